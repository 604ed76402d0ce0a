"""Names that the target's drive cannot hold."""

import errno
import os
import re

import pytest

from engine.restore.conflict import Conflict
from engine.restore.drive_names import is_substitution, substitute_for
from engine.restore.plan import plan_restore
from tests.support.exfat import act_like_exfat
from tests.support.snapshots import craft_snapshot, file, folder
from tests.support.trees import read_tree, write_tree

SUBSTITUTE = substitute_for(b"a:b.txt", False).decode()


@pytest.mark.parametrize("refusal", [errno.ENOENT, errno.EINVAL])
@pytest.mark.parametrize("conflict", list(Conflict))
def test_refused_names_get_others_and_the_same_ones_again(
    repository, target, restore, monkeypatch, conflict, refusal
):
    act_like_exfat(monkeypatch, target, refusal)
    files = [file(name, b"%d" % n) for n, name in enumerate(["a:b.txt", "a?b.txt", "a_b.txt", b"caf\xe9"])]
    snapshot = craft_snapshot(repository, *files, folder("12:30", file("why?", b"4"), file("dot.", b"5")))
    first = restore(snapshot, conflict=conflict)
    tree = read_tree(target)
    assert {text: re.sub(r"[0-9a-f]{8}", "#", name) for name, text in tree.items()} == {
        "0": "a_b (#).txt",
        "1": "a_b (#).txt",
        "2": "a_b.txt",
        "3": "caf_ (#)",
        "4": "12_30 (#)/why_ (#)",
        "5": "12_30 (#)/dot.",
    }
    assert (first.is_complete, list(map(is_substitution, first.problems))) == (True, [True] * 5)
    assert plan_restore(repository, snapshot, target).existing == 6
    assert (restore(snapshot, conflict=conflict).restored, read_tree(target)) == (0, tree)


@pytest.mark.parametrize("inside", ["", "sub"])
def test_a_substitute_yields_to_an_entry_of_that_name(repository, target, restore, monkeypatch, inside):
    act_like_exfat(monkeypatch, target)
    entries = [file("a:b.txt", b"colon"), file(SUBSTITUTE, b"real")]
    snapshot = craft_snapshot(repository, *([folder(inside, *entries)] if inside else entries))
    for _ in range(2):
        assert all(map(is_substitution, restore(snapshot, conflict=Conflict.REPLACE).problems))
        beside = SUBSTITUTE.replace(".txt", " (restored).txt")
        assert read_tree(target / inside) == {SUBSTITUTE: "real", beside: "colon"}


def test_a_similar_file_of_the_users_is_not_replaced(repository, target, restore, monkeypatch):
    act_like_exfat(monkeypatch, write_tree(target, {"a_b.txt": "mine"}))
    restore(craft_snapshot(repository, file("a:b.txt", b"ours")), conflict=Conflict.REPLACE)
    assert read_tree(target) == {"a_b.txt": "mine", SUBSTITUTE: "ours"}


def test_a_linux_drive_keeps_every_name_but_one_that_is_too_long(repository, target, restore):
    names = ["a:b.txt", "x" * 255, "語" * 200 + ".txt"]
    result = restore(craft_snapshot(repository, *(file(name, b"x") for name in names)))
    (problem,) = result.problems
    assert is_substitution(problem)
    assert re.fullmatch(r"語+ \(\w{8}\)\.txt", problem.detail)
    assert set(os.listdir(target)) == {*names[:2], problem.detail}


def test_the_command_says_why_the_name_changed(cli, repository, target, monkeypatch):
    act_like_exfat(monkeypatch, target)
    outcome = cli("restore", craft_snapshot(repository, file("a:b.txt", b"x")).id, "-t", target)
    told = f"{target}/a:b.txt has a name that this drive cannot hold, and was restored as: {SUBSTITUTE}\n"
    assert (outcome.code, outcome.errors) == (0, told)
