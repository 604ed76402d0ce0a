"""Replacing in the window: recommended in a fresh account, and undone from the job bar or from Activity."""

import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

from engine.restore.conflict import Conflict
from engine.restore.set_aside_record import Record
from gui.restore.dialog import RestoreDialog
from gui.restore.start import put_back
from gui.state.scope import Scope
from tests.support.snapshots import craft_snapshot, file, folder
from tests.support.trees import read_tree, write_tree


def test_a_fresh_account_gets_its_real_files_and_can_undo(start, set_up, home):
    keyring = write_tree(home / ".local/share/keyrings", {"login.keyring": "blank"}) / "login.keyring"
    hidden = folder(".local", folder("share", folder("keyrings", file("login.keyring", b"real"))))
    with set_up.access.open() as repository:
        old_home = folder("home", folder("former", hidden, file("letter.txt", b"Dear all")))
        craft_snapshot(repository, old_home, paths=["/home/former"], tags=[set_up.plan.tag])
    user = start()
    user.tab("Browse")
    user.click("Restore everything…")
    user.click("My home folder")
    user.sees("Replacing is recommended")
    user.sees("may ask for this storage's password once more")
    user.sees("You can undo this for 30 days")
    user.reach(replace := user.button("Replace it"))
    QTest.keyClick(replace, Qt.Key.Key_Up)
    user.sees("both versions are kept")
    assert user.dialog(RestoreDialog).conflicts[Conflict.KEEP_BOTH].isChecked()
    user.click("Replace it")
    user.click("Restore, replacing 1 file")
    user.sees("Log out and in again")
    assert keyring.read_text() == "real"
    user.click("Undo…")
    user.click("Undo the restore")
    user.sees("Put back 1 replaced item.")
    assert (keyring.read_text(), (home / "letter.txt").read_text()) == ("blank", "Dear all")
    user.tab("Activity")
    user.sees("This restore was undone.")


@pytest.mark.long
def test_activity_undoes_and_deletes_after_a_restart(start, set_up, documents, profile):
    set_up.back_up()
    user = start()
    user.tab("Browse")
    for text in ("first edit", "second"):
        write_tree(documents, {"Apple.txt": text})
        user.click("Restore everything…")
        user.click("Replace it")
        user.sees("the replaced files take up about")
        assert "recommended" not in user.text()
        user.click("Restore, replacing")
        user.sees("Undo…")
        user.click("Dismiss")
    write_tree(documents, {"Apple.txt": "edited since"})
    user = start()
    user.tab("Activity")
    user.sees("1 replaced item (6 bytes) is set aside until")
    user.click("Undo…")
    user.click("Undo the restore")
    user.sees("1 file was edited since, so its old version is beside it.")
    assert (
        read_tree(documents).items()
        > {"Apple.txt": "edited since", "Apple (before restore).txt": "second"}.items()
    )
    user.click_row("Runs", 1)
    user.sees("(10 bytes)")
    user.click("Delete now…")
    user.click("Delete")
    user.sees("The replaced files were deleted.")
    user.wait(lambda: "set aside" not in user.text())
    assert len(Record.all_of(profile)) == 1


@pytest.mark.long
def test_putting_back_takes_several_snapshots_and_never_overwrites(start, set_up, documents):
    first = set_up.back_up()
    (documents / "Thesis/chapter 2.md").unlink()
    second = set_up.back_up()
    write_tree(documents, {"Apple.txt": "made meanwhile"})
    user = start()
    user.tab("Browse")
    user.sees("Restore everything…")
    scope = Scope.of(user.window.workspace, set_up.plan.key)
    user.wait(lambda: scope.connection.access)
    put_back(
        scope, {first: [bytes(documents / "Thesis/chapter 2.md")], second: [bytes(documents / "Apple.txt")]}
    )
    user.sees("Restored 2 files")
    expected = {
        "Thesis/chapter 2.md": "two\n",
        "Apple.txt": "made meanwhile",
        "Apple (restored).txt": "apple\n",
    }
    assert read_tree(documents).items() > expected.items()
