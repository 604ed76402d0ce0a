"""“My laptop was stolen”: one path restores everything and continues the old backup."""

import pytest

from engine.plans.access import add_repository
from engine.plans.continuing import Choices, save_pending_plan
from engine.plans.settings import Hooks, load_settings
from engine.profile import Profile
from gui.new_computer.dialog import ContinueDialog
from gui.shell.window import MainWindow
from gui.state.autostart import starts_at_login
from tests.support.computers import Computers, preview
from tests.support.routine import Drives
from tests.support.trees import write_tree


@pytest.fixture
def computers(tmp_path, repository, password, monkeypatch, memory_keyring):
    computers = Computers(tmp_path, repository, password, monkeypatch)
    computers.old.run()
    (computers.home / "Photos/hills.jpg").unlink()
    computers.old.run()
    return computers


def open_existing(user, location, password):
    user.click("Open an existing backup")
    user.fill("Location", location)
    user.fill("Password", password)
    user.click("Open")


def test_three_clicks_restore_everything_and_continue_under_another_name(computers, start, password):
    home = computers.log_in("home/a.smith")
    write_tree(home, {".config/editor.ini": "blank"})
    user = start(MainWindow(profile := Profile.of_user()))
    open_existing(user, computers.old.repository.location, password)
    user.sees("Home, from laptop-anna: 2 snapshots")
    user.sees("Replacing is recommended")
    user.click("Restore and continue")
    user.sees("Home is backed up")
    user.settle()
    assert "Needs your attention" not in user.text()
    assert (home / ".config/editor.ini").read_text() == "dark"
    assert starts_at_login(profile)
    user.tab("Missing files")
    user.click_row("Missing files", "hills.jpg")
    user.click("Put back")
    user.wait((home / "Photos/hills.jpg").exists)
    user.settle()
    assert [each.paths for each in user.window.page.scope.snapshots] == [(str(home),)] * 3


@pytest.mark.long
def test_the_wizard_offers_the_old_backup_and_its_second_copy(computers, start, password, tmp_path):
    old = computers.old
    second = add_repository(old.profile, str(tmp_path / "Red drive"), "another password", create=True)
    old.change(copy_to=second.saved.key)
    old.run(second=second)
    computers.log_in("home/a.smith")
    user = start(MainWindow(profile := Profile.of_user()))
    user.click("Set up a backup")
    user.click("Next")
    user.fill("Folder for the backup", old.repository.location)
    user.sees("is already a storage")
    user.click("Next")
    user.fill("Password of the storage", password)
    user.click("Next")
    user.sees("holds the backup “Home” from laptop-anna, with 3 snapshots")
    user.click("Continue it…")
    user.dialog(ContinueDialog)
    user.click("Connect…")
    user.fill("Password", "another password")
    user.click("Open")
    user.dialog(ContinueDialog)
    user.click("Restore and continue")
    user.sees("Home is backed up")
    user.settle()
    assert [plan.key for plan in load_settings(profile).plans] == [old.plan.key]
    assert len(list((tmp_path / "Red drive/snapshots").iterdir())) == 4


@pytest.mark.long
def test_a_declined_offer_waits_on_the_storages_page_and_in_the_wizard(computers, start, password):
    computers.log_in("home/a.smith")
    user = start(MainWindow(Profile.of_user()))
    open_existing(user, computers.old.repository.location, password)
    user.click("Not now")
    user.tab("Overview")
    user.click("Restore and continue…")
    user.click("Not now")
    user.window.workspace.requests.new_plan.emit()
    user.click("Next")
    user.sees("is already a storage")
    user.click("Next")
    user.click("Set up a new one")
    for _ in ("when", "keep"):
        user.click("Next")
    user.click("Recovery sheet…")
    assert computers.old.repository.id[:16] in user.front.sheet.toPlainText()


@pytest.mark.long
def test_an_absent_drive_and_skipped_files_are_named_and_the_restore_can_be_undone(
    computers, start, password, monkeypatch, tmp_path
):
    disks = Drives(monkeypatch, tmp_path / "drives")
    disks.mount("films", computers.home / "Films")
    (computers.home / "Films/first.mkv").write_text("film")
    computers.old.run()
    home = write_tree(computers.log_in("home/a.smith"), {".config/editor.ini": "blank"})
    user = start(MainWindow(Profile.of_user()))
    open_existing(user, computers.old.repository.location, password)
    user.sees("it was on another drive, which is not connected: ~/Films")
    user.click("Restore only the files that are missing")
    user.sees("are lost once the old snapshots are forgotten")
    user.click("Restore, and replace existing files (they are set aside)")
    user.click("Restore the other drive's files too, onto this computer's own disk")
    user.click("Restore and continue")
    user.sees("Home is backed up")
    assert (home / "Films/first.mkv").read_text() == "film"
    user.click("Undo…")
    user.click("Undo the restore")
    user.sees("1 restored item is kept beside it")
    assert sorted(each.read_text() for each in home.glob(".config/editor*")) == ["blank", "dark"]


@pytest.mark.long
@pytest.mark.parametrize("allows", [False, True])
def test_stored_commands_are_shown_in_full_and_run_only_if_allowed(computers, start, allows):
    before = "echo '<b>' " + "--table customers " * 20 + '> ~/"ran on $BACKSTAY_PLAN in $(basename ~)"'
    computers.old.change(hooks=Hooks(before=before, after="true\ntrue", has_monitor=True, monitor_key="old"))
    computers.old.run()
    new = computers.buy()
    new.access.remember()
    user = start(MainWindow(new.profile))
    user.tab("Overview")
    user.click("Continue a backup…")
    user.sees(f"Before each backup: {before}\nAfter each backup: true\\ntrue")
    user.sees("You have to enter its address again")
    if allows:
        user.click("I know these commands, and they may run on this computer")
    user.click("Restore and continue")
    user.sees("Home is backed up, but needs your attention")
    user.settle()
    assert (new.home / "ran on Home in a.smith").exists() == allows
    user.click("Set up the monitor…")
    user.click("Report to a monitor")
    user.click("Save")
    user.wait(lambda: user.front is user.window and "needs your attention" not in user.text().lower())
    assert (new.plan.hooks.before, new.plan.hooks.has_monitor) == (before * allows, False)


@pytest.mark.long
def test_an_interrupted_restore_is_finished_from_overview(computers, start):
    new = computers.buy()
    new.access.remember()
    save_pending_plan(new.access, preview(new), Choices())
    user = start(MainWindow(new.profile))
    user.sees("The restore has not finished")
    user.click("Finish the restore…")
    user.click("Restore and continue")
    user.sees("Home is backed up")
    assert (new.home / "Photos/beach.jpg").read_text() == "beach"
