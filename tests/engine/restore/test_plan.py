import os
import shutil

import pytest

from engine import system
from engine.backup.run import back_up
from engine.errors import InvalidInput, NotFound, NotWritable
from engine.restore.conflict import Conflict
from engine.restore.plan import plan_restore
from tests.support.snapshots import craft_snapshot, file, folder
from tests.support.trees import read_tree, write_tree


@pytest.fixture
def snapshot(repository):
    documents = folder(
        "docs", file("[abc].txt", b"brackets"), file("a.txt", b"a"), folder("old", file("b.md"))
    )
    return craft_snapshot(repository, documents, folder("more", file("a.txt", b"other")))


def test_a_selection_is_literal_and_lands_without_its_parents(snapshot, target, restore):
    restore(snapshot, paths=["/docs/[abc].txt", "/docs/old", "/docs/old/b.md"])
    assert read_tree(target) == {"[abc].txt": "brackets", "old/b.md": ""}


def test_selected_entries_of_one_name_both_arrive(snapshot, target, restore):
    restore(snapshot, paths=["/docs/a.txt", "/more/a.txt"], conflict=Conflict.REPLACE)
    assert read_tree(target) == {"a.txt": "a", "a (restored).txt": "other"}


@pytest.mark.parametrize(
    ("base", "pattern", "path"), [("/", "*.md", "docs/old/b.md"), ("/docs", "/old", "old/b.md")]
)
def test_include_makes_only_the_folders_that_lead_to_a_match(snapshot, target, restore, base, pattern, path):
    restore(snapshot, folder=base, include=[pattern])
    assert list(read_tree(target)) == [path]
    assert len(os.listdir(target)) == 1


@pytest.mark.parametrize(
    "options", [{"paths": []}, {"paths": ["/absent"]}, {"include": ["*.pdf"]}, {"folder": "/docs/a.txt"}]
)
def test_restoring_nothing_is_an_error(repository, snapshot, target, options):
    with pytest.raises(NotFound):
        plan_restore(repository, snapshot, target, **options)


def test_a_plan_counts_what_exists_and_the_space_without_writing(repository, snapshot, target, monkeypatch):
    write_tree(target, {"docs/a.txt": "mine", "more": "a file"})
    monkeypatch.setattr(system, "free_space", lambda path: 13)
    plan = plan_restore(repository, snapshot, target)
    assert (plan.files, plan.size, plan.existing, plan.space_needed, plan.fits) == (4, 14, 2, 14, False)
    assert plan_restore(repository, snapshot, target, conflict=Conflict.SKIP).fits
    assert plan.folder == bytes(target)
    assert read_tree(target) == {"docs/a.txt": "mine", "more": "a file"}


def test_a_target_below_a_file_is_refused(repository, snapshot, tmp_path):
    with pytest.raises(NotWritable, match="not a folder"):
        plan_restore(repository, snapshot, write_tree(tmp_path, {"file": ""}) / "file" / "below")


@pytest.mark.parametrize(
    ("directory", "sources", "covered"),
    [
        ("", ["{}/work", "{}/x"], ["work/", "x/"]),
        ("", ["{}/work/x/1"], ["work/x/1"]),
        ("", ["work/x"], ["work/x/"]),
        ("work", ["../x"], ["x/"]),
        ("x", ["."], ["x/"]),
        ("work/x", [".."], ["work/"]),
        ("work", ["."], ["work/"]),
        ("work", ["work"], ["work/work/"]),
        ("work", ["x", "../x"], ["work/x/", "x/"]),
        ("x", [".", "{}/work/x"], ["x/", "work/x/"]),
        ("x", [".", "../work/x"], ["x/", "work/x/"]),
        ("", ["work/x/1", "work"], ["work/"]),
        ("", ["work/x", "{}/unplugged/work"], ["work/x/"]),
    ],
)
def test_everything_returns_to_its_original_place(
    repository, source, restore, monkeypatch, directory, sources, covered
):
    # A folder that holds one of its own name makes the tree ambiguous.
    files = {name: name for name in ("work/x/1", "work/2", "work/work/3", "work/work/work/4", "x/5", "6")}
    with monkeypatch.context() as patch:
        patch.chdir(write_tree(source, files) / directory)
        snapshot = back_up(repository, [path.format(source) for path in sources]).snapshot
    shutil.rmtree(source)
    assert restore(snapshot, None).is_complete
    assert read_tree(source) == {name: name for name in files if name.startswith(tuple(covered))}


def test_one_file_returns_through_a_link_and_the_folders_above_are_left_alone(repository, source, restore):
    write_tree(source, {"real/sub/a": "a", "real/sub/b": "b"})
    os.symlink("real", source / "link")
    snapshot = back_up(repository, [source / "link/sub"]).snapshot
    shutil.rmtree(source / "real/sub")
    os.chmod(source, 0o701)
    restore(snapshot, None, paths=[source / "link/sub/a"], conflict=Conflict.REPLACE)
    assert read_tree(source / "real") == {"sub/a": "a"}
    restore(snapshot, None, conflict=Conflict.REPLACE)
    assert read_tree(source / "real") == {"sub/a": "a", "sub/b": "b"}
    assert (source / "link").is_symlink()
    assert source.stat().st_mode & 0o777 == 0o701


@pytest.mark.parametrize(
    "paths", [["C:\\a"], ["/one/dot", "/another/dot"], ["/C/a", "/one/dot", "/another/dot"], ["/\ufffd/dot"]]
)
def test_an_unknown_original_place_is_an_error_and_never_a_guess(repository, paths):
    snapshot = craft_snapshot(repository, folder("C", file("a")), file("stray"), paths=paths)
    with pytest.raises(InvalidInput, match="Choose a folder"):
        plan_restore(repository, snapshot, None)
