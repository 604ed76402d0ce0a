import os

import pytest

from engine.backup.exclusions import Exclusions
from engine.backup.run import BackupOptions, back_up
from engine.errors import InvalidInput, SourceMissing
from engine.progress import Trouble
from tests.support.snapshots import nodes_of
from tests.support.trees import stored_files, write_tree


@pytest.mark.parametrize("sources", [["x", "x/a/b/c"], ["x/a/b/c", "x"], [".", "x/a/b/c"]])
def test_a_source_deep_inside_another_hides_nothing_on_the_way(repository, source, monkeypatch, sources):
    monkeypatch.chdir(write_tree(source, {"x/1": "", "x/a/2": "", "x/a/b/3": "", "x/a/b/c/4": ""}))
    nodes = nodes_of(repository, back_up(repository, sources).snapshot)
    assert {path for path, node in nodes.items() if not node.is_dir} == {
        "x/1",
        "x/a/2",
        "x/a/b/3",
        "x/a/b/c/4",
    }


def test_an_excluded_folder_keeps_only_the_source_inside_it(repository, source):
    write_tree(source, {"out/other": "", "out/wanted/file": ""})
    options = BackupOptions(exclusions=Exclusions(paths=(str(source / "out"),)))
    snapshot = back_up(repository, [source, source / "out/wanted"], options).snapshot
    assert list(nodes_of(repository, snapshot, source)) == ["out", "out/wanted", "out/wanted/file"]


def test_a_source_that_is_a_link_is_saved_as_one(repository, source):
    write_tree(source, {"real/file": ""})
    os.symlink("real", source / "link")
    snapshot = back_up(repository, [f"{source}/link/"]).snapshot
    assert [node.target for node in nodes_of(repository, snapshot, source).values()] == [b"real"]


def test_a_stale_pwd_is_not_believed(repository, source, monkeypatch, tmp_path):
    monkeypatch.chdir(write_tree(source, {"file": ""}))
    monkeypatch.setenv("PWD", str(tmp_path))
    assert back_up(repository, ["file", "."]).snapshot.paths == (str(source / "file"), str(source))


def test_one_missing_source_makes_the_snapshot_incomplete(repository, source, tmp_path):
    result = back_up(repository, [source, tmp_path / "unplugged"])
    assert [(p.path, p.trouble) for p in result.problems] == [
        (bytes(tmp_path / "unplugged"), Trouble.MISSING)
    ]
    assert not result.snapshot.is_complete
    assert result.snapshot.skipped.paths == (str(tmp_path / "unplugged"),)


@pytest.mark.parametrize(
    ("sources", "kind", "message"),
    [
        (["absent"], SourceMissing, "absent does not exist"),
        ([], SourceMissing, "Nothing was chosen"),
        (["."], SourceMissing, "nothing to back up"),
        ([""], InvalidInput, "empty"),
        (["../repository/data"], InvalidInput, "into itself"),
    ],
)
def test_without_anything_to_save_nothing_is_changed(repository, source, monkeypatch, sources, kind, message):
    monkeypatch.chdir(source)
    before = stored_files(repository.location)
    with pytest.raises(kind, match=message):
        back_up(repository, sources)
    assert stored_files(repository.location) == before
