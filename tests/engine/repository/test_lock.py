import signal
import time

import pytest

from engine import system
from engine.errors import LockLost, RepositoryLocked, StorageError, StorageFull
from engine.format.times import SECOND
from engine.repository.lock import REFRESH_SECONDS, Lock
from engine.repository.lock_judge import survey_locks
from engine.storage.protocol import FileType
from tests.support.locks import plant
from tests.support.storage import recorded
from tests.support.waiting import wait_until

HOUR = 3600


class Clock:
    def __init__(self):
        self.now = time.time()

    def __call__(self):
        return self.now


def locks(repository):
    return set(repository.storage.list(FileType.LOCK))


def test_shared_locks_coexist_and_only_ours_is_removed_after_a_failure(repository):
    other = plant(repository, exclusive=False)
    with pytest.raises(StorageFull), repository.locked():
        raise StorageFull
    assert locks(repository) == {other}


@pytest.mark.parametrize(("theirs", "ours"), [(True, False), (False, True), (True, True)])
def test_a_conflict_names_the_holder(repository, theirs, ours):
    other = plant(repository, age=600, exclusive=theirs)
    with (
        pytest.raises(RepositoryLocked, match=r"ann on elsewhere \(process 1\)"),
        repository.locked(exclusive=ours),
    ):
        pass
    assert locks(repository) == {other}


def test_a_lock_that_arrives_with_ours_is_seen(repository, password):
    watched, rivals = recorded(repository, password), []
    watched.storage.after = lambda call: call.method == "save" and rivals.append(plant(repository))
    with pytest.raises(RepositoryLocked), watched.locked():
        pass
    assert locks(repository) == set(rivals)


def test_an_empty_lock_file_is_ignored_and_a_damaged_one_blocks(repository):
    repository.storage.save(FileType.LOCK, "0" * 64, b"")
    with repository.locked(exclusive=True):
        assert len(locks(repository)) == 2
    repository.storage.save(FileType.LOCK, "1" * 64, b"noise")
    with pytest.raises(RepositoryLocked, match="locks/11111111"), repository.locked():
        pass


def test_a_lock_is_refreshed_by_writing_the_new_before_deleting_the_old(repository, password):
    watched, clock = recorded(repository, password), Clock()
    with Lock(watched.files, exclusive=False, clock=clock).held():
        clock.now += REFRESH_SECONDS
        wait_until(lambda: watched.storage.types("delete"))
        [holder] = survey_locks(repository.files).holders
    changes = [call.method for call in watched.storage.calls if call.method in ("save", "delete")]
    assert holder.since.ns == int(clock.now * SECOND)
    assert changes == ["save", "save", "delete", "delete"]


@pytest.mark.parametrize("jump", [HOUR, -HOUR])
def test_after_a_sleep_the_lock_is_renewed_before_a_write(repository, jump):
    clock = Clock()
    lock = Lock(repository.files, exclusive=False, clock=clock)
    with lock.held():
        before = locks(repository)
        clock.now += jump
        lock.confirm()
        [renewed] = locks(repository)
        assert renewed not in before


def test_a_lock_that_was_removed_during_a_sleep_stops_every_write(repository):
    clock = Clock()
    lock = Lock(repository.files, exclusive=False, clock=clock)
    with lock.held():
        repository.storage.delete(FileType.LOCK, *locks(repository))
        clock.now += HOUR
        for _ in range(2):
            with pytest.raises(LockLost):
                lock.confirm()
        assert not locks(repository)


def test_a_sleep_is_noticed_even_if_the_clock_does_not_show_it(repository, monkeypatch):
    lock = Lock(repository.files, exclusive=True, clock=Clock())
    with lock.held():
        repository.storage.delete(FileType.LOCK, *locks(repository))
        woken = system.seconds_since_boot() + HOUR
        monkeypatch.setattr(system, "seconds_since_boot", lambda: woken)
        with pytest.raises(LockLost):
            lock.confirm()


def test_a_lock_that_cannot_be_renewed_stops_writes_until_it_can(repository, password):
    def refuse(call):
        if call.method == "save":
            raise StorageError

    watched, clock = recorded(repository, password), Clock()
    lock = Lock(watched.files, exclusive=False, clock=clock)
    with lock.held():
        watched.storage.before = refuse
        clock.now += HOUR
        with pytest.raises(StorageError):
            lock.confirm()
        watched.storage.before = lambda call: None
        lock.confirm()
    assert not locks(repository)


def test_a_full_drive_can_be_read_without_a_lock(repository, password):
    def fill_up(call):
        if call.method == "save":
            raise StorageFull

    watched = recorded(repository, password)
    watched.storage.before = fill_up
    with watched.locked_for_reading():
        assert not locks(repository)


def test_hangups_are_ignored_only_while_a_lock_is_held(repository):
    previous = signal.signal(signal.SIGHUP, signal.SIG_DFL)
    try:
        with repository.locked():
            assert signal.getsignal(signal.SIGHUP) == signal.SIG_IGN
        assert signal.getsignal(signal.SIGHUP) == signal.SIG_DFL
    finally:
        signal.signal(signal.SIGHUP, previous)


@pytest.mark.parametrize("writes", [True, False])
def test_an_early_start_writes_nothing_if_the_second_look_finds_a_rival(repository, writes):
    rivals = set()

    def work():
        with repository.locked(early=True):
            rivals.add(plant(repository))
            if writes:
                repository.save(FileType.PACK, b"data")

    with pytest.raises(RepositoryLocked):
        work()
    assert not repository.storage.list(FileType.PACK)
    assert locks(repository) == rivals != set()
