"""What a snapshot records, and what a later backup takes from it."""

import os
import socket
import tempfile
from datetime import UTC, datetime
from pathlib import Path

import pytest

from engine import system
from engine.backup import run
from engine.backup.exclusions import Exclusions
from engine.backup.run import BackupOptions, back_up, estimate
from engine.disks import Disks
from engine.format.pack import DATA, TREE
from engine.format.snapshot import PLAN_TAG_PREFIX
from engine.format.times import SECOND
from engine.history.trees import Finder, clean
from engine.progress import Progress
from engine.storage.protocol import FileType
from tests.support.snapshots import content_of, nodes_of
from tests.support.storage import damage_blob, recorded
from tests.support.trees import MIB, noise, stored_files, write_tree
from tests.support.waiting import WatchedProgress, wait_until


def counts(result):
    return result.summary.files_new, result.summary.files_changed, result.summary.files_unmodified


def parent_of(result):
    return result.snapshot.fields().get("parent")


def test_a_snapshot_says_what_was_saved_and_added(repository, source, monkeypatch):
    write_tree(source, {"a": "12345", "sub/b": "12345", "sub/c": ""})
    monkeypatch.chdir(source.parent)
    options = BackupOptions(tags=("x", "y", "x"), host="desk", time=datetime(2020, 1, 2, tzinfo=UTC))
    snapshot = back_up(repository, ["source"], options).snapshot
    summary, packs = snapshot.summary, repository.storage.list(FileType.PACK)
    assert (snapshot.paths, snapshot.tags, snapshot.hostname) == ((str(source),), ("x", "y"), "desk")
    assert snapshot.time.format() == "2020-01-02T00:00:00Z"
    assert (summary.total_files_processed, summary.total_bytes_processed, summary.dirs_new) == (3, 10, 2)
    assert (summary.data_blobs, summary.tree_blobs) == (1, 3)
    assert summary.data_added_packed == sum(packs.values()) - 36 * len(packs)


def test_packs_come_before_the_index_and_the_snapshot_last(repository, password, source):
    watched = recorded(repository, password)
    back_up(watched, [write_tree(source, {"a": "a"})])
    reads = watched.storage.types("list")
    assert watched.storage.types("save") == ["locks", "data", "data", "index", "snapshots"]
    assert reads.index("locks") < reads.index("snapshots") < reads.index("index")
    assert watched.storage.calls[-1][:2] == ("delete", "locks")


def test_only_new_and_changed_files_are_opened(repository, source, monkeypatch):
    first = back_up(repository, [write_tree(source, {"same": "1", "changed": "2", "gone": "3"})])
    write_tree(source, {"changed": "22", "new": "4"})
    (source / "gone").unlink()
    opened, really_open = set(), system.open_for_backup
    monkeypatch.setattr(system, "open_for_backup", lambda path: opened.add(path) or really_open(path))
    second = back_up(repository, [source])
    nodes = nodes_of(repository, second.snapshot, source)
    assert set(map(os.path.basename, opened)) == {b"changed", b"new"}
    assert (counts(second), parent_of(second)) == ((1, 1, 1), first.snapshot.id)
    assert [content_of(repository, node) for node in nodes.values()] == [b"22", b"4", b"1"]


def test_force_reads_everything_and_stores_nothing_twice(repository, source, monkeypatch):
    monkeypatch.chdir(write_tree(source, {"small": "1", "sub/large": noise(2 * MIB)}))
    first = back_up(repository, ["."])
    second = back_up(repository, ["."], BackupOptions(force=True))
    assert (counts(second), parent_of(second), second.summary.data_added) == ((2, 0, 0), None, 0)
    assert second.snapshot.tree == first.snapshot.tree


def test_an_edit_at_the_start_of_a_large_file_adds_one_blob(repository, source):
    data = noise(9 * MIB)
    back_up(repository, [write_tree(source, {"large": data})])
    write_tree(source, {"large": b"a" + data[1:], "copy": data})
    assert back_up(repository, [source]).summary.data_blobs == 1


def test_an_edit_that_keeps_size_and_time_is_noticed(repository, source):
    path = write_tree(source, {"file": "old"}) / "file"
    before = path.stat()
    back_up(repository, [source])

    def edit():
        path.write_text("new")
        os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
        return path.stat().st_ctime_ns != before.st_ctime_ns

    wait_until(edit)
    snapshot = back_up(repository, [source]).snapshot
    assert content_of(repository, nodes_of(repository, snapshot, source)["file"]) == b"new"


