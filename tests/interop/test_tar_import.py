"""Chains made by GNU tar: each snapshot must equal what GNU tar extracts."""

import os
import shutil
import socket

import pytest

from engine.errors import InvalidInput
from engine.repository.snapshots import list_snapshots
from engine.tar.dump_time import Basis
from engine.tar.errors import BrokenChain
from engine.tar.snar import read_snar
from tests.support.snapshots import nodes_of
from tests.support.tars import (
    Dumps,
    Editor,
    build_every_kind,
    extract,
    import_archives,
    restored,
    snapshot_of,
    tar,
    texts,
)
from tests.support.trees import MIB, describe_tree, noise, read_tree, write_tree

XATTRS = ("--xattrs", "--xattrs-include=*")


@pytest.fixture(params=["gnu", "posix"])
def dumps(request, source):
    return Dumps(source, request.param)


@pytest.mark.parametrize("seed", range(4))
def test_random_histories(repository, source, dumps, tmp_path, seed):
    editor = Editor(source, seed)
    for _ in range(5):
        editor.edit()
        dumps.dump("--sparse")
    results = import_archives(repository, *dumps.archives, snars=(str(dumps.snar),))
    for number, (archive, result) in enumerate(zip(dumps.archives, results, strict=True)):
        expected = extract(archive, tmp_path / "by tar")
        assert restored(repository, result.snapshot, tmp_path / f"ours{number}") == expected
        assert not result.level.problems
    assert expected.keys() == describe_tree(source).keys()
    assert list_snapshots(repository).snapshots == tuple(result.snapshot for result in results)


def test_every_kind_of_entry(repository, restic, source, dumps, tmp_path):
    build_every_kind(source)
    options = XATTRS if dumps.format == "posix" else ()
    archive = dumps.dump("--sparse", *options)
    (result,) = import_archives(repository, archive)
    assert restored(repository, result.snapshot, tmp_path / "ours") == extract(
        archive, tmp_path / "by tar", *options
    )
    restic.check()


@pytest.mark.parametrize("format", ["v7", "ustar", "oldgnu", "gnu", "posix"])
def test_ordinary_archives(repository, source, tmp_path, format):
    deep = "" if format == "v7" else "folder with a long name/" * 6
    write_tree(source, {f"top/{deep}file": "one", "top/empty": None})
    os.link(source / f"top/{deep}file", source / "top/z")
    tar("-cf", archive := tmp_path / "plain.tar", f"--format={format}", "top/z", "top", cwd=source)
    (result,) = import_archives(repository, archive)
    assert restored(repository, result.snapshot, tmp_path / "ours") == extract(archive, tmp_path / "by tar")
    assert not result.level.is_incremental


@pytest.mark.parametrize("version", [None, "0.0", "0.1", "1.0"])
def test_sparse_files_are_cut_as_a_backup_cuts_them(repository, source, tmp_path, version):
    name = "long" * 40
    with open(source / name, "wb") as file:
        for offset in [*range(0, 2 * MIB, 65536), 5 * MIB + 4096, 7 * MIB, 12 * MIB + 8192]:
            file.seek(offset)
            file.write(noise(5000, offset))
        file.truncate(16 * MIB + 7)
    options = ["--format=posix", f"--sparse-version={version}"] if version else ["--format=gnu"]
    tar("-cSf", archive := tmp_path / "sparse.tar", *options, name, cwd=source)
    assert archive.stat().st_size < MIB
    (result,) = import_archives(repository, archive)
    node = nodes_of(repository, result.snapshot)[name]
    backed_up = nodes_of(repository, snapshot_of(repository, source), source)[name]
    assert (node.size, node.content) == (backed_up.size, backed_up.content)


def test_absolute_members_lose_their_slash(repository, source, dumps):
    write_tree(source, {"a/file": "one"})
    dumps.dump("-P", members=[source])
    (source / "a").rename(source / "b")
    dumps.dump("-P", members=[source])
    last = import_archives(repository, *dumps.archives)[-1]
    assert texts(repository, last.snapshot) == {f"{str(source)[1:]}/b/file": "one"}


def rename(source, *moves):
    for old, new in map(str.split, moves):
        (source / old).rename(source / new)


@pytest.mark.parametrize(
    "moves",
    [
        ("b x", "a b"),
        ("c spare", "b c", "a b", "spare a"),
        ("m z", "z/s z/t"),
        # tar itself fails to extract these, and the import gives the true tree.
        ("m/s 0", "m z"),
        ("m/s a/s", "m a/s/m"),
    ],
)
def test_folder_renames(repository, source, dumps, moves):
    write_tree(source, {f"{name}/file": name for name in ("a", "b", "c", "m", "m/s")})
    dumps.dump()
    rename(source, *moves)
    dumps.dump()
    assert texts(repository, import_archives(repository, *dumps.archives)[-1].snapshot) == read_tree(source)


