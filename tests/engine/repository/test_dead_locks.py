"""Which locks a job may remove unasked."""

import json
import shutil
import subprocess
import sys
import time
from unittest.mock import Mock

import pytest

from engine import system
from engine.errors import LockLost, NotWritable, RepositoryLocked
from engine.plans.access import add_repository
from engine.profile import Profile
from engine.repository import lock_sightings
from engine.repository.lock_judge import STALE_SECONDS, survey_locks
from engine.repository.lock_list import remove_locks, unlock
from engine.repository.opening import open_in, open_repository
from engine.storage.protocol import FileType
from tests.support.locks import plant
from tests.support.storage import recorded

HERE = system.identity().hostname
NO_SUCH_PID = 2**22 + 1
HOUR = 3600
HOLDER = """
import sys
from engine.repository.opening import open_repository
with open_repository(*sys.argv[1:]).locked():
    print("held", flush=True)
    sys.stdin.read()
"""


@pytest.fixture
def uptime(monkeypatch):
    monkeypatch.setattr(lock_sightings, "uptime", uptime := Mock(return_value=5000.0))
    return uptime


@pytest.fixture
def is_refused(repository, password):
    """Tries for an exclusive lock, as a new run would."""

    def is_refused(profile=None):
        try:
            with open_in(repository.storage, password, profile=profile).locked(exclusive=True):
                return False
        except RepositoryLocked:
            return True

    return is_refused


@pytest.fixture
def holder(repository, password):
    command = [sys.executable, "-c", HOLDER, repository.location, password]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        assert process.stdout.readline() == b"held\n"
        yield process


@pytest.mark.parametrize(
    "fields",
    [{"age": HOUR}, {"age": -HOUR}, {"age": 10_000 * HOUR}, {"host": HERE, "pid": NO_SUCH_PID}],
    ids=["clock behind", "clock ahead", "clock reset", "same host name"],
)
def test_anothers_lock_is_dead_only_once_we_have_seen_it_stay(repository, is_refused, uptime, fields):
    plant(repository, **fields)
    assert is_refused()
    uptime.return_value += STALE_SECONDS
    assert is_refused()
    assert remove_locks(repository) == 0
    uptime.return_value += 1
    assert not is_refused()
    assert not repository.storage.list(FileType.LOCK)


def test_a_lock_that_is_renewed_never_dies(repository, is_refused, uptime):
    for _ in range(3):
        id = plant(repository, age=HOUR)
        assert is_refused()
        repository.storage.delete(FileType.LOCK, id)
        uptime.return_value += HOUR


def test_a_jump_of_our_clock_or_a_suspend_ages_no_lock(repository, is_refused, monkeypatch):
    plant(repository)
    assert is_refused()
    now, clock = time.time(), time.clock_gettime
    monkeypatch.setattr(time, "time", lambda: now + 10 * HOUR)
    monkeypatch.setattr(time, "clock_gettime", lambda which: clock(which) + 10 * HOUR)
    assert is_refused()


def test_sightings_add_up_over_restarts(repository, is_refused, uptime):
    plant(repository)
    for uptime.return_value in (5000, 5900, 600):
        assert is_refused()
    uptime.return_value = 400
    assert not is_refused()


def test_a_damaged_lock_dies_the_same_way(repository, is_refused, uptime):
    repository.files.save(FileType.LOCK, b"noise")
    assert is_refused()
    uptime.return_value += HOUR
    assert not is_refused()


def test_our_own_lock_lasts_exactly_as_long_as_its_process(repository, profile, holder, is_refused, uptime):
    assert is_refused()
    uptime.return_value += 10 * HOUR
    assert is_refused()
    assert unlock(repository) == 0
    holder.kill()
    holder.wait()
    assert not is_refused()
    assert [path.name for path in (profile.data / "jobs").iterdir()] == ["asking"]


def test_a_copy_of_the_profile_on_another_computer_knows_nothing(
    repository, profile, holder, is_refused, uptime, tmp_path, monkeypatch
):
    plant(repository)
    assert is_refused()
    shutil.copytree(profile.data, (copy := Profile.inside(tmp_path / "copy")).data)
    monkeypatch.setattr(system, "machine_id", lambda: "another")
    uptime.return_value += HOUR
    assert is_refused(copy)
    assert len(repository.storage.list(FileType.LOCK)) == 2


@pytest.mark.parametrize("job", ["0" * 32, "../installation", ""])
def test_a_clone_with_our_installations_id_keeps_its_lock(repository, profile, is_refused, job):
    plant(
        repository, host=HERE, pid=NO_SUCH_PID, backstay_installation=profile.installation(), backstay_job=job
    )
    assert is_refused()


def test_a_sleeper_whose_lock_expired_elsewhere_writes_no_snapshot(repository, is_refused, uptime, tmp_path):
    desktop = Profile.inside(tmp_path / "desktop")
    with repository.locked():
        assert is_refused(desktop)
        uptime.return_value += HOUR
        assert not is_refused(desktop)
        with pytest.raises(LockLost):
            repository.save_document(FileType.SNAPSHOT, b"{}")


def test_an_expired_lock_that_cannot_be_removed_stops_writing_but_not_reading(
    repository, password, is_refused, uptime
):
    def refuse(call):
        if call.method == "delete":
            raise NotWritable

    plant(repository)
    assert is_refused()
    uptime.return_value += HOUR
    watched = recorded(repository, password)
    watched.storage.before = refuse
    with pytest.raises(NotWritable), watched.locked(exclusive=True):
        pass
    with watched.locked_for_reading():
        assert not watched.storage.types("save")


def test_locking_works_without_a_data_folder(repository, profile, is_refused, uptime):
    profile.data.parent.mkdir(parents=True)
    profile.data.write_text("not a folder")
    assert not is_refused()
    with repository.locked():
        assert is_refused()
        uptime.return_value += HOUR
        assert is_refused()


@pytest.mark.parametrize(("content", "is_kept"), [('{"version": 2}', True), ('{"vers', False)])
def test_newer_sightings_are_left_alone_and_damaged_ones_replaced(
    repository, profile, is_refused, uptime, content, is_kept
):
    profile.data.mkdir(parents=True)
    (path := profile.data / lock_sightings.FILE_NAME).write_text(content)
    plant(repository)
    assert is_refused()
    uptime.return_value += HOUR
    assert is_refused() == is_kept
    assert json.loads(path.read_text())["version"] == (2 if is_kept else 1)


def test_an_access_locks_as_its_own_profile_and_all_else_as_the_users(
    repository, password, profile, tmp_path
):
    access = add_repository(Profile.inside(tmp_path / "other"), repository.location, password, create=False)
    for opened, owner in (
        (access.open(), access.profile),
        (access.browse().call_with_repository(lambda opened: opened), access.profile),
        (open_repository(repository.location, password), profile),
    ):
        with opened.locked():
            [holder] = survey_locks(repository.files).holders
        assert holder.file.backstay_installation == owner.installation()
