"""Locks and key files on a storage that fails now and then."""

import time
from unittest.mock import Mock

import pytest

from engine.errors import LockLost, StorageError
from engine.repository import lock as lock_module
from engine.repository.keyfiles import change_password
from engine.repository.lock import DOUBT_SECONDS, REFRESH_SECONDS, Lock
from engine.repository.lock_judge import survey_locks
from engine.repository.opening import open_repository
from engine.storage.protocol import FileType
from tests.support.storage import recorded


@pytest.fixture
def watched(repository, password):
    return recorded(repository, password)


@pytest.fixture
def clock():
    return Mock(return_value=time.time())


@pytest.fixture
def lock(watched, clock, monkeypatch):
    """Its thread does not start, so that the test alone decides when it is renewed."""
    monkeypatch.setattr(lock_module.threading, "Thread", Mock())
    return Lock(watched.files, exclusive=True, clock=clock)


def locks(repository):
    return set(repository.storage.list(FileType.LOCK))


def refuse(method):
    def before(call):
        if call.method == method:
            raise StorageError

    return before


def allow(call):
    pass


def test_a_lock_that_could_not_be_deleted_does_not_block_this_process(repository, watched, lock):
    watched.storage.before = refuse("delete")
    with lock.held():
        pass
    (left,) = locks(repository)
    with repository.locked(exclusive=True):
        assert left not in locks(repository)


def test_a_lock_that_goes_between_listing_and_reading_is_not_damaged(repository, watched):
    with repository.locked():
        watched.storage.after = lambda call: repository.storage.delete(FileType.LOCK, *locks(repository))
        assert survey_locks(watched.files) == ([], [])


def test_after_an_unproven_renewal_the_old_file_still_counts(repository, watched, lock, clock):
    def fail_after_saving(call):
        if call.method == "save":
            watched.storage.before = refuse("list")

    with lock.held():
        (old,) = locks(repository)
        watched.storage.after = fail_after_saving
        clock.return_value += DOUBT_SECONDS + 1
        with pytest.raises(StorageError):
            lock.confirm()
        assert len(locks(repository)) == 2
        watched.storage.before = watched.storage.after = allow
        repository.storage.delete(FileType.LOCK, old)
        with pytest.raises(LockLost):
            lock.confirm()
    assert not locks(repository)


def test_a_failed_refresh_is_tried_again_later(repository, watched, lock, clock, monkeypatch):
    waits, seen = [], []

    def wait(seconds):
        """Nothing is due in the first round, the second fails, and the third succeeds."""
        waits.append(seconds)
        seen.append(locks(repository))
        watched.storage.before = refuse("save") if len(waits) == 2 else allow
        if len(waits) == 2:
            clock.return_value += REFRESH_SECONDS + 1
        return len(waits) == 4

    with lock.held():
        old = locks(repository)
        monkeypatch.setattr(lock._released, "wait", wait)
        lock._keep_fresh()
    assert waits == [1, 1, 30, 1]
    assert seen[:3] == [old] * 3
    assert len(seen[3]) == len(seen[3] - old) == 1


def test_a_damaged_key_file_does_not_keep_the_password_from_being_changed(repository):
    damaged = repository.files.save(FileType.KEY, b"{")
    new = change_password(repository, "new")
    assert set(repository.storage.list(FileType.KEY)) == {damaged, new}
    assert open_repository(repository.location, "new").key_id == new
