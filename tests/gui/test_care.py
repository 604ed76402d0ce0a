"""The repository's page, by mouse."""

import os
import sqlite3
from contextlib import closing

import pytest

from engine.format.ids import id_of
from engine.format.pack import DATA
from engine.plans import activity, settings
from engine.plans.passwords import recall_password
from engine.plans.settings import SavedRepository
from engine.repository.opening import open_repository
from engine.storage.protocol import FileType
from gui.storage.recovery_sheet import RecoverySheetDialog, sheet_html
from gui.widgets.dialogs import ErrorDialog
from tests.support.locks import plant
from tests.support.plans import present
from tests.support.scene import overwrite
from tests.support.storage import damage_blob


@pytest.fixture
def visit(start):
    def visit():
        user = start()
        user.click_row("Backups and storage", len(user.rows("Backups and storage")) - 1)
        return user

    return visit


def test_damage_is_found_named_and_repaired(visit, set_up, documents):
    set_up.back_up()
    for data in (b"two\n", b"apple\n"):
        damage_blob(set_up.access.open(), DATA, id_of(data))
    (documents / "Apple.txt").unlink()
    user = visit()
    user.click("Test restore")
    user.sees("The test restore failed for 2 items.")
    user.click("Check…")
    user.click("Full check")
    user.click("Check")
    user.sees("2 items cannot be restored. This affects 1 snapshot.")
    assert [row.split("\t")[0] for row in user.rows("Affected files")] == ["Apple.txt", "chapter 2.md"]
    user.click("Repair…")
    user.sees("Back up 1 item again")
    assert user.rows("Affected files", 2) == ["Lost", "Recovered"]
    assert user.front.cancel_button.isDefault()
    user.click("Give up the lost files")
    user.click("Repair, replacing 1 snapshot")
    user.sees("The storage is repaired, but 1 item is lost.")
    user.click("Details")
    user.sees("1 item was recovered.")
    user.wait(lambda: "Damage was found" not in user.text())
    user.click("Test restore")
    user.sees("The test restore passed: 3 files came back intact.")


def test_a_damaged_snapshot_is_put_back_from_the_cache(visit, set_up):
    snapshot = set_up.back_up()
    overwrite(set_up.location / "snapshots" / snapshot.id, b"")
    user = visit()
    user.click("Check…")
    user.click("Quick check")
    user.click("Check")
    user.sees("1 snapshot cannot be opened.")
    user.click("Repair…")
    user.sees("Put back 1 snapshot from a copy kept on this computer.")
    assert not user.button("Give up the lost files")
    user.click("Repair")
    user.sees("The storage is repaired.")
    assert [each.document for each in present(set_up)] == [snapshot.document]


def test_a_password_is_added_changed_and_removed(visit, set_up):
    user = visit()
    user.click("Passwords…")
    user.click_row("Passwords", 0)
    assert not user.button("Remove…").isEnabled()
    for opener, deed, password in (
        ("Add…", "Add password", "spare"),
        ("Change mine…", "Change password", "new"),
    ):
        user.click(opener)
        user.fill("Password", password)
        assert not user.button(deed).isEnabled()
        user.fill("Password again", password)
        user.click(deed)
        user.sees("was added" if password == "spare" else "was changed")
    user.settle()
    user.sees_rows("Passwords", ["", "In use here"], column=3)
    assert recall_password(set_up.access.saved.id) == "new"
    user.click_row("Passwords", 0)
    user.click("Remove…")
    user.click("Remove password")
    user.sees_rows("Passwords", ["In use here"], column=3)
    assert os.listdir(set_up.location / "keys") == [open_repository(set_up.location, "new").key_id]


def test_locks_are_shown_and_removed_and_the_sheet_is_saved(visit, set_up, password, tmp_path):
    repository = set_up.access.open()
    plant(repository, host="laptop", pid=7)
    user = visit()
    user.click("Locks…")
    user.sees_rows("Locks", ["ann on laptop, process 7"])
    user.click_row("Locks", 0)
    user.click("Remove lock…")
    user.click("Remove 1 lock")
    user.sees("Nobody is using this storage")
    assert not repository.storage.list(FileType.LOCK)
    user.click("Close")

    user.click("Recovery sheet…")
    text = user.dialog(RecoverySheetDialog).sheet.toPlainText()
    assert f"restic -r '{set_up.location}' restore latest" in text
    assert password not in text
    user.click("Save as PDF…")
    user.choose_paths(tmp_path / "sheet.pdf")
    user.sees("Saved")
    assert (tmp_path / "sheet.pdf").read_bytes().startswith(b"%PDF")


def test_the_sheet_takes_names_as_plain_text(qapp):
    html = sheet_html(SavedRepository(id="0" * 64, name="<i>", location="/<img>"), ["<u>"])
    assert not any(tag in html for tag in ("<i>", "<img>", "<u>"))


def test_damaged_settings_are_set_aside_and_reported(start, set_up, profile):
    path = profile.config / settings.FILE_NAME
    path.write_bytes(damaged := path.read_bytes()[:-30])
    user = start()
    user.sees("set aside as settings.damaged-1.json")
    assert (profile.config / "settings.damaged-1.json").read_bytes() == damaged
    assert not path.exists()


@pytest.mark.parametrize("finder", ["the window", "a backup"])
def test_a_damaged_log_is_set_aside_and_reported_whoever_finds_it(start, set_up, profile, finder):
    path = profile.data / activity.FILE_NAME
    set_up.back_up()
    if finder == "a backup":
        path.write_bytes(b"not a database" * 100)
    else:
        with closing(sqlite3.connect(path)) as database, database:
            database.execute("UPDATE runs SET kind = 'bqckup'")
    damaged = path.read_bytes()
    if finder == "a backup":
        set_up.back_up()
        assert activity.RunKind.BACKUP in [run.kind for run in activity.ActivityLog(profile).runs()]
    user = start()
    user.dialog(ErrorDialog)
    user.sees("activity.damaged-1.sqlite")
    assert (profile.data / "activity.damaged-1.sqlite").read_bytes() == damaged
