"""Reading files that are many, large, unreadable, or changing under the backup."""

import errno
import os
import tracemalloc

import psutil
import pytest

from engine import system
from engine.backup.run import BackupOptions, back_up
from engine.format import chunker
from engine.history.sources import locate_sources
from engine.history.trees import Finder
from engine.parallel import pool
from engine.progress import Trouble
from engine.repository import writer
from engine.repository.opening import create_repository
from engine.system import scanning
from tests.support.snapshots import content_of, nodes_of
from tests.support.trees import MIB, noise, on_another_device, write_tree
from tests.support.users import as_user, give_to_user
from tests.support.waiting import WatchedProgress

UNCOUNTED = BackupOptions(count_totals=False)
any_size = pytest.mark.parametrize("size", [10, MIB], ids=["small", "large"])


def on_first_opening(monkeypatch, deed):
    deeds, really_open = [deed], system.open_for_backup

    def open_for_backup(path):
        if deeds:
            deeds.pop()(path)
        return really_open(path)

    monkeypatch.setattr(system, "open_for_backup", open_for_backup)


def troubles(result):
    return {os.path.basename(problem.path): problem.trouble for problem in result.problems}


@any_size
def test_a_file_that_vanishes_before_it_is_opened_is_skipped_quietly(repository, source, monkeypatch, size):
    on_first_opening(monkeypatch, os.unlink)
    result = back_up(repository, [write_tree(source, {"file": noise(size)})])
    assert (nodes_of(repository, result.snapshot, source), result.problems) == ({}, ())


@any_size
def test_a_source_that_goes_away_midway_makes_the_snapshot_incomplete(repository, source, monkeypatch, size):
    drive = write_tree(source / "drive", {"a": noise(size), "inner/b": "b"})
    other = write_tree(source / "other", {"c": "c"})
    on_first_opening(monkeypatch, lambda _: drive.rename(source / "elsewhere"))
    result = back_up(repository, [drive, other], UNCOUNTED)
    assert troubles(result) == {b"drive": Trouble.UNREADABLE}
    assert not result.snapshot.is_complete
    # What was saved of it can still be found and put back.
    sources = locate_sources(Finder(repository, result.snapshot.tree), result.snapshot)
    assert [each.origin for each in sources] == [bytes(drive), bytes(other)]


def test_a_source_that_leaves_its_mount_point_behind_has_gone_too(repository, source, monkeypatch):
    def unmount(path):
        os.unlink(path)
        monkeypatch.setattr(system, "folder_device", lambda _: source.stat().st_dev + 1)

    on_first_opening(monkeypatch, unmount)
    assert not back_up(repository, [write_tree(source, {"file": "x"})], UNCOUNTED).snapshot.is_complete


@any_size
@pytest.mark.parametrize("fate", ["stays", "leaves its mount point", "takes its mount point along"])
def test_a_drive_inside_a_source_is_missed_if_it_goes_away(repository, source, monkeypatch, size, fate):
    drive = write_tree(source / "deep" / "drive", {"a": noise(size), "b": "b"})
    mounted, lstat = drive.stat().st_ino, os.lstat

    def pretend(path, **options):
        status = lstat(path, **options)
        return on_another_device(status) if status.st_ino == mounted else status

    def go_away(_):
        if fate != "stays":
            drive.rename(source.with_name("elsewhere"))
        if fate == "leaves its mount point":
            drive.mkdir()

    monkeypatch.setattr(os, "lstat", pretend)
    on_first_opening(monkeypatch, go_away)
    result = back_up(repository, [source], UNCOUNTED)
    assert troubles(result) == ({} if fate == "stays" else {b"drive": Trouble.UNREADABLE})
    assert result.snapshot.is_complete == (fate == "stays")


@any_size
@pytest.mark.parametrize("make", [os.mkfifo, os.mkdir, lambda path: os.symlink("other", path)])
def test_a_file_that_turns_into_something_else_is_reported(repository, source, monkeypatch, size, make):
    on_first_opening(monkeypatch, lambda path: os.unlink(path) or make(path))
    descriptors = psutil.Process().num_fds()
    result = back_up(repository, [write_tree(source, {"file": noise(size), "other": "x"})], UNCOUNTED)
    assert troubles(result) == {b"file": Trouble.UNREADABLE}
    nodes = nodes_of(repository, result.snapshot, source)
    assert [name for name, node in nodes.items() if node.type == "file"] == ["other"]
    assert psutil.Process().num_fds() <= descriptors


