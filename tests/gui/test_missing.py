"""Finding deleted files in the Missing files tab, and putting them back."""

import shutil

import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest

from engine.progress import Progress
from engine.repository.repository import Repository
from gui.preview.thumbnails import Thumbnails
from gui.preview.window import PreviewWindow
from gui.restore.dialog import RestoreDialog
from tests.support.documents import encoded, two_colours
from tests.support.finish import flaws
from tests.support.routine import pass_days
from tests.support.trees import read_tree, write_tree

LIST = "Missing files"
RECENT = "Since the last backup, just now"
CONTROL, SHIFT = Qt.KeyboardModifier.ControlModifier, Qt.KeyboardModifier.ShiftModifier


@pytest.fixture(autouse=True)
def steady_heading(monkeypatch):
    """The heading would otherwise change if a test took a minute."""
    monkeypatch.setattr("gui.widgets.words.ago", lambda _: "just now")


def photos(folder, count):
    return {f"{folder}/IMG_{n}.jpg": encoded(two_colours(64 + n), "JPEG") for n in range(1, count + 1)}


def test_holiday_photos_deleted_at_an_unknown_time_come_back(start, set_up, documents, monkeypatch):
    write_tree(documents, before := photos("Coast", 10))
    first = set_up.back_up()
    for number in range(1, 9):
        (documents / f"Coast/IMG_{number}.jpg").unlink()
    set_up.back_up()
    (documents / "Apple.txt").unlink()
    (documents / "budget.ods").rename(documents / "Thesis/costs.ods")
    user = start()
    user.click("Restore files…")
    tiles = [f"IMG_{number}.jpg" for number in range(1, 9)]
    top = [RECENT, "Apple.txt", "Earlier", "Documents › Coast"]
    user.sees_rows(LIST, [*top, *tiles[:5], "and 3 more"])
    made = []
    Thumbnails.of(user.window.page.scope).ready.connect(lambda *each: made.append(each))
    user.wait(lambda: (first, bytes(documents / "Coast/IMG_1.jpg")) in made, "a thumbnail")

    user.sees("1 file was only moved or renamed")
    user.click("Show or hide moved files")
    user.click_row(LIST, "budget.ods")
    spoken = user.find(LIST).currentIndex().data(Qt.ItemDataRole.AccessibleTextRole)
    assert spoken.endswith("Now at Documents › Thesis › costs.ods")
    user.click("Hide them")
    user.wait(lambda: "budget.ods" not in user.rows(LIST))
    user.click_row(LIST, "and 3 more")
    user.sees_rows(LIST, [*top, *tiles])
    user.click_row(LIST, "IMG_2.jpg")
    QTest.keyClick(user.find(LIST), Qt.Key.Key_Down, SHIFT)
    user.click_row(LIST, "Apple.txt", modifier=CONTROL)
    user.sees("8 files selected")
    user.click_row(LIST, "IMG_3.jpg")
    user.window.activateWindow()
    user.wait(user.find(LIST).hasFocus)
    QTest.keyClick(user.find(LIST), Qt.Key.Key_Space)
    user.dialog(PreviewWindow)
    user.sees("IMG_3.jpg")
    user.leave()

    with monkeypatch.context() as later:
        pass_days(later, 10)
        user.pick("Period", 1)
        user.sees("8 files went missing before this period")
        assert user.rows(LIST)[1:] == ["Apple.txt"]
        user.click("Show older files")
    user.click_row(LIST, "Documents › Coast")
    (documents / "Coast/IMG_8.jpg").write_text("made meanwhile")
    user.click("Put back 8 files")
    user.sees("Restored 8 files")
    user.sees_rows(LIST, top[:2])
    before["Coast/IMG_8 (restored).jpg"] = before["Coast/IMG_8.jpg"]
    after = {f"Coast/{path.name}": path.read_bytes() for path in (documents / "Coast").iterdir()}
    assert after == before | {"Coast/IMG_8.jpg": b"made meanwhile"}


