"""Backups that are paused, cancelled, or let down by their destination."""

import os
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from engine import system
from engine.backup.run import BackupOptions, back_up
from engine.errors import Cancelled, LockLost, StorageFull, Unreachable
from engine.format.pack import DATA
from engine.progress import Progress
from engine.repository import writer
from engine.repository.opening import open_repository
from engine.storage.protocol import FileType
from tests.support.snapshots import content_of, nodes_of
from tests.support.storage import recorded
from tests.support.trees import MIB, noise, write_tree
from tests.support.waiting import WatchedProgress, wait_until

UNCOUNTED = BackupOptions(count_totals=False)
CONTENT = noise(3 * MIB)


@pytest.fixture
def watched(repository, password, source, monkeypatch):
    monkeypatch.setattr(writer, "PACK_SIZE", 1)
    write_tree(source, {"large": CONTENT, "small": "small"})
    return recorded(repository, password)


def test_a_cancelled_backup_leaves_no_snapshot_and_its_data_is_not_stored_again(watched, password, source):
    def cancel_after_a_pack(progress):
        wait_until(lambda: FileType.PACK in watched.storage.types("save"))
        progress.cancel()

    with pytest.raises(Cancelled):
        back_up(watched, [source], UNCOUNTED, WatchedProgress(cancel_after_a_pack))
    assert watched.storage.list(FileType.SNAPSHOT) == watched.storage.list(FileType.LOCK) == {}
    reopened = open_repository(watched.location, password)
    stored = dict(reopened.index.entries(DATA))
    result = back_up(reopened, [source])
    needed = [id for node in nodes_of(reopened, result.snapshot, source).values() for id in node.content]
    assert len(stored) > 0
    assert result.summary.data_blobs == len(needed) - len(stored)


def test_a_cancel_at_the_last_moment_leaves_no_snapshot(watched, source):
    progress = Progress()
    watched.storage.after = lambda call: call[:2] == ("save", FileType.INDEX) and progress.cancel()
    with pytest.raises(Cancelled):
        back_up(watched, [source], UNCOUNTED, progress)
    assert not watched.storage.list(FileType.SNAPSHOT)


@pytest.mark.parametrize("then", ["resume", "cancel"])
def test_a_pause_holds_the_backup_in_the_middle_of_a_file(watched, source, then):
    write_tree(source, {"large": bytes(3 * MIB)})
    held = threading.Event()

    class Pausing(Progress):
        def checkpoint(self):
            if self.status().bytes_done and not held.is_set():
                self.pause()
                held.set()
            super().checkpoint()

    progress = Pausing()
    with ThreadPoolExecutor(1) as threads:
        job = threads.submit(back_up, watched, [source], UNCOUNTED, progress)
        try:
            wait_until(held.is_set)
            with pytest.raises(TimeoutError):
                job.result(timeout=0.1)
            assert progress.status().bytes_done == MIB // 2
        finally:
            getattr(progress, then)()
    assert isinstance(job.exception(), Cancelled) == (then == "cancel")
    assert len(watched.storage.list(FileType.SNAPSHOT)) == (then == "resume")


def fill_up_at(storage, type):
    def fill_up(call):
        if call[:2] == ("save", type):
            raise StorageFull

    storage.before = fill_up


@pytest.mark.parametrize("type", [FileType.LOCK, FileType.PACK, FileType.INDEX, FileType.SNAPSHOT])
def test_a_full_drive_leaves_no_snapshot_and_the_next_backup_is_whole(watched, password, source, type):
    fill_up_at(watched.storage, type)
    with pytest.raises(StorageFull):
        back_up(watched, [source])
    assert watched.storage.list(FileType.SNAPSHOT) == watched.storage.list(FileType.LOCK) == {}
    fill_up_at(watched.storage, None)
    snapshot = back_up(watched, [source]).snapshot
    reopened = open_repository(watched.location, password)
    assert content_of(reopened, nodes_of(reopened, snapshot, source)["large"]) == CONTENT


def test_a_full_drive_stops_the_reading_of_a_huge_file(watched, source, monkeypatch):
    monkeypatch.setattr(system, "cores", lambda: 2)
    os.truncate(source / "large", 1024 * MIB)
    fill_up_at(watched.storage, FileType.PACK)
    progress = Progress()
    with pytest.raises(StorageFull):
        back_up(watched, [source], UNCOUNTED, progress)
    assert progress.status().bytes_done < 1024 * MIB


def test_a_drive_unplugged_during_a_backup_leaves_its_mount_point_empty(watched, source, tmp_path):
    def unplug(call):
        if call[:2] == ("list", FileType.INDEX):
            os.rename(watched.location, tmp_path / "away")
            os.mkdir(watched.location)

    watched.storage.after = unplug
    with pytest.raises(Unreachable):
        back_up(watched, [source])
    assert os.listdir(watched.location) == []


def test_without_its_lock_a_backup_writes_neither_index_nor_snapshot(watched, repository, source):
    def remove_locks(call):
        if call[:2] == ("list", FileType.INDEX):
            repository.storage.delete(FileType.LOCK, *repository.storage.list(FileType.LOCK))

    watched.storage.after = remove_locks
    with pytest.raises(LockLost):
        back_up(watched, [source])
    assert repository.storage.list(FileType.INDEX) == repository.storage.list(FileType.SNAPSHOT) == {}