@any_size
def test_a_file_that_changed_since_the_listing_is_saved_as_it_now_is(repository, source, monkeypatch, size):
    on_first_opening(monkeypatch, lambda path: write_tree(source, {"file": "now"}))
    result = back_up(repository, [write_tree(source, {"file": noise(size)})])
    node = nodes_of(repository, result.snapshot, source)["file"]
    assert (content_of(repository, node), node.size, result.problems) == (b"now", 3, ())
    assert node.mtime.ns == (source / "file").stat().st_mtime_ns


@pytest.mark.parametrize(("changes", "expected"), [(1, {}), (100, {b"file": Trouble.CHANGED_WHILE_READ})])
def test_a_file_that_changes_while_read_is_read_again_once(repository, source, changes, expected):
    path = write_tree(source, {"file": noise(MIB)}) / "file"

    def grow(_):
        if path.stat().st_size < MIB + changes:
            with path.open("ab") as file:
                file.write(b"+")

    result = back_up(repository, [source], UNCOUNTED, WatchedProgress(grow))
    node = nodes_of(repository, result.snapshot, source)["file"]
    assert troubles(result) == expected
    assert result.snapshot.is_complete
    assert MIB < node.size < MIB + 100
    assert content_of(repository, node) == path.read_bytes()[: node.size]


def test_what_the_user_may_not_read_is_listed_in_an_incomplete_snapshot(user_folder):
    files = {"fine": "x", "small": "x", "large": noise(MIB), "closed/file": "x", "unsearchable/inner": "x"}
    source = write_tree(user_folder / "source", files)
    give_to_user(source)
    for name, mode in {"small": 0, "large": 0, "closed": 0, "unsearchable": 0o400}.items():
        os.chmod(source / name, mode)

    def run():
        repository = create_repository(user_folder / "repository", "secret")
        result = back_up(repository, [source], UNCOUNTED)
        return result, list(nodes_of(repository, result.snapshot, source))

    result, saved = as_user(run)
    lost = ["closed", "large", "small", "unsearchable/inner"]
    assert saved == ["fine", "unsearchable"]
    assert sorted(result.snapshot.skipped.paths) == [str(source / name) for name in lost]
    assert {problem.detail for problem in result.problems} == {"Permission denied"}
    assert not result.snapshot.is_complete


def test_a_file_with_unreadable_attributes_is_kept(repository, source, monkeypatch):
    def read_attributes(path):
        if path.endswith(b"/file"):
            raise OSError(errno.EIO, "broken")
        return []

    monkeypatch.setattr(scanning, "read_attributes", read_attributes)
    result = back_up(repository, [write_tree(source, {"file": "x"})])
    assert troubles(result) == {b"file": Trouble.METADATA}
    assert list(nodes_of(repository, result.snapshot, source)) == ["file"]


def test_files_read_by_helpers_land_in_their_own_nodes(repository, source, monkeypatch):
    monkeypatch.setattr(pool, "BATCH_ITEMS", 8)
    files = {f"{n % 7}/{n}": b"%d" % (n % 50) * (n % 5) for n in range(100)}
    nodes = nodes_of(repository, back_up(repository, [write_tree(source, files)]).snapshot, source)
    assert {path: content_of(repository, node) for path, node in nodes.items() if not node.is_dir} == files


def test_memory_does_not_grow_with_the_size_of_a_file(repository, source, monkeypatch):
    # Everything is scaled down, so that 16 MiB have as many chunks as several gigabytes.
    for name, size in {"MIN_SIZE": 4096, "MAX_SIZE": 4096, "_READ_SIZE": 1 << 16}.items():
        monkeypatch.setattr(chunker, name, size)
    monkeypatch.setattr(writer, "PACK_SIZE", 1 << 18)
    monkeypatch.setattr(system, "cores", lambda: 2)
    write_tree(source, {"file": noise(4096) * 3072 + noise(4 * MIB)})
    held = []

    def watch(progress):
        tracemalloc.start()
        if progress.status().bytes_done == 16 * MIB and not held:
            # Python's table of interned names, which pathlib feeds, grows in leaps of its own.
            held.extend(
                tracemalloc.take_snapshot().filter_traces([tracemalloc.Filter(False, "*pathlib*")]).traces
            )

    try:
        back_up(repository, [source], UNCOUNTED, WatchedProgress(watch))
    finally:
        tracemalloc.stop()
    assert 0 < sum(trace.size for trace in held) < 4 * MIB
