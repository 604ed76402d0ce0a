"""Restoring onto a computer that is in use, or under another name."""

import shutil
from dataclasses import replace

import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

from engine.plans.activity import ActivityLog, Outcome, RunKind
from engine.plans.settings import Selection, change_settings, load_settings
from gui.restore.dialog import RestoreDialog
from tests.support.snapshots import craft_snapshot, file, folder
from tests.support.trees import read_tree, write_tree


def back_up_instead(set_up, *sources):
    set_up.plan = replace(set_up.plan, selection=Selection(sources=tuple(map(str, sources))))
    change_settings(set_up.access.profile, lambda settings: settings.with_plan(set_up.plan))
    set_up.back_up()


@pytest.mark.parametrize("choice", ["Keep both", "Replace it", "Skip it"])
def test_restoring_the_home_folder_leaves_the_settings_and_log_in_use(start, set_up, home, profile, choice):
    write_tree(home, {"letter.txt": "Dear all"})
    back_up_instead(set_up, home)
    (home / "letter.txt").unlink()
    settings = change_settings(profile, lambda old: old.changing_plan(set_up.plan.key, name="Renamed since"))
    user = start()
    user.tab("Browse")
    user.click("Restore everything…")
    user.click(choice)
    user.sees("Backstay's current settings are kept")
    assert ("are restored beside them" in user.text()) == (choice != "Skip it")
    assert "exist" not in user.text()
    user.click("Restore")
    user.sees("Open folder")
    assert (home / "letter.txt").read_text() == "Dear all"
    assert load_settings(profile).plans == settings.plans
    runs = ActivityLog(profile).runs()
    assert runs[0].kind == RunKind.RESTORE
    assert {run.outcome for run in runs} == {Outcome.SUCCEEDED}
    for own in (profile.config, profile.data):
        assert not list(own.glob("*restored*"))
        assert own.with_name("backstay (restored)").is_dir() == (choice != "Skip it")


def test_files_in_the_way_are_named_before_and_after(start, set_up, documents):
    set_up.back_up()
    write_tree(documents, {"Apple.txt": "edited"})
    user = start()
    user.tab("Browse")
    user.click("Restore everything…")
    user.sees("4 files already exist: Apple.txt, chapter 10.md, chapter 2.md and 1 more.")
    user.click("Restore")
    user.click("Details")
    told = ["Its name was taken, so it is now Apple (restored).txt"]
    user.sees_rows("Files with problems", told, column=1)
    user.leave()
    user.tab("Activity")
    user.sees("1 renamed")
    user.sees_rows("Files with problems", told, column=1)
    assert user.rows("Runs", 2)[0] == "Done"


def test_a_home_folder_of_another_name_goes_into_ours(start, set_up, home):
    old_home = folder("home", folder("former", folder("Letters", file("first.txt", b"Dear all"))))
    with set_up.access.open() as repository:
        craft_snapshot(repository, old_home, paths=["/home/former"], tags=[set_up.plan.tag])
    user = start()
    user.tab("Browse")
    user.click("Restore everything…")
    user.click("My home folder")
    user.sees(f"will be restored to {home}\n")
    user.click("Restore")
    user.sees("Restored 1 file")
    assert read_tree(home / "Letters") == {"first.txt": "Dear all"}


def test_keys_open_the_dialog_and_enter_neither_replaces_nor_cancels(start, set_up, documents):
    set_up.back_up()
    user = start()
    user.tab("Browse")
    user.click_row("Files", "Apple.txt")
    user.menu("Restore files…")
    assert not user.dialog(RestoreDialog).home.isVisible()
    user.click("Replace it")
    user.sees("Restore, replacing 1 file")
    QTest.keyClick(user.front.focusWidget(), Qt.Key.Key_Return)
    assert isinstance(user.front, RestoreDialog)
    user.leave()
    QTest.keyClick(user.find("Files"), Qt.Key.Key_Escape)
    user.sees("Restore everything…")


def test_what_a_backup_had_to_skip_is_not_called_deleted(start, set_up, documents, tmp_path):
    write_tree(pictures := tmp_path / "Pictures", {"harbour.jpg": "pixels"})
    write_tree(tmp_path / "Pictures old", {"storm.jpg": "pixels"})
    back_up_instead(set_up, documents, pictures, tmp_path / "Pictures old")
    shutil.rmtree(pictures)
    write_tree(tmp_path / "Work", {"notes.txt": "new"})
    back_up_instead(set_up, documents, pictures, tmp_path / "Work")
    user = start()
    user.tab("Browse")
    user.click("Only changes")
    user.sees("2 deleted or skipped")
    newest, earlier = user.rows("Snapshots")[-2:]
    assert "without Pictures" in newest
    assert "skipped" not in newest
    assert "without" not in earlier
    changes = dict(zip(user.rows("Files"), user.rows("Files", 3), strict=True))
    assert (changes["Pictures"], changes["Pictures old"]) == ("Skipped", "Deleted")
    user.click_row("Files", "Pictures")
    user.sees("skipped, last backed up today")
