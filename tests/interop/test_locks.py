import subprocess
import sys

import pytest

from engine.errors import RepositoryLocked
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


def test_restics_lock_counts_for_as_long_as_restic_lives(repository, restic):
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
