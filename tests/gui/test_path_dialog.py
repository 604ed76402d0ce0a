import shutil
from dataclasses import replace

import pytest
from PySide6.QtCore import QMimeData, QPointF, Qt, QUrl
from PySide6.QtGui import QDropEvent

from engine.plans.settings import change_settings
from gui.preview.window import PreviewWindow
from gui.shell.path_dialog import PathDialog

pytestmark = pytest.mark.long


def test_asking_about_paths(start, set_up, documents, profile, tmp_path):
    selection = replace(set_up.plan.selection, patterns=("*.ods",), unticked=(str(documents / "Thesis"),))
    set_up.plan = replace(set_up.plan, selection=selection)
    change_settings(profile, lambda settings: settings.with_plan(set_up.plan))
    set_up.back_up()
    (documents / "new.txt").write_text("new")
    user = start()
    user.menu("Is a file backed up")
    dialog = user.dialog(PathDialog)
    user.click("Choose file…")
    user.choose_paths(documents / "new.txt")
    user.sees("after the last backup")
    user.click("Back up now")
    user.sees("Backed up in “Documents”")
    user.sees("One snapshot has it")
    for path, answer in (
        (documents / "budget.ods", "The pattern “*.ods”"),
        (documents / "Thesis/chapter 2.md", "Unticked"),
        (tmp_path / "other", "is not in a folder that Backstay backs up"),
    ):
        user.fill("File or folder", path)
        user.sees(answer)
    user.settle()
    shutil.move(set_up.location, tmp_path / "unplugged")
    (documents / "Apple.txt").write_text("a longer apple")
    data = QMimeData()
    data.setUrls([QUrl.fromLocalFile(str(documents / "Apple.txt"))])
    plain = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier
    dialog.dropEvent(QDropEvent(QPointF(), Qt.DropAction.CopyAction, data, *plain))
    user.sees("An earlier version is backed up")
    user.click("Show versions")
    user.dialog(PreviewWindow)
