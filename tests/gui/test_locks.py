"""From the error about a lock to the Locks dialog, and on to the job."""

from engine.storage.protocol import FileType
from gui.storage.locks import LocksDialog
from gui.widgets.dialogs import ErrorDialog
from tests.support.locks import plant


def test_a_refused_backup_leads_to_the_lock_which_stays_until_it_is_removed(start, set_up):
    repository = set_up.access.open()
    theirs = plant(repository, age=3600, host="server")
    user = start()
    user.click("Back up now")
    user.dialog(ErrorDialog)
    user.sees("in use by ann on server")
    user.click("Show locks…")
    user.dialog(LocksDialog)
    user.sees_rows("Locks", ["ann on server, process 1"])
    assert set(repository.storage.list(FileType.LOCK)) == {theirs}
    user.click_row("Locks", 0)
    user.click("Remove lock…")
    user.click("Remove 1 lock")
    user.sees("Nobody is using this storage")
    user.click("Close")
    user.click("Back up now")
    user.wait(lambda: repository.storage.list(FileType.SNAPSHOT))


def test_the_button_is_there_over_another_dialog_too(start, set_up):
    plant(set_up.access.open(), host="server")
    user = start()
    user.click_row("Backups and storage", len(user.rows("Backups and storage")) - 1)
    user.click("Passwords…")
    user.click("Add…")
    user.fill("Password", "a second long password")
    user.fill("Password again", "a second long password")
    user.click("Add password")
    user.dialog(ErrorDialog)
    user.click("Show locks…")
    user.dialog(LocksDialog)
    user.sees_rows("Locks", ["ann on server, process 1"])
