import os

import pytest

from engine.backup.run import back_up
from engine.repository.snapshots import find_snapshot
from tests.support.snapshots import nodes_of
from tests.support.trees import write_tree


@pytest.mark.parametrize(
    ("directory", "typed"),
    [
        ("work", ["x/s", "../x//s/", "./file"]),
        ("work", ["."]),
        ("work/x", [".."]),
        ("work", ["x", "x/s/deep/3", "x"]),
        ("work", ["../x", "x", "../work/x/1"]),
        ("work", ["link/", "x/../file"]),
        ("work", ["link/s"]),
        ("work/link", [".", "s/2"]),
    ],
)
def test_targets_stand_in_the_tree_as_restic_puts_them(
    repository, restic, source, monkeypatch, directory, typed
):
    names = ["work/file", "work/x/1", "work/x/s/2", "work/x/s/deep/3", "work/x/s/deep/4", "x/s/5", "x/6"]
    write_tree(source, {name: name for name in names})
    os.symlink("x", source / "work/link")
    monkeypatch.chdir(source / directory)
    monkeypatch.setenv("PWD", str(source / directory))
    ours = back_up(repository, typed).snapshot
    theirs = find_snapshot(
        repository, restic.back_up("--force", *typed, cwd=source / directory)["snapshot_id"]
    )
    assert nodes_of(repository, ours) == nodes_of(repository, theirs)
    assert (ours.tree, ours.paths) == (theirs.tree, theirs.paths)


def test_an_absolute_target_stands_below_all_its_folders(repository, restic, source):
    write_tree(source, {"file": "x"})
    ours = back_up(repository, [source]).snapshot
    summary = restic.back_up(source)
    theirs = find_snapshot(repository, summary["snapshot_id"])
    assert list(nodes_of(repository, ours)) == list(nodes_of(repository, theirs))
    assert (theirs.fields()["parent"], summary["files_unmodified"]) == (ours.id, 1)
