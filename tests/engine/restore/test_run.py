import errno
import os
import tracemalloc

import pytest

from engine import system
from engine.backup.run import back_up
from engine.errors import Cancelled, StorageFull
from engine.format.pack import DATA
from engine.parallel import pool
from engine.progress import Progress
from engine.repository.writer import BlobWriter
from engine.restore import files
from engine.restore.conflict import Conflict
from engine.restore.plan import plan_restore
from engine.restore.run import run_restore
from tests.support.exfat import act_like_exfat
from tests.support.snapshots import craft_snapshot, file, folder
from tests.support.trees import MIB, build_awkward_tree, describe_tree, noise, read_tree, write_tree
from tests.support.waiting import WatchedProgress


def craft_large_file(repository, chunks):
    with repository.locked(), BlobWriter(repository) as writer:
        id = writer.save(DATA, noise(MIB // 4))
    return craft_snapshot(repository, file("large", size=chunks * MIB // 4, content=[id] * chunks))


@pytest.mark.parametrize("conflict", [Conflict.KEEP_BOTH, Conflict.REPLACE])
def test_an_awkward_tree_comes_back_the_same_also_a_second_time(
    repository, source, target, restore, conflict
):
    snapshot = back_up(repository, [build_awkward_tree(source)]).snapshot
    first, second = (restore(snapshot, folder=source, conflict=conflict) for _ in range(2))
    assert first.problems == second.problems == ()
    assert describe_tree(target) == describe_tree(source)
    assert (second.restored, second.unchanged) == (0, first.restored)


def test_helpers_restore_small_files_and_progress_reaches_its_totals(repository, source, target, monkeypatch):
    monkeypatch.setattr(pool, "BATCHES_BEFORE_HELPERS", 99)
    write_tree(source, {f"{n % 3}/{n}": str(n) * (n % 4) for n in range(40)} | {"large": bytes(9 * MIB)})
    plan = plan_restore(repository, back_up(repository, [source]).snapshot, target, folder=source)
    monkeypatch.setattr(pool, "BATCHES_BEFORE_HELPERS", 0)
    monkeypatch.setattr(files, "MIN_OFFLOADED", 1)
    result = run_restore(repository, plan, progress := Progress())
    status = progress.status()
    assert describe_tree(target) == describe_tree(source)
    assert (status.files_done, status.bytes_done) == (result.restored, result.size) == (41, plan.size)


@pytest.mark.parametrize("size", [4 * MIB, 40 * MIB], ids=["batched", "streamed"])
def test_a_mostly_empty_image_comes_back_with_holes(repository, source, target, restore, size):
    with open(source / "image", "wb") as image:
        image.write(b"boot")
        image.seek(size // 2 + 5)
        image.write(b"middle")
        image.truncate(size)
    snapshot = back_up(repository, [source]).snapshot
    assert plan_restore(repository, snapshot, target).space_needed <= 2 * MIB
    restore(snapshot, folder=source)
    assert describe_tree(target) == describe_tree(source)
    assert (target / "image").stat().st_blocks * 512 < MIB // 4


def test_a_hard_link_restored_alone_has_the_content(repository, source, target, restore):
    os.link(write_tree(source, {"a": "shared"}) / "a", source / "b")
    restore(back_up(repository, [source]).snapshot, paths=[source / "b"])
    assert read_tree(target) == {"b": "shared"}


def test_replacing_joins_a_hard_link_to_its_surviving_twin(repository, source, restore):
    os.link(write_tree(source, {"a": "shared"}) / "a", source / "b")
    snapshot, before = back_up(repository, [source]).snapshot, describe_tree(source)
    (source / "a").unlink()
    restore(snapshot, None, conflict=Conflict.REPLACE)
    assert describe_tree(source) == before


def test_only_equal_files_of_one_inode_and_device_are_linked(repository, target, restore):
    link = {"links": 2, "inode": 7}
    entries = [file("a", b"1", **link), file("b", b"2", **link), file("c", b"1", device_id=9, **link)]
    restore(craft_snapshot(repository, *entries))
    assert read_tree(target) == {"a": "1", "b": "2", "c": "1"}
    assert {path.stat().st_nlink for path in target.iterdir()} == {1}


def test_a_drive_without_hard_links_gets_copies(repository, target, restore, monkeypatch):
    act_like_exfat(monkeypatch, target)
    restore(craft_snapshot(repository, *(file(name, b"1", links=2, inode=7) for name in "ab")))
    assert read_tree(target) == {"a": "1", "b": "1"}


def test_memory_does_not_grow_with_the_size_of_a_file(repository, target, restore, monkeypatch):
    monkeypatch.setattr(system, "cores", lambda: 2)
    snapshot = craft_large_file(repository, chunks=128)
    tracemalloc.start()
    try:
        restore(snapshot)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert (target / "large").stat().st_size == 32 * MIB
    assert peak < 8 * MIB


def test_a_cancel_in_the_middle_of_a_file_leaves_the_old_one(repository, target):
    write_tree(target, {"large": "old"})
    plan = plan_restore(
        repository, craft_large_file(repository, chunks=64), target, conflict=Conflict.REPLACE
    )
    with pytest.raises(Cancelled):
        run_restore(repository, plan, WatchedProgress(Progress.cancel))
    assert read_tree(target) == {"large": "old"}


def test_a_full_drive_ends_the_restore_and_leaves_no_partial_file(repository, target, restore, monkeypatch):
    def fill_up(*_):
        raise OSError(errno.ENOSPC, "full")

    snapshot = craft_snapshot(repository, folder("sub", file("a", b"a")))
    monkeypatch.setattr(os, "pwrite", fill_up)
    with pytest.raises(StorageFull):
        restore(snapshot)
    assert read_tree(target) == {}
