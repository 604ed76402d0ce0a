"""Overview, the job bar and Activity, while things run and go wrong."""

import os
import shutil
from dataclasses import replace

import pytest
from PySide6.QtCore import Qt, QTimer
from PySide6.QtTest import QTest

from engine.plans.settings import change_settings, load_settings
from engine.progress import Phase, Status
from gui.shell.job_bar import JobRow
from gui.shell.launch import ExceptionReporter
from gui.widgets.dialogs import Dialog, ErrorDialog, Question
from gui.workers.jobs import Job


@pytest.fixture
def endless(set_up, documents):
    """A file that takes minutes to read and no room to store."""
    with open(documents / "disk.img", "wb") as file:
        file.truncate(200 << 30)
    return set_up


def test_a_backup_shows_progress_pauses_and_cancels(start, endless):
    user = start()
    user.click("Back up now")
    user.sees("of 214.7 GB")
    user.click("Pause")
    user.sees("Paused")
    user.click("Resume")
    user.sees("/s")
    user.click("Cancel")
    user.sees("Documents is not backed up yet")
    assert not os.listdir(endless.location / "snapshots") + os.listdir(endless.location / "locks")
    user.tab("Activity")
    user.sees_rows("Runs", ["Cancelled"], column=2)


def test_closing_during_a_job_asks_first(start, endless):
    user = start()
    user.click("Back up now")
    user.sees("%")
    user.window.close()
    assert user.dialog(Question).cancel_button.isDefault()
    user.click("Keep running")
    assert user.window.isVisible()
    user.window.close()
    user.click("Stop and quit")
    user.wait(lambda: not user.window.isVisible())
    assert not os.listdir(endless.location / "locks")


def test_skipped_files_show_on_overview_and_in_activity(start, set_up, profile, documents, tmp_path):
    selection = replace(set_up.plan.selection, sources=(str(documents), str(tmp_path / "gone")))
    change_settings(profile, lambda settings: settings.with_plan(replace(set_up.plan, selection=selection)))
    user = start()
    user.click("Back up now")
    user.sees("gone is not being backed up")
    assert user.window.page.overview.chart.days[-1].warnings
    user.wait(lambda: not user.window.workspace.jobs.all)
    user.tab("Activity")
    user.click_row("Runs", 1)
    user.sees_rows("Files with problems", [str(tmp_path / "gone")])
    assert user.rows("Files with problems", 1) == ["Skipped: it does not exist"]
    user.tab("Browse")
    assert "without gone" in user.rows("Snapshots")[1]


def test_an_unplugged_drive_fails_clearly_and_leaves_its_mount_point_empty(start, set_up, tmp_path):
    set_up.back_up()
    user = start()
    user.tab("Browse")
    user.wait(lambda: user.rows("Files"))
    user.tab("Overview")
    shutil.move(set_up.location, tmp_path / "away")
    set_up.location.mkdir()
    user.click("Back up now")
    user.dialog(ErrorDialog)
    user.sees("Connect the drive")
    user.sees("Earlier snapshots were not touched")
    assert not os.listdir(set_up.location)
    user.click("Close")
    user.sees("Connect Blue drive for the next backup")
    assert "Needs your attention" not in user.text()

    user.click("Back up now")
    user.dialog(ErrorDialog)
    set_up.location.rmdir()
    shutil.move(tmp_path / "away", set_up.location)
    user.click("Try again")
    user.sees("Documents is backed up")


@pytest.mark.parametrize("entry", ["New backup", "Open an existing", "Settings", "About"])
def test_a_menu_entry_opens_its_dialog_and_escape_closes_it(start, entry):
    user = start()
    user.menu(entry)
    QTest.keyClick(user.dialog(Dialog), Qt.Key.Key_Escape)
    assert user.front is user.window


def test_entries_are_renamed_and_removed_without_touching_the_repository(
    start, set_up, profile, memory_keyring
):
    set_up.back_up()
    user = start()
    user.menu("Rename…", of="Backups and storage")
    user.fill("Name", "<i>Mine</i> & yours")
    user.click("Rename")
    user.sees("<i>Mine</i> & yours is backed up")
    user.click_row("Backups and storage", "Blue drive")
    user.sees("1 snapshot")
    user.menu("Remove from the list…")
    user.sees("These backups are removed from the list too")
    user.click("Remove from the list")
    user.sees("Welcome to Backstay")
    user.settle()
    assert (load_settings(profile).plans, memory_keyring.passwords) == ((), {})
    assert len(os.listdir(set_up.location / "snapshots")) == 1


def test_the_bar_takes_amounts_beyond_32_bits(qtbot, start):
    user = start()
    job = Job(user.window, "Backing up", "key", None, None)
    qtbot.addWidget(row := JobRow(job))
    job.set_status(Status(Phase.BACKING_UP, bytes_done=3 << 40, bytes_total=4 << 40))
    assert (row.bar.value(), row.bar.maximum()) == (750, 1000)


def test_an_unexpected_exception_gets_a_dialog_and_a_log(start, profile, monkeypatch):
    user = start()
    monkeypatch.setattr("sys.excepthook", ExceptionReporter(user.window, profile))
    QTimer.singleShot(0, user.window, lambda: 1 / 0)
    user.dialog(ErrorDialog)
    user.press_enter_on("Show details")
    assert user.front.focusWidget() is user.button("Copy")
    assert "ZeroDivisionError" in user.find("Details").toPlainText()
    assert "ZeroDivisionError" in (profile.data / "errors.log").read_text()
    user.click("Close")
    user.sees("Welcome to Backstay")