def test_files_from_several_places_are_gathered_with_the_mouse_alone(start, set_up, documents):
    write_tree(documents, photos("Alps", 2) | photos("Coast", 8) | photos("Trip", 1))
    write_tree(documents, {"Alps/stays": "", "Coast/stays": ""})
    set_up.back_up()
    for path in [documents / "Apple.txt", *documents.glob("*/*.jpg")]:
        path.unlink()
    (documents / "Trip").rmdir()
    (documents / "budget.ods").rename(documents / "costs.ods")
    user = start()
    user.tab("Missing files")
    user.sees("1 file was only moved")
    view = user.find(LIST)

    def tick(text):
        view.scrollTo(index := view.model().index(user.rows(LIST).index(text)))
        corner = view.visualRect(index).topLeft() + QPoint(18, 16)
        QTest.mouseClick(view.viewport(), Qt.MouseButton.LeftButton, pos=corner)

    user.click("Select everything")
    user.sees("12 files selected")
    user.click_row(LIST, "Apple.txt")
    for text, count in (
        ("Documents › Alps", 3),
        ("Documents › Coast", 11),
        ("and 3 more", 11),
        ("IMG_7.jpg", 10),
        ("Trip (1 file)", 11),
        ("Documents › Alps", 9),
        ("Apple.txt", 8),
        ("IMG_2.jpg", 9),
    ):
        tick(text)
        user.sees(f"{count} files selected")
    user.click("Put back 9 files")
    user.sees_rows(
        LIST, [RECENT, "Documents › Alps", "IMG_1.jpg", "Documents › Coast", "IMG_7.jpg", "Apple.txt"]
    )

    user.fill("Search", "budget")
    user.sees("Some files are left out of this list")
    user.fill("Search", "chapter 10")
    user.click("Search all files")
    user.sees("1 match")


@pytest.mark.long
def test_a_missing_folder_is_one_row_that_can_be_searched_and_entered(start, set_up, documents, tmp_path):
    write_tree(documents, photos("Trip", 2) | {"Linked/far.txt": "far"})
    set_up.back_up()
    for name in ("Thesis", "Trip"):
        shutil.rmtree(documents / name)
    (documents / "Linked").rename(tmp_path / "outside")
    (documents / "Linked").symlink_to(tmp_path / "outside")
    user = start()
    user.window.resize(683, 640)
    user.tab("Missing files")
    everything = [RECENT, "Trip (2 files)", "IMG_1.jpg", "IMG_2.jpg", "Thesis (2 files)"]
    everything += ["Out of reach, and perhaps not deleted", "Linked (1 file)"]
    user.sees_rows(LIST, everything)
    user.click_row(LIST, "Linked")
    user.sees("The original place is out of reach")
    assert not user.button("Put back").isEnabled()
    assert user.window.page.missing.minimumSizeHint().width() <= 450
    assert not list(flaws(user))

    user.fill("Search", "chapter 1")
    user.sees_rows(LIST, [RECENT, "chapter 10.md"])
    user.fill("Search", "no such name")
    user.sees("No missing file has that name")
    user.fill("Search", "")
    user.click_row(LIST, "Thesis", double=True)
    user.sees_rows(LIST, [RECENT, "chapter 2.md", "chapter 10.md"])
    user.click_row(LIST, "chapter 2.md")
    user.click("Restore to…")
    user.dialog(RestoreDialog).target.edit.setText(str(tmp_path / "here"))
    user.click("Restore")
    user.sees("Restored 1 file")
    assert read_tree(tmp_path / "here") == {"chapter 2.md": "two\n"}
    user.click("Show all folders")
    user.sees_rows(LIST, everything)

    user.tab("Overview")
    user.window.page.show_missing(bytes(documents / "Thesis"))
    user.sees("Only in")
    user.sees_rows(LIST, [RECENT, "chapter 2.md", "chapter 10.md"])
    QTest.keyClick(user.find(LIST), Qt.Key.Key_A, CONTROL)
    user.click("Put back 2 files")
    user.sees("Nothing is missing from this folder")
    assert read_tree(documents / "Thesis") == {"chapter 2.md": "two\n", "chapter 10.md": "ten\n"}


@pytest.mark.long
def test_without_the_drive_the_list_comes_from_the_cache(start, set_up, documents, tmp_path):
    snapshot = set_up.back_up()
    browser = set_up.access.browse()
    assert browser.cache(snapshot, Progress())
    browser.call_with_repository(Repository.close)
    (documents / "Apple.txt").unlink()
    set_up.location.rename(tmp_path / "unplugged")
    user = start()
    user.tab("Missing files")
    user.click_row(LIST, "Apple.txt")
    user.sees("Connect Blue drive to see previews")
    assert not user.button("Put back").isEnabled()

    (tmp_path / "unplugged").rename(set_up.location)
    user.click("Look again")
    user.click("Put back 1 file")
    user.sees("Nothing is missing")
    assert (documents / "Apple.txt").read_text() == "apple\n"
