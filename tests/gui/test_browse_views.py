"""Browse beside the disk, as a grid, with the large preview, and in a narrow window."""

import shutil

import pytest
from PySide6.QtCore import Qt
from PySide6.QtGui import QImage
from PySide6.QtTest import QTest

from engine.backup.run import back_up
from gui.browser.file_grid import FileGrid
from gui.preview.window import PreviewWindow
from tests.support.finish import HALF_SCREEN
from tests.support.tour import SIDEBAR

CHANGE = 3
SHIFT = Qt.KeyboardModifier.ShiftModifier


def test_deleted_files_and_changes_are_judged_by_the_disk(start, set_up, documents):
    set_up.back_up()
    (documents / "Apple.txt").unlink()
    set_up.back_up()
    (documents / "Apple.txt").write_text("back again")
    (documents / "budget.ods").unlink()
    (documents / "Thesis" / "chapter 2.md").unlink()
    user = start()
    user.tab("Browse")
    user.click("Show deleted")
    user.sees_rows("Files", ["Some deleted", "", "Deleted"], column=CHANGE)
    user.click_row("Files", "Apple.txt")
    user.sees("last backed up")
    assert "deleted, last" not in user.text()
    user.click_row("Files", "budget.ods")
    user.click("Restore…")
    user.sees("No existing file is affected")
    user.click("Restore")
    user.sees_rows("Files", ["Some deleted", "", ""], column=CHANGE)
    assert (documents / "budget.ods").read_bytes() == b"numbers" * 1000

    user.click("Show deleted")
    user.pick("Compare with", 2)
    user.click("Only changes")
    user.sees("1 new · 1 deleted")
    assert user.rows("Files") == ["Thesis", "Apple.txt"]
    assert user.rows("Files", CHANGE) == ["Some deleted", "New"]
    user.click_row("Files", "Apple.txt")
    assert not user.button("Restore…").isEnabled()


def test_the_grid_shows_thumbnails_and_works_like_the_list(start, set_up, documents):
    image = QImage(300, 200, QImage.Format.Format_RGB32)
    image.fill(Qt.GlobalColor.red)
    image.save(str(documents / "red.png"))
    set_up.back_up()
    user = start()
    user.tab("Browse")
    user.click_row("Files", "Apple.txt")
    user.click("Show as thumbnails")
    grid, table = user.find("Files", FileGrid), user.window.page.browser.files.table
    middle = grid.visualRect(grid.model().index(3, 0)).center
    user.wait(lambda: grid.viewport().grab().toImage().pixelColor(middle()) == Qt.GlobalColor.red)
    assert table.current().name == b"Apple.txt"
    QTest.keyClick(grid, Qt.Key.Key_Right, SHIFT)
    user.sees("2 items selected")
    user.click_row("Files", "red.png", modifier=SHIFT)
    user.sees("3 items selected")
    assert grid.actions() == table.actions()

    user.click_row("Files", "Thesis", double=True)
    user.click_row("Files", "chapter 2.md", double=True)
    user.dialog(PreviewWindow)
    user.click("Next file")
    user.leave()
    assert table.current().name == b"chapter 10.md"
    user.window.activateWindow()
    user.reach(grid)
    user.wait(grid.hasFocus)
    QTest.keyClick(grid, Qt.Key.Key_Space)
    assert user.dialog(PreviewWindow).index == 1
    user.leave()
    QTest.keyClick(grid, Qt.Key.Key_Backspace)
    user.sees_rows("Files", ["Thesis", "Apple.txt", "budget.ods", "red.png"])

    user = start()
    user.tab("Browse")
    user.find("Files", FileGrid)


@pytest.mark.long
def test_a_search_without_a_match_leads_to_the_snapshots_that_have_one(start, set_up, documents, tmp_path):
    other = shutil.copytree(documents / "Thesis", tmp_path / "Other")
    (other / "will.txt").write_text("mine")
    with set_up.access.open() as repository:
        back_up(repository, [other])
    set_up.back_up()
    (documents / "Apple.txt").unlink()
    set_up.back_up()
    user = start()
    user.tab("Browse")
    user.fill("Search", "apple")
    user.click("Only this snapshot")
    user.click("Search all snapshots")
    user.click_row("Search results", "Apple.txt", double=True)
    user.dialog(PreviewWindow)
    user.leave()
    user.fill("Search", "nowhere")
    user.settle()
    assert "No name matches" in user.text()
    assert "have a match" not in user.text()
    user.fill("Search", "will")
    user.click("Search the whole storage")
    user.click_row("Search results", "will.txt")
    user.sees_rows("Files", ["chapter 2.md", "chapter 10.md", "will.txt"])


def test_a_narrow_window_folds_its_side_panes_and_a_wide_one_unfolds_them(start, set_up, documents):
    set_up.back_up()
    (documents / "Apple.txt").unlink()
    set_up.back_up()
    user = start()
    user.tab("Browse")
    window, browser = user.window, user.window.page.browser
    panes = (window.sidebar, browser.snapshots, browser.details)
    user.sees_rows("Files", ["Thesis", "budget.ods"])
    wide, widths = window.size(), [pane.width() for pane in panes]
    window.resize(HALF_SCREEN)
    user.wait(lambda: not any(pane.isVisible() for pane in panes))
    user.wait(lambda: user.button("Choose a snapshot").height())
    user.click("Choose a snapshot")
    user.click_row("Snapshots", len(user.rows("Snapshots")) - 1)
    QTest.keyClick(user.find("Snapshots"), Qt.Key.Key_Escape)
    assert not browser.snapshots.isVisible()
    user.click_row("Files", "Apple.txt")
    user.click("Details and versions")
    user.sees("6 bytes")
    shade = window.childAt(browser.files.mapTo(window, browser.files.rect().topLeft()))
    QTest.mouseClick(shade, Qt.MouseButton.LeftButton, pos=shade.rect().bottomLeft())
    assert not browser.details.isVisible()
    user.click("Restore…")
    user.sees("No existing file is affected")
    user.click("Restore")
    user.sees("Restored 1 file")
    assert (documents / "Apple.txt").read_text() == "apple\n"
    user.fill("Search", "budget")
    user.sees("1 match")
    assert not user.button("Restore…").isEnabled()
    user.click("Show backups and storage")
    user.click_row(SIDEBAR, "Documents")
    assert not window.sidebar.isVisible()
    window.resize(wide)
    user.wait(lambda: all(pane.isVisible() for pane in panes))
    user.wait(lambda: [pane.width() for pane in panes] == widths, f"the widths {widths}")