def test_a_folder_takes_the_name_of_a_deleted_one(repository, source, dumps):
    write_tree(source, {"a/file": "a", "b/other": "b"})
    dumps.dump()
    shutil.rmtree(source / "b")
    rename(source, "a b")
    dumps.dump()
    assert texts(repository, import_archives(repository, *dumps.archives)[-1].snapshot) == {"b/file": "a"}


def test_a_swap_that_tar_repeats_is_followed_and_reported(repository, source, dumps, tmp_path):
    write_tree(source, {"a/file": "a", "b/file": "b"})
    dumps.dump()
    rename(source, "a spare", "b a", "spare b")
    dumps.dump()
    dumps.dump()
    results = import_archives(repository, *dumps.archives, snars=(str(dumps.snar),))
    for archive in dumps.archives:
        extract(archive, tmp_path / "by tar")
    imported = texts(repository, results[-1].snapshot)
    assert imported == read_tree(tmp_path / "by tar")
    doubted = [[problem.path for problem in result.level.problems] for result in results]
    assert doubted == [[], [], [] if imported == read_tree(source) else [b"a", b"b"]]


@pytest.mark.parametrize("order", [[1], [0, 2], [0, 1, 3], [0, 2, 1], [1, 0]])
def test_a_missing_or_misplaced_level_is_refused(repository, source, dumps, order):
    for level in range(4):
        write_tree(source, {f"folder/file{level}": "text"})
        dumps.dump()
    sound = next(place for place, level in enumerate(order) if place != level)
    with pytest.raises(BrokenChain, match=rf"level{order[sound]}\.tar.*“folder/file"):
        import_archives(repository, *(dumps.archives[level] for level in order))
    assert len(list_snapshots(repository).snapshots) == sound


def test_levels_that_only_edit_are_told_apart_by_change_times(repository, source):
    dumps = Dumps(source, "posix")
    for level in range(3):
        write_tree(source, {"file": f"version {level}"})
        dumps.dump()
    with pytest.raises(BrokenChain, match=r"level1\.tar\. Its “file” is older"):
        import_archives(repository, *(dumps.archives[level] for level in (0, 2, 1)))


def test_exclusions_need_the_override_and_are_reported_once(repository, source, dumps):
    write_tree(source, {"kept": "one", "cache.tmp": "two"})
    archives = [dumps.dump("--exclude=*.tmp") for _ in range(2)]
    with pytest.raises(BrokenChain, match=r"cache\.tmp"):
        import_archives(repository, *archives)
    first, second = import_archives(repository, *archives, allow_gaps=True)
    assert texts(repository, second.snapshot) == {"kept": "one"}
    assert [problem.path for problem in first.level.problems] == [b"cache.tmp"]
    assert not second.level.problems


def test_a_socket_is_no_gap(repository, source, dumps, monkeypatch):
    monkeypatch.chdir(write_tree(source, {"file": "one"}))
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind("socket")
    first, second = import_archives(repository, dumps.dump(), dumps.dump())
    assert [problem.path for problem in first.level.problems] == [b"socket"]
    assert texts(repository, second.snapshot) == {"file": "one"}


def test_dates_come_from_the_best_evidence(repository, source, dumps):
    write_tree(source, {"old": "one"})
    os.utime(source / "old", (0, 4_000_000_000))
    dumps.dump()
    first_snar = shutil.copy(dumps.snar, dumps.folder / "first.snar")
    write_tree(source, {"new": "two"})
    dumps.dump()
    snars = (str(first_snar), str(dumps.snar))
    dated = import_archives(repository, *dumps.archives, snars=snars)
    assert [result.snapshot.time.ns for result in dated] == [read_snar(snar).time for snar in snars]
    (guessed,) = import_archives(repository, dumps.archives[0])
    assert guessed.level.dump_time.basis == Basis.NEWEST_ENTRY
    assert int((source / "old").stat().st_ctime) * 10**9 <= guessed.snapshot.time.ns
    assert guessed.snapshot.time.ns <= dumps.archives[0].stat().st_mtime_ns
    with pytest.raises(InvalidInput, match=r"state\.snar belongs to none"):
        import_archives(repository, dumps.archives[0], snars=(str(dumps.snar),))


def test_a_label_dates_its_archive(repository, source, dumps):
    write_tree(source, {"file": "one"})
    (result,) = import_archives(repository, dumps.dump("--label=Monday"))
    assert result.level.dump_time.basis == Basis.LABEL
    assert abs(result.snapshot.time.ns - read_snar(str(dumps.snar)).time) < 60 * 10**9
    assert texts(repository, result.snapshot) == {"file": "one"}


def test_the_first_part_of_a_multi_volume_archive_is_truncated(repository, source, tmp_path):
    write_tree(source, {"file": noise(30_000)})
    parts = [tmp_path / "one.tar", tmp_path / "two.tar"]
    tar("-cML20", "-f", parts[0], "-f", parts[1], "file", cwd=source)
    for part, cause in zip(parts, ("truncated", "multi-volume"), strict=True):
        with pytest.raises(InvalidInput, match=f"imported: .*{cause}"):
            import_archives(repository, part)
