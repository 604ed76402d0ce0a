import os

import pytest

from engine.backup.exclusions import CACHE_MARKER, ExclusionFilter, Exclusions
from engine.backup.run import BackupOptions, back_up
from engine.backup.scan import ScannedEntry, Scanner
from engine.backup.source_tree import find_sources
from engine.disks import Disks
from engine.progress import Progress
from tests.support.snapshots import nodes_of
from tests.support.trees import on_another_device, write_tree

SIGNATURE = CACHE_MARKER.partition(":")[2]


def kept(root, sources=None, **rules):
    with Disks() as disks:
        targets = find_sources(sources or [root], disks)
        entries = list(
            Scanner(
                targets, ExclusionFilter(Exclusions(**rules), targets.paths, []), disks, Progress()
            ).scan()
        )
    paths = (os.fsdecode(entry.path) for entry in entries if isinstance(entry, ScannedEntry))
    return {os.path.relpath(path, root) for path in paths if path.startswith(f"{root}/")}


def test_the_repository_and_the_caches_are_left_out_by_themselves(repository, profile, home, tmp_path):
    write_tree(home, {".cache/restic/x": "", ".cache/other": "", profile.cache / "x": ""})
    snapshot = back_up(repository, [write_tree(tmp_path, {"file": ""}), home / ".cache"]).snapshot
    assert list(nodes_of(repository, snapshot, tmp_path)) == ["file"]
    assert list(nodes_of(repository, snapshot, home / ".cache")) == ["other"]


def test_a_clicked_path_is_taken_literally(source):
    write_tree(source, dict.fromkeys(["[draft] *", "d x", "$RECYCLE.BIN/a", "sub/$RECYCLE.BIN"], ""))
    paths = (f"{source}/[draft] *", f"{source}/$RECYCLE.BIN/")
    assert kept(source, paths=paths) == {"d x", "sub", "sub/$RECYCLE.BIN"}


def test_nothing_comes_back_from_an_excluded_folder(source):
    write_tree(source, {"a/keep": "", "b/keep": "", "b/drop": ""})
    assert kept(source, patterns=("source/a", "source/b/*", "!keep")) == {"b", "b/keep"}


def test_an_exception_works_only_within_its_own_list(source, tmp_path):
    write_tree(source, {"a.log": "", "b.log": "", "C.TMP": ""})
    (tmp_path / "rules").write_bytes("\ufeff!a.log\r\n\r\n!C.TMP\r\n".encode("utf-16-le"))
    rules = {"patterns": ("*.log",), "patterns_ignoring_case": ("*.tmp",)}
    assert kept(source, pattern_files=(str(tmp_path / "rules"),), **rules) == {"a.log"}


def test_a_match_above_a_source_empties_it_unless_rules_apply_only_below(source):
    write_tree(source, {"file": "", "source/inner": ""})
    assert kept(source, patterns=("source",)) == set()
    assert kept(source, patterns=("source",), only_below_sources=True) == {"file"}


def test_a_named_file_is_never_excluded(source):
    write_tree(source, {"a.log": "large"})
    assert kept(source, [source / "a.log"], patterns=("*.log",), larger_than=1) == {"a.log"}


def test_a_marked_folder_keeps_only_its_marker(source):
    write_tree(source, {"cache/CACHEDIR.TAG": SIGNATURE + "\n", "cache/x": "", "a/.skip": "", "a/x/y": ""})
    write_tree(source, {"fake/CACHEDIR.TAG": "other", "fake/x": "", "odd/CACHEDIR.TAG": None, "odd/x": ""})
    found = kept(source, caches=True, if_present=(".skip",))
    assert {path for path in found if "/" in path and "TAG" not in path} == {"a/.skip", "fake/x", "odd/x"}
    assert "cache/CACHEDIR.TAG" in found


def test_a_marker_counts_in_the_working_directory_too(source, monkeypatch):
    monkeypatch.chdir(write_tree(source, {".skip": "", "file": ""}))
    assert kept(source, ["."], if_present=(".skip",)) == {".skip"}


def test_only_files_strictly_larger_than_the_limit_are_left_out(source):
    write_tree(source, {"sub/equal": "123", "sub/larger": "1234"})
    assert kept(source, larger_than=3) == {"sub", "sub/equal"}


@pytest.mark.parametrize("one_file_system", [False, True])
def test_a_mount_point_stays_as_an_empty_folder(source, monkeypatch, one_file_system):
    write_tree(source, {"mount/file": "", "own/file": ""})
    lstat = os.lstat

    def mounted(path):
        is_inside = b"/mount" in os.fsencode(path).removeprefix(bytes(source))
        return on_another_device(lstat(path)) if is_inside else lstat(path)

    with monkeypatch.context() as patch:
        patch.setattr(os, "lstat", mounted)
        found = kept(source, one_file_system=one_file_system)
    assert found == {"mount", "own", "own/file"} | (set() if one_file_system else {"mount/file"})


def test_the_snapshot_lists_only_the_plain_patterns(repository, source):
    options = BackupOptions(exclusions=Exclusions(patterns=("*.a",), patterns_ignoring_case=("*.b",)))
    assert back_up(repository, [source], options).snapshot.fields()["excludes"] == ["*.a"]
