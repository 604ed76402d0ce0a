"""Restoring a home folder into a new account, also under another name."""

import os

import pytest

from engine.history.sources import with_moves
from engine.history.trees import ROOT
from engine.plans.jobs import preview_restore
from engine.progress import Progress
from engine.restore.conflict import Conflict
from engine.restore.fresh_account import FEW_FILES
from engine.restore.new_home import moves_into_home
from engine.restore.run import run_restore
from engine.system import home_files
from tests.support.replacing import state_of
from tests.support.snapshots import craft_snapshot, file, folder, symlink
from tests.support.trees import write_tree

KEYRING = ".local/share/keyrings/login.keyring"
OLD_HOME = folder(
    "former",
    file(".bashrc", b"real"),
    folder(".local", folder("share", folder("keyrings", file("login.keyring", b"real")))),
    symlink("inside", "/home/former/notes"),
    file("notes", b"notes"),
    symlink("outside", "/home/formerly/notes"),
)


@pytest.fixture
def snapshot(repository):
    return craft_snapshot(repository, folder("home", OLD_HOME), paths=["/home/former"])


def plan_into_home(repository, profile, snapshot, path=ROOT):
    picks = {snapshot: [path]}
    moves = moves_into_home(picks)
    return preview_restore(repository, profile, picks, None, Conflict.KEEP_BOTH, Progress(), moves=moves)


@pytest.mark.parametrize(
    ("more", "is_fresh"),
    [
        ({}, True),
        ({"Downloads/backstay.deb": "", "snap/firefox/a": ""}, True),
        ({".bashrc": "edited"}, False),
        ({"notes": "typed today"}, False),
        ({f"Documents/{n}": "" for n in range(FEW_FILES + 1)}, False),
    ],
)
def test_replacing_is_recommended_only_in_a_fresh_account(
    repository, profile, snapshot, home, tmp_path, monkeypatch, more, is_fresh
):
    monkeypatch.setattr(
        home_files, "SKELETON", os.fsencode(write_tree(tmp_path / "skel", {".bashrc": "blank"}))
    )
    write_tree(home, {".bashrc": "blank", KEYRING: "blank"} | more)
    plan = plan_into_home(repository, profile, snapshot)
    assert (plan.recommended, plan.meets_keyring) == (
        Conflict.REPLACE if is_fresh else Conflict.KEEP_BOTH,
        True,
    )


def test_the_account_that_made_the_snapshot_is_not_fresh(repository, profile, home):
    write_tree(home, {KEYRING: "newer"})
    tags = [f"backstay:installation:{profile.installation()}"]
    own = craft_snapshot(repository, folder("home", OLD_HOME), paths=["/home/former"], tags=tags)
    assert not plan_into_home(repository, profile, own).is_fresh_account


@pytest.mark.parametrize("is_continued", [False, True])
def test_links_into_the_old_home_follow_it(repository, profile, snapshot, home, is_continued):
    if is_continued:
        snapshot = with_moves(snapshot, ((b"/home/former", os.fsencode(home)),))
    assert run_restore(repository, plan_into_home(repository, profile, snapshot)).problems == ()
    assert (home / "inside").read_text() == "notes"
    assert state_of(home)["outside"] == "->/home/formerly/notes"
    assert run_restore(repository, plan_into_home(repository, profile, snapshot)).restored == 0


def test_one_file_of_the_old_home_goes_into_the_new_one(repository, profile, snapshot, home):
    run_restore(repository, plan_into_home(repository, profile, snapshot, b"/home/former/notes"))
    assert (home / "notes").read_text() == "notes"
    mixed = craft_snapshot(repository, file("a"), paths=["/home/former", "/home/other"])
    assert moves_into_home({mixed: [ROOT]}) == ()