def test_another_time_zone_rereads_nothing(repository, source, set_zone):
    set_zone("AAA-9")
    back_up(repository, [write_tree(source, {"file": "x"})])
    set_zone("BBB+3:30")
    result = back_up(repository, [source])
    assert counts(result) == (0, 0, 1)
    assert nodes_of(repository, result.snapshot, source)["file"].mtime_text.endswith("-03:30")


def test_the_parent_is_the_newest_earlier_one_of_this_host_with_all_the_paths(repository, source):
    a, b = source / "a", source / "b"
    write_tree(source, {"a": "a", "b": "b"})

    def run(year, sources, **options):
        return back_up(repository, sources, BackupOptions(time=datetime(year, 1, 1, tzinfo=UTC), **options))

    run(2001, [a])
    wanted = run(2002, [a, b])
    run(2003, [a], host="other")
    run(2004, [b])
    run(2010, [a])
    assert parent_of(run(2005, [a])) == wanted.snapshot.id


def test_a_plan_keeps_its_parent_when_it_gains_a_folder(repository, source):
    write_tree(source, {"a": "a", "b": "b"})
    options = BackupOptions(tags=(PLAN_TAG_PREFIX + "1",))
    back_up(repository, [source / "a"], options)
    assert counts(back_up(repository, [source / "a", source / "b"], options)) == (1, 0, 1)


def test_an_unchanged_file_whose_blobs_are_gone_is_read_again(repository, source):
    back_up(repository, [write_tree(source, {"file": "precious"})])
    data_index = set(repository.storage.list(FileType.INDEX))
    write_tree(source, {"other": "changes every tree"})
    back_up(repository, [source])
    repository.storage.delete(FileType.INDEX, *data_index)
    result = back_up(repository, [source])
    assert result.summary.data_blobs == 1
    assert (
        repository.load_blob(DATA, *nodes_of(repository, result.snapshot, source)["file"].content)
        == b"precious"
    )


def test_a_damaged_tree_of_the_parent_is_stored_again(repository, source):
    first = back_up(repository, [write_tree(source, {"file": "x"})]).snapshot
    damage_blob(repository, TREE, Finder(repository, first.tree).find(clean(source)).subtree)
    assert list(nodes_of(repository, back_up(repository, [source]).snapshot, source)) == ["file"]


def test_a_dry_run_counts_and_writes_nothing(repository, source):
    before = stored_files(repository.location)
    result = back_up(repository, [write_tree(source, {"a": "x", "b": "x"})], BackupOptions(dry_run=True))
    assert (result.snapshot, result.summary.data_blobs) == (None, 1)
    assert stored_files(repository.location) == before
    assert back_up(repository, [source]).summary.data_blobs == 1


def test_a_socket_is_skipped_and_a_fifo_is_recorded_unopened(repository, source, monkeypatch):
    os.mkfifo(source / "fifo")
    monkeypatch.chdir(source)
    monkeypatch.setattr(system, "open_for_backup", lambda path: pytest.fail(f"opened {path}"))
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind("socket")
        result = back_up(repository, [source])
    assert {name: node.type for name, node in nodes_of(repository, result.snapshot, source).items()} == {
        "fifo": "fifo"
    }
    assert not result.problems


def test_times_in_any_year_are_saved(repository, set_zone):
    set_zone("UTC")
    seconds = {"0": -62167219200, "1969": -1, "12000": 316516204800}
    # Disks clamp such times; memory does not.
    with tempfile.TemporaryDirectory(dir="/dev/shm") as folder:
        for name, second in seconds.items():
            Path(folder, name).write_text(name)
            os.utime(Path(folder, name), ns=(0, second * SECOND))
        back_up(repository, [folder])
        result = back_up(repository, [folder])
    nodes = nodes_of(repository, result.snapshot, folder)
    assert {name: node.mtime.fields()[0] for name, node in nodes.items()} == {
        "0": 0,
        "1969": 1969,
        "12000": 9999,
    }
    assert counts(result) == (0, 0, 3)


def test_progress_ends_at_the_totals_that_were_counted_meanwhile(repository, source, monkeypatch):
    monkeypatch.setattr(run, "SECONDS_BEFORE_COUNTING", 0)
    write_tree(source, {"small": "123", "large": noise(MIB), "left.out": "12345"})
    exclusions = Exclusions(patterns=("*.out",))
    progress = WatchedProgress(lambda progress: wait_until(lambda: progress.status().files_total))
    back_up(repository, [source], BackupOptions(exclusions=exclusions), progress)
    status = progress.status()
    assert (status.files_done, status.bytes_done) == (status.files_total, status.bytes_total) == (2, MIB + 3)
    with Disks(Progress()) as disks:
        counted = estimate([source], exclusions, None, disks, Progress())
    assert counted.total == (2, MIB + 3)
