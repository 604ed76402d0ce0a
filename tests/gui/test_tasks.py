"""What people come for, from start to end: once with the mouse, and once with the keyboard alone."""

import shutil
from dataclasses import replace
from datetime import datetime, timedelta

import pytest

from engine.backup.run import BackupOptions, back_up
from engine.errors import StorageFull
from engine.plans.activity import ActivityLog, RunKind
from engine.plans.locations import Drive
from engine.plans.settings import change_settings, load_settings
from engine.repository.opening import create_repository
from gui.backup.make_room import MakeRoomDialog
from gui.widgets.dialogs import ErrorDialog
from tests.support.plans import present
from tests.support.restic import Restic
from tests.support.trees import noise, read_tree, write_tree
from tests.support.typist import Typist
from tests.support.user import User


@pytest.fixture(params=[User, pytest.param(Typist, marks=pytest.mark.long)])
def begin(request, start):
    return lambda: request.param(start().window)


@pytest.fixture
def usb(tmp_path, drives):
    (folder := tmp_path / "USB").mkdir()
    (folder / "holiday.jpg").touch()
    drives.append(Drive("USB", str(folder), 10**9, 10**10))
    return folder


def back_up_days_ago(set_up, days):
    when = datetime.now().astimezone() - timedelta(days=days)
    with set_up.access.open() as repository:
        back_up(repository, set_up.plan.selection.sources, BackupOptions(tags=(set_up.plan.tag,), time=when))


def test_a_first_backup_with_the_defaults(begin, home, usb, password, tmp_path):
    write_tree(home, {"Documents/letter.txt": "Dear all", ".cache/junk": "junk"})
    user = begin()
    for deed in ("Set up a backup", "Next", "Next"):
        user.click(deed)
    for field in ("Password", "Password again"):
        user.fill(field, password)
    for deed in ("Next", "Next", "Next", "Start backup"):
        user.click(deed)
    user.sees("Home folder is backed up")
    Restic(usb / "Backstay", password).restore("latest", tmp_path / "out")
    restored = tmp_path / "out" / home.relative_to("/")
    assert read_tree(restored / "Documents") == {"letter.txt": "Dear all"}
    assert not (restored / ".cache").exists()


def test_yesterdays_version_and_a_file_deleted_last_month(begin, set_up, documents):
    back_up_days_ago(set_up, 35)
    (documents / "Thesis" / "chapter 10.md").unlink()
    (documents / "Apple.txt").write_text("as it was yesterday\n")
    back_up_days_ago(set_up, 1)
    (documents / "Apple.txt").write_text("spoilt\n")
    set_up.back_up()
    user = begin()
    user.click("Restore files…")
    user.click("Older versions are in Browse")
    user.click_row("Files", "Apple.txt")
    user.sees("3 VERSIONS")
    user.click_row("Versions", 1)
    user.sees("20 bytes · modified")
    user.wait(lambda: user.find("Preview").toPlainText() == "− apple\n+ as it was yesterday")
    user.click("Highlight changes")
    user.wait(lambda: user.find("Preview").toPlainText() == "as it was yesterday")
    user.click("Restore…")
    user.sees("Version: Today")
    user.click("Replace it")
    user.click("Restore, replacing 1 file")
    user.sees("Restored 1 file")
    assert (documents / "Apple.txt").read_text() == "as it was yesterday\n"

    user.menu("Find a file…")
    user.fill("Search", "chapter 10")
    user.click_row("Search results", "chapter 10.md")
    user.sees("1 VERSION")
    user.click("Restore…")
    user.sees("No existing file is affected")
    user.click("Restore")
    user.sees("Documents/Thesis.")
    assert (documents / "Thesis" / "chapter 10.md").read_text() == "ten\n"


