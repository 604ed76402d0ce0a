"""Exports: GNU tar must extract them to the exact tree, and go on from their .snar."""

import bz2
import gzip
import lzma
import os
import shutil
from datetime import UTC, datetime

import pytest
import zstandard

from engine.backup.exclusions import Exclusions
from engine.backup.run import back_up
from engine.history.trees import clean
from engine.repository.snapshots import find_snapshot
from engine.tar.export_snar import MARGIN
from engine.tar.exporting import ExportPlan, run_export
from tests.support.tars import (
    Dumps,
    Editor,
    build_every_kind,
    dumped_files,
    extract,
    import_archives,
    let_clock_pass,
    restored,
    snapshot_of,
    tar,
)
from tests.support.trees import MIB, describe_tree, read_tree, write_tree


def export(repository, snapshot, folder, output, **options):
    run_export(repository, ExportPlan(snapshot=snapshot, folder=clean(folder), output=str(output), **options))
    return output


@pytest.mark.parametrize("seed", range(4))
def test_random_histories(repository, source, tmp_path, seed):
    editor, since, archives = Editor(source, seed), None, []
    for level in range(5):
        editor.edit()
        snapshot = snapshot_of(repository, source)
        archives.append(export(repository, snapshot, source, tmp_path / f"{level}.tar", since=since))
        assert extract(archives[-1], tmp_path / "by tar") == describe_tree(source)
        since = snapshot
    back = import_archives(repository, *archives)[-1]
    assert restored(repository, back.snapshot, tmp_path / "back") == describe_tree(source)


def test_every_kind_of_entry(repository, source, tmp_path):
    build_every_kind(source)
    os.setxattr(source / "attributes", "user.a=b%3D", b"\n")
    archive = export(repository, snapshot_of(repository, source), source, tmp_path / "all.tar")
    assert extract(archive, tmp_path / "by tar", "--xattrs", "--xattrs-include=*") == describe_tree(source)
    assert all(name.startswith(b"./") for name in tar("-tf", archive).splitlines())
    assert archive.stat().st_size < 6 * MIB, "the holes of the sparse file take no room"


def test_a_difference_holds_only_what_changed(repository, source, tmp_path):
    write_tree(source, {"same": "1", "edited": "2", "gone/file": "3", "linked": "4"})
    before = snapshot_of(repository, source)
    write_tree(source, {"edited": "two"})
    shutil.rmtree(source / "gone")
    os.link(source / "linked", source / "a new link")
    archive = export(repository, snapshot_of(repository, source), source, tmp_path / "1.tar", since=before)
    assert dumped_files(archive) == ["./a new link", "./edited", "./linked"]


def test_a_link_that_became_a_copy_is_parted(repository, source, tmp_path):
    write_tree(source, {"one": "text"})
    os.link(source / "one", source / "two")
    before = snapshot_of(repository, source)
    extract(export(repository, before, source, tmp_path / "0.tar"), tmp_path / "by tar")
    (source / "two").unlink()
    shutil.copy2(source / "one", source / "two")
    archive = export(repository, snapshot_of(repository, source), source, tmp_path / "1.tar", since=before)
    assert extract(archive, tmp_path / "by tar") == describe_tree(source)


@pytest.mark.parametrize(
    ("suffix", "opener"),
    [(".tar.gz", gzip), (".tgz", gzip), (".tar.bz2", bz2), (".tar.xz", lzma), (".tar.zst", zstandard)],
)
def test_compression_follows_the_name(repository, source, tmp_path, suffix, opener):
    snapshot = snapshot_of(repository, write_tree(source, {"file": "text"}))
    with opener.open(export(repository, snapshot, source, tmp_path / f"out{suffix}"), "rb") as file:
        (tmp_path / "plain.tar").write_bytes(file.read())
    assert extract(tmp_path / "plain.tar", tmp_path / "by tar") == describe_tree(source)


@pytest.mark.parametrize(
    "taken", ["by path", "from within", "by its entries", "by restic", "with another time"]
)
def test_tar_goes_on_from_our_snar(repository, restic, source, tmp_path, monkeypatch, taken):
    write_tree(source, {"same": "1", "a/same": "2", "a/edited": "3", "moved/same": "4", "gone": "5"})
    let_clock_pass(tmp_path, MARGIN)
    folder = source
    if taken == "from within":
        monkeypatch.chdir(source)
        snapshot, folder = snapshot_of(repository, "."), "/"
    elif taken == "by its entries":
        monkeypatch.chdir(source)
        snapshot, folder = back_up(repository, os.listdir()).snapshot, "/"
    elif taken == "by restic":
        snapshot = find_snapshot(repository, restic.back_up(source)["snapshot_id"])
    else:
        time = datetime(2200, 1, 1, tzinfo=UTC) if taken == "with another time" else None
        snapshot = snapshot_of(repository, source, time=time)
    write_tree(source, {"a/edited": "before the export"})
    snar = tmp_path / "out.snar"
    full = export(repository, snapshot, folder, tmp_path / "0.tar", snar=str(snar))
    write_tree(source, {"new": "6"})
    (source / "gone").unlink()
    (source / "moved").rename(source / "elsewhere")
    tar("-cf", next_level := tmp_path / "1.tar", "--format=posix", "-g", snar, "-C", source, ".")
    assert dumped_files(next_level) == ["./a/edited", "./new"]
    extract(full, tmp_path / "by tar")
    assert extract(next_level, tmp_path / "by tar") == describe_tree(source)


def test_tar_dumps_what_the_snapshot_left_out(repository, source, tmp_path):
    write_tree(source, {"kept": "1", "cache.tmp": "2", "folder.tmp/file": "3"})
    let_clock_pass(tmp_path, MARGIN)
    snapshot = snapshot_of(repository, source, exclusions=Exclusions(patterns=("*.tmp",)))
    export(repository, snapshot, source, tmp_path / "0.tar", snar=str(snar := tmp_path / "out.snar"))
    tar("-cf", tmp_path / "1.tar", "-g", snar, "-C", source, ".")
    assert dumped_files(tmp_path / "1.tar") == ["./cache.tmp", "./folder.tmp/file"]


def test_the_snar_of_an_imported_snapshot_makes_tar_dump_everything(repository, source, tmp_path):
    dumps = Dumps(write_tree(source, {"a/file": "1", "b/file": "2"}))
    (imported,) = import_archives(repository, dumps.dump(), origin=str(source))
    full = export(repository, imported.snapshot, "/", tmp_path / "0.tar", snar=str(dumps.snar))
    assert dumped_files(dumps.dump()) == ["./a/file", "./b/file"]
    for archive in (full, dumps.archives[-1]):
        extract(archive, tmp_path / "by tar")
    assert read_tree(tmp_path / "by tar") == read_tree(source)
