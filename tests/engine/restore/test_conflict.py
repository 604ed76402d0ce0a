import os
from unittest.mock import Mock

import pytest

from engine import system
from engine.format.times import SECOND, Timestamp
from engine.progress import Trouble
from engine.restore.conflict import Conflict
from tests.support.snapshots import TIME, craft_snapshot, file, folder, symlink
from tests.support.trees import read_tree, write_tree

SAVED = Timestamp.parse(TIME).ns


@pytest.mark.parametrize(
    ("conflict", "replaced"),
    [
        (Conflict.SKIP, set()),
        (Conflict.REPLACE, {"older", "newer", "disguised"}),
        (Conflict.REPLACE_IF_CHANGED, {"older", "newer"}),
        (Conflict.REPLACE_IF_NEWER, {"older"}),
    ],
)
def test_each_mode_replaces_its_own_share(repository, target, restore, conflict, replaced):
    times = {"older": SAVED - SECOND, "newer": SAVED + SECOND, "disguised": SAVED}
    write_tree(target, dict.fromkeys([*times, "unrelated"], "mine"))
    for name, ns in times.items():
        os.utime(target / name, ns=(ns, ns))
    snapshot = craft_snapshot(repository, *(file(name, b"ours") for name in [*times, "absent"]))
    result = restore(snapshot, conflict=conflict)
    assert {name for name, text in read_tree(target).items() if text == "ours"} == replaced | {"absent"}
    assert len(read_tree(target)) == 5
    assert (result.restored, result.skipped + result.unchanged) == (len(replaced) + 1, 3 - len(replaced))


def test_keeping_both_is_the_default_and_finds_a_free_name(repository, target, restore):
    long = "ü" * 125 + ".txt"
    mine = dict.fromkeys(["a.txt", "a (restored).txt", ".rc", long, "v1.0"], "mine") | {"same": "ours"}
    write_tree(target, mine)
    entries = [file(name, b"ours") for name in ("a.txt", ".rc", long, "same")]
    result = restore(craft_snapshot(repository, *entries, folder("v1.0", file("x", b"ours"))))
    beside = ["a (restored 2).txt", ".rc (restored)", "ü" * 120 + " (restored).txt", "v1.0 (restored)/x"]
    assert read_tree(target) == mine | dict.fromkeys(beside, "ours")
    assert (result.renamed, result.unchanged, result.problems) == (3, 1, ())


@pytest.mark.parametrize(("conflict", "mode"), [(Conflict.REPLACE, 0o644), (Conflict.KEEP_BOTH, 0o600)])
def test_an_equal_file_gets_its_metadata_only_when_replacing(repository, target, restore, conflict, mode):
    path = write_tree(target, {"a": "same"}) / "a"
    path.chmod(0o600)
    os.setxattr(path, "user.later", b"x")
    restore(craft_snapshot(repository, file("a", b"same")), conflict=conflict)
    assert path.stat().st_mode & 0o777 == mode
    assert ("user.later" in os.listxattr(path)) == (conflict == Conflict.KEEP_BOTH)


def test_replacing_never_deletes_a_folder_that_holds_something(repository, target, restore):
    write_tree(target, {"empty": None, "full/mine": "mine", "file": "mine"})
    entries = [file("empty", b"ours"), folder("file", file("x", b"ours")), file("full", b"ours")]
    result = restore(craft_snapshot(repository, *entries), conflict=Conflict.REPLACE)
    assert read_tree(target) == {"empty": "ours", "file/x": "ours", "full/mine": "mine"}
    assert [(p.path, p.trouble) for p in result.problems] == [(bytes(target / "full"), Trouble.UNWRITABLE)]


def test_a_link_is_replaced_only_if_it_points_elsewhere(repository, target, restore):
    target.mkdir()
    os.symlink("right", target / "a")
    os.symlink("wrong", target / "b")
    result = restore(
        craft_snapshot(repository, *(symlink(n, "right") for n in "ab")), conflict=Conflict.REPLACE
    )
    assert (os.readlink(target / "b"), result.restored, result.unchanged) == ("right", 1, 1)


@pytest.mark.parametrize("conflict", list(Conflict))
def test_names_that_differ_only_in_case_both_survive_where_case_is_folded(
    repository, target, restore, monkeypatch, conflict
):
    def folding(function):
        def folded(path, *arguments, **options):
            inside = isinstance(path, bytes) and path.startswith(bytes(target))
            at = len(bytes(target))
            return function(path[:at] + path[at:].lower() if inside else path, *arguments, **options)

        return folded

    really_link = os.link
    link = folding(lambda path, source, **options: really_link(source, path, **options))
    entries = [folder("D", file("x", b"3")), file("F", b"1"), folder("d", file("x", b"4")), file("f", b"2")]
    snapshot = craft_snapshot(repository, *entries)
    with monkeypatch.context() as patch:
        patch.setattr(os, "link", lambda source, path, **options: link(path, source, **options))
        for name in ("open", "mkdir", "lstat", "chown", "chmod", "utime", "listxattr"):
            patch.setattr(os, name, folding(getattr(os, name)))
        result = restore(snapshot, conflict=conflict)
    assert read_tree(target) == {"f": "1", "f (restored)": "2", "d/x": "3", "d (restored)/x": "4"}
    assert [problem.trouble for problem in result.problems] == [Trouble.NAME_CLASH] * 2


@pytest.mark.parametrize("conflict", [Conflict.KEEP_BOTH, Conflict.REPLACE])
def test_a_file_that_cannot_be_compared_is_not_taken_for_equal(
    repository, target, restore, monkeypatch, conflict
):
    snapshot = craft_snapshot(repository, file("a", b"ours"))
    write_tree(target, {"a": "mine"})
    monkeypatch.setattr(system, "open_for_backup", Mock(side_effect=PermissionError))
    result = restore(snapshot, conflict=conflict)
    assert (result.restored, result.unchanged) == (1, 0)
    assert set(read_tree(target).values()) == ({"ours"} if conflict.replaces else {"mine", "ours"})


@pytest.mark.parametrize("conflict", [Conflict.KEEP_BOTH, Conflict.REPLACE])
def test_a_file_stays_if_the_folder_cannot_be_made(repository, target, restore, monkeypatch, conflict):
    snapshot = craft_snapshot(repository, folder("a", file("inner", b"ours")))
    write_tree(target, {"a": "mine"})
    monkeypatch.setattr(os, "mkdir", Mock(side_effect=PermissionError))
    assert not restore(snapshot, conflict=conflict).is_complete
    assert read_tree(target) == {"a": "mine"}