def test_everything_comes_back_to_an_empty_profile(begin, usb, documents, password):
    with create_repository(usb / "Backstay", password) as repository:
        back_up(repository, [documents])
    before = read_tree(documents)
    shutil.rmtree(documents)
    user = begin()
    user.click("Open an existing backup")
    user.sees(f"Found on a connected drive: {usb}/Backstay")
    user.fill("Password", "wrong")
    user.click("Open")
    user.sees("Caps Lock")
    assert user.front.focusWidget().selectedText() == "wrong"
    user.fill("Password", password)
    user.click("Open")
    user.click("Restore everything…")
    user.sees("Restore everything\n")
    user.click("Restore")
    user.sees("Restored 4 files")
    assert read_tree(documents) == before
    user.click("Details")
    user.sees("No backup is set up on this computer yet.")
    user.click("Set up a backup…")
    user.sees("What should be backed up?")


def fill_up(access, plan, *_, **__):
    with ActivityLog(access.profile).recording(RunKind.BACKUP, plan.repository, plan.key):
        raise StorageFull("No space is left.")


def test_room_is_made_on_a_full_drive_with_the_loss_known_first(
    begin, set_up, documents, profile, monkeypatch
):
    (documents / "film.mkv").write_bytes(noise(2_000_000))
    back_up_days_ago(set_up, 30)
    (documents / "film.mkv").unlink()
    set_up.back_up()
    settings, user = load_settings(profile), begin()
    with monkeypatch.context() as patch:
        patch.setattr("gui.backup.start.run_plan", fill_up)
        user.click("Back up now")
        user.dialog(ErrorDialog)
    user.click("Make room…")
    user.sees("2 MB used, 2 snapshots")
    user.sees("There is none now")
    user.click("Forget snapshots…")
    for rule in ("Monthly snapshots", "Weekly snapshots"):
        user.fill(rule, 0)
    user.fill("Daily snapshots", 1)
    user.tab("Files that would be gone")
    user.sees_rows("Files that would be gone", ["film.mkv"])
    assert not user.button("Save")
    user.click("Forget 1 now…")
    user.sees("1 file is only in these snapshots, and would be gone. Older versions of files")
    user.click("Forget 1 snapshot")
    user.sees("Forgot 1 snapshot")
    user.click("Close")
    user.dialog(MakeRoomDialog)
    user.sees("That frees 2 MB now")
    user.click("Clean up…")
    user.click("Clean up and free 2 MB")
    user.sees("kB used, 1 snapshot")
    user.click("Back up now")
    user.sees("Documents is backed up")
    assert load_settings(profile).plans == settings.plans
    user.tab("Activity")
    assert {"Forget", "Clean up"} < set(user.rows("Runs", 1))


def test_a_failed_and_an_incomplete_backup_explain_themselves(begin, set_up, documents, tmp_path, profile):
    selection = replace(set_up.plan.selection, sources=(str(documents), str(tmp_path / "Pictures")))
    change_settings(profile, lambda settings: settings.changing_plan(set_up.plan.key, selection=selection))
    user = begin()
    user.click("Back up now")
    user.sees("Pictures is not being backed up")
    user.wait(lambda: not user.window.workspace.jobs.all)
    user.settle()
    user.tab("Activity")
    user.click_row("Runs", 1)
    user.sees("If it has moved, change what")
    user.click("Change what is backed up…")
    user.sees("What should be backed up?")
    user.leave()

    set_up.location.rename(tmp_path / "unplugged")
    user.menu("Back up now")
    user.sees("Connect the drive that holds the backups")
    user.click("Close")
    user.tab("Overview")
    user.sees(f"There is nothing at {tmp_path}/Pictures")
    user.click("Stop backing it up")
    user.sees("Connect Blue drive for the next backup")
    user.wait(lambda: load_settings(profile).plans[0].selection.sources == (str(documents),))
    assert user.window.page.overview.chart.days[-1].ended_badly
    (tmp_path / "unplugged").rename(set_up.location)
    user.menu("Refresh")
    user.wait(lambda: "Connect Blue drive" not in user.text())
    user.click("Back up now")
    user.wait(lambda: len(present(set_up)) == 2 and not user.window.workspace.jobs.all)
    user.settle()
    assert not user.window.page.overview.chart.days[-1].ended_badly
