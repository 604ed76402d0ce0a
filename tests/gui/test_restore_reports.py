"""What the window says about owners before a restore, and about shared causes after it."""

import os
import pwd

import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from engine.format.tree import Attribute
from tests.support.snapshots import craft_snapshot, file

BY_NAME = "Give the files to the users and groups of the same name"
PROBLEMS = "Files with problems"


def open_dialog(start, set_up, *entries):
    with set_up.access.open() as repository:
        craft_snapshot(repository, *entries, paths=["/"], tags=[set_up.plan.tag])
    user = start()
    user.tab("Browse")
    user.click("Restore everything…")
    user.sees("There is enough space")
    assert user.button("Another folder").isChecked()  # the original place would be the real root folder
    return user


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give files away")
def test_root_is_told_of_a_changed_number_and_can_go_by_name(start, set_up, home):
    user = open_dialog(start, set_up, file("a", b"a", user="nobody", uid=4242))
    local = pwd.getpwnam("nobody").pw_uid
    user.sees(f"The user nobody has the number 4242 in the snapshot, but {local} on this computer.")
    user.click(BY_NAME)
    user.sees("The files will belong to the users and groups of the same name.")
    user.click("Restore")
    user.sees("Restored 1 file")
    assert (home / "Restored/a").stat().st_uid == local


def test_one_cause_is_one_row_that_unfolds(start, set_up, home):
    marked = (Attribute("com.apple.quarantine", b"x"),)
    files = [file(f"photo {n:02}", extended_attributes=marked) for n in range(20)]
    user = open_dialog(start, set_up, *files, file("語" * 100))
    assert not user.button(BY_NAME)
    user.click("Restore")
    user.click("Details")
    user.sees("1 item was renamed, because this drive does not allow its name.")
    folded = ["20 items, such as photo 00", "~/Restored/" + "語" * 100]
    user.sees_rows(PROBLEMS, folded)
    attributes, name = user.rows(PROBLEMS, 1)
    assert attributes.endswith("Attributes from macOS (com.apple.*) cannot be set here")
    assert name.startswith("This drive does not allow its name, so it is now 語")
    user.click_row(PROBLEMS, 0, double=True)
    assert user.rows(PROBLEMS)[1:21] == [f"~/Restored/photo {n:02}" for n in range(20)]
    QTest.keyClick(user.find(PROBLEMS), Qt.Key.Key_Return)
    user.sees_rows(PROBLEMS, folded)
    user.leave()
    user.tab("Activity")
    user.sees_rows(PROBLEMS, folded)
    user.sees("to ~/Restored · 2 kinds of warning")
    user.click("Copy the list")
    assert len(QApplication.clipboard().text().splitlines()) == 21
