"""Which files are read again, on file systems that keep inodes and change times and on those that do not."""

import os
import shutil

import pytest

from engine.backup.run import BackupOptions, back_up
from engine.format import names
from tests.support.mount_table import pretend_mounted
from tests.support.snapshots import content_of, nodes_of
from tests.support.trees import write_tree
from tests.support.waiting import wait_until


def counts(result):
    return result.summary.files_new, result.summary.files_changed, result.summary.files_unmodified


def give_new_inode(path):
    os.replace(shutil.copy2(path, path.with_name("copy")), path)


def edit_and_reset_time(path, text="new"):
    before = path.stat()

    def edit():
        path.write_text(text)
        os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
        return path.stat().st_ctime_ns != before.st_ctime_ns

    wait_until(edit)


@pytest.mark.parametrize(("type", "read"), [("exfat", 0), ("vfat", 0), ("ext4", 1)])
def test_new_inodes_count_only_where_the_file_system_keeps_them(repository, source, monkeypatch, type, read):
    write_tree(source, {"stick/file": "x", "own": "x"})
    pretend_mounted(monkeypatch, {source / "stick": type})
    back_up(repository, [source])
    give_new_inode(source / "stick/file")
    give_new_inode(source / "own")
    assert counts(back_up(repository, [source])) == (0, 1 + read, 1 - read)


def test_the_file_system_is_known_through_a_link_on_the_way(repository, source, monkeypatch):
    write_tree(source, {"stick/photos/file": "x"})
    (source / "link").symlink_to("stick")
    pretend_mounted(monkeypatch, {source / "stick": "exfat"})
    back_up(repository, [source / "link/photos"])
    give_new_inode(source / "stick/photos/file")
    assert counts(back_up(repository, [source / "link/photos"])) == (0, 0, 1)


@pytest.mark.parametrize(("flags", "read"), [([], 2), (["--ignore-ctime"], 1), (["--ignore-inode"], 0)])
def test_the_flags_ignore_what_restic_ignores(cli, source, flags, read):
    cli("backup", write_tree(source, {"inode": "x", "ctime": "old", "edited": "x"}))
    give_new_inode(source / "inode")
    edit_and_reset_time(source / "ctime")
    write_tree(source, {"edited": "longer"})
    summary = cli("backup", "--json", *flags, source).json[-1]
    assert (summary["files_changed"], summary["files_unmodified"]) == (1 + read, 2 - read)


def test_rereading_finds_a_hidden_edit_and_spares_other_file_systems(repository, source, monkeypatch):
    write_tree(source, {"stick/container": "old", "stick/same": "x", "own": "old"})
    pretend_mounted(monkeypatch, {source / "stick": "exfat"})
    back_up(repository, [source])
    edit_and_reset_time(source / "stick/container")
    assert counts(back_up(repository, [source])) == (0, 0, 3)
    # With the change time ignored, this edit shows only if the file is read.
    edit_and_reset_time(source / "own")
    result = back_up(repository, [source], BackupOptions(reread_unreliable=True, ignore_ctime=True))
    nodes = nodes_of(repository, result.snapshot, source)
    assert [content_of(repository, nodes[name]) for name in ("stick/container", "own")] == [b"new", b"old"]
    assert counts(result) == (0, 1, 2)


@pytest.mark.parametrize("spelling", ["\U0001fae8", "\\U0001fae8", "\\xf0\\x9f\\xab\\xa8"])
def test_a_name_is_found_in_the_parent_however_it_was_quoted(repository, source, monkeypatch, spelling):
    monkeypatch.chdir(write_tree(source, {"\U0001fae8/\U0001fae8.txt": "x"}))
    with monkeypatch.context() as patch:
        patch.setattr(names, "quote", lambda name: name.decode().replace("\U0001fae8", spelling))
        first = back_up(repository, ["."])
    second = back_up(repository, ["."])
    assert (counts(second), second.snapshot.tree) == ((0, 0, 1), first.snapshot.tree)
