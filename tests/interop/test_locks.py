import json
import subprocess
import sys

import pytest

from engine.errors import RepositoryLocked
from engine.format.times import SECOND, Timestamp
from engine.storage.protocol import FileType
from tests.support.waiting import wait_until

HOLDER = """
import sys
from engine.repository.opening import open_repository
with open_repository(*sys.argv[1:]).locked():
    print("held", flush=True)
    sys.stdin.read()
"""


def test_our_shared_lock_lets_restic_read_but_not_clean_up(repository, restic):
    with repository.locked():
        assert restic.json("snapshots") == [[]]
        assert b"already locked" in restic.attempt("prune").stderr


def test_our_exclusive_lock_keeps_restic_out(repository, restic, source):
    with repository.locked(exclusive=True):
        assert b"already locked exclusively" in restic.attempt("backup", source).stderr


def test_restics_lock_counts_until_it_is_unlocked(repository, restic, cli):
    with restic.start("backup", "--stdin") as process:
        try:
            wait_until(lambda: repository.storage.list(FileType.LOCK))
            with repository.locked():
                assert len(repository.storage.list(FileType.LOCK)) == 2
            with (
                pytest.raises(RepositoryLocked, match=f"process {process.pid}"),
                repository.locked(exclusive=True),
            ):
                pass
        finally:
            process.kill()
    # Another computer may have this host name, so the process number proves nothing.
    assert cli("prune").code == 11
    assert cli("unlock").lines == ["Removed 1 lock."]
    with repository.locked(exclusive=True):
        assert len(repository.storage.list(FileType.LOCK)) == 1


@pytest.mark.parametrize("alive", [True, False])
def test_restic_unlock_spares_a_living_holder_and_clears_a_dead_one(repository, restic, password, alive):
    command = [sys.executable, "-c", HOLDER, repository.location, password]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        assert holder.stdout.readline() == b"held\n"
        if not alive:
            holder.kill()
            holder.wait()
        restic.run("unlock")
        assert len(repository.storage.list(FileType.LOCK)) == alive
    assert (holder.returncode == 0) == alive


@pytest.mark.parametrize("offset", [-3600, 3600], ids=["behind", "ahead"])
def test_a_clean_up_is_refused_while_restic_backs_up_with_a_wrong_clock(repository, restic, cli, offset):
    with restic.start("backup", "--stdin") as process:
        # Its own lock, with the date and the host name that the other computer would have written.
        [id] = wait_until(lambda: repository.storage.list(FileType.LOCK))
        lock = json.loads(repository.files.load_document(FileType.LOCK, id))
        lock["time"] = Timestamp(Timestamp.parse(lock["time"]).ns + offset * SECOND).format()
        document = json.dumps(lock | {"hostname": "server"}).encode()
        theirs = repository.files.save(FileType.LOCK, repository.codec.seal_document(document))
        original = repository.files.load(FileType.LOCK, id)
        repository.storage.delete(FileType.LOCK, id)
        refused = cli("prune")
        assert refused.code == 11
        assert f"on server (process {process.pid})" in refused.errors
        assert "backstay-cli unlock" in refused.errors
        assert theirs in repository.storage.list(FileType.LOCK)
        repository.files.save(FileType.LOCK, original)  # or restic would try for minutes to remove it
        process.communicate(b"piped")
    assert cli("dump", "latest", "stdin").output == b"piped"
