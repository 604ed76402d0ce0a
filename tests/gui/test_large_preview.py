import os
import shutil
from collections.abc import Sequence
from datetime import datetime

import pytest
from PIL import Image
from PySide6.QtCore import Qt

from gui.preview.window import PreviewWindow, open_preview
from gui.state.scope import Scope
from tests.support.finish import flaws
from tests.support.typist import Key, Typist

NOW = "Now, on this computer"


def save(path, content, day):
    path.write_bytes(content)
    os.utime(path, (seconds := datetime(2020, 3, day, 8, 30).astimezone().timestamp(), seconds))


def pdf(*pages):
    """A PDF with one line on each page. Its reader rebuilds the missing table of objects."""
    kids = " ".join(f"{3 + 2 * at} 0 R" for at in range(len(pages)))
    font = "<</Font<</F<</Type/Font/Subtype/Type1/BaseFont/Helvetica>>>>>>"
    objects = ["<</Type/Catalog/Pages 2 0 R>>", f"<</Type/Pages/Kids[{kids}]/Count {len(pages)}>>"]
    for at, text in enumerate(pages):
        stream = f"BT /F 12 Tf 20 250 Td ({text}) Tj ET"
        objects += [
            f"<</Type/Page/Parent 2 0 R/MediaBox[0 0 200 300]/Resources{font}/Contents {4 + 2 * at} 0 R>>",
            f"<</Length {len(stream)}>>stream\n{stream}\nendstream",
        ]
    body = "".join(f"{number} 0 obj\n{each}\nendobj\n" for number, each in enumerate(objects, 1))
    return f"%PDF-1.4\n{body}trailer<</Root 1 0 R>>\n%%EOF".encode()


def enlarge(start, name):
    user = start()
    user.tab("Browse")
    user.click_row("Files", name)
    user.click("Large preview")
    return user, user.dialog(PreviewWindow)


def press(user, *keys):
    Typist(user.window).press(*keys)


def marked(pane):
    return [line for line in pane.display.text_view.toPlainText().splitlines() if line.startswith(("+", "−"))]


def choose(user, side, label):
    """Picks from the menu above one side, with the mouse."""
    menu = user.find(f"Version on the {side}")
    menu.showPopup()
    view = menu.view()
    user.point_at(view, menu.findText(label), False, Qt.KeyboardModifier.NoModifier, None)
    user.wait(lambda: not view.isVisible(), "the menu to close")


def test_a_pdf_is_paged_compared_and_restored_as_it_was(start, set_up, documents):
    path, old = documents / "Lease.pdf", pdf("Lease", "The rent is 950 euros")
    for day, content in ((1, old), (9, pdf("Lease", "The rent is 990 euros"))):
        save(path, content, day)
        set_up.back_up()
    # The same size and date as the last version, which must not pass for the same content.
    save(path, pdf("Lease", "The rent is 999 euros"), 9)
    user, window = enlarge(start, "Lease.pdf")
    user.wait(lambda: user.rows("Versions")[2:] and "not backed up yet" in user.rows("Versions")[2])
    user.sees("page 1 of 2")
    user.click("Next page")
    user.sees("page 2 of 2")
    user.click_row("Versions", "1 Mar 2020")
    user.sees("Version: 1 Mar 2020, 08:30")
    user.sees("page 2 of 2")
    user.settle()
    fitted = window.left.display.picture.image.height()
    assert fitted == window.left.display.height()
    user.click("Zoom in")
    user.wait(lambda: window.left.display.picture.verticalScrollBar().maximum() > fitted)

    user.click("Side by side")
    user.sees("The text differs in 1 place")
    user.click("Show the differences in the text")
    assert (marked(window.left), marked(window.right)) == (
        ["− The rent is 950 euros"],
        ["+ The rent is 999 euros"],
    )
    user.click("Restore the left version…")
    user.click("Replace it")
    user.click("Restore, replacing")
    user.sees("Restored 1 file")
    assert user.front is user.window
    assert path.read_bytes() == old


def test_any_two_texts_are_compared_and_scroll_together(start, set_up, documents, opened_urls):
    lines = [f"line {number}" for number in range(600)]
    for day, row in ((1, 0), (2, 100), (3, 500)):
        lines[row] += " 🐕 changed here"
        save(documents / "Apple.txt", "\n".join(lines).encode(), day)
        set_up.back_up()
    user, window = enlarge(start, "Apple.txt")
    left, right = (pane.display.text_view for pane in (window.left, window.right))
    user.wait(lambda: f"{NOW} · Same as 3 Mar 2020, 08:30" in user.rows("Versions"))
    user.click("Side by side")
    user.sees("Difference 1 of 1")
    assert (marked(window.left), marked(window.right)) == (["+ line 500 🐕 changed here"], ["− line 500"])
    assert left.extraSelections()[-1].cursor.selectedText() == "🐕 changed here"

    choose(user, "right", "1 Mar 2020, 08:30")
    user.sees("Difference 1 of 2")
    assert [view.firstVisibleBlock().text() for view in (left, right)] == ["line 98"] * 2
    user.click("Next difference")
    assert [view.firstVisibleBlock().text() for view in (left, right)] == ["line 498"] * 2
    right.verticalScrollBar().setValue(300)
    assert left.firstVisibleBlock().text() == right.firstVisibleBlock().text() != "line 498"
    window.resize(1000, 680)
    assert not list(flaws(user))

    choose(user, "left", NOW)
    user.sees("Restore the right version…")
    user.click("Open a copy")
    with open(user.wait(lambda: opened_urls)[0]) as copy:
        assert copy.read().count("changed") == 1
    press(user, Key.Key_Right, Qt.KeyboardModifier.ShiftModifier)
    press(user, Key.Key_Right, Qt.KeyboardModifier.ShiftModifier)
    user.sees("These two are identical")


class Endless(Sequence):
    """Stands for a long list that must not be read through."""

    def __init__(self, files):
        self.files, self.asked = files, set()

    def __len__(self):
        return 100_000

    def __getitem__(self, index):
        self.asked.add(index)
        return self.files[index]


@pytest.mark.long
def test_the_keys_step_through_files_and_each_state_is_explained(
    start, set_up, documents, tmp_path, monkeypatch
):
    Image.new("RGB", (30, 20), "red").save(documents / "red.png")
    (documents / "torn.pdf").write_bytes(b"%PDF-1.4 and no more")
    snapshot = set_up.back_up()
    (documents / "red.png").unlink()
    user = start()
    user.tab("Browse")
    user.wait(lambda: user.rows("Files"))
    names = ("red.png", "torn.pdf", "Apple.txt", "budget.ods")
    files = Endless([(snapshot, os.fsencode(documents / name)) for name in names])
    window = open_preview(user.window, Scope.of(user.window.workspace, set_up.plan.key), files, 0)
    user.sees("30 × 20")
    user.settle()
    picture = user.find("Picture")
    assert picture.grab().toImage().pixelColor(picture.rect().center()) == Qt.GlobalColor.red
    assert len(user.rows("Versions")) == 1
    assert not user.button("Side by side").isEnabled()

    press(user, Key.Key_Down)
    user.sees("No preview")
    assert window.left.display.text.text()
    # This is how xdg-open ends when it finds no program.
    (tmp_path / "xdg-open").write_text("#!/bin/sh\nexit 3\n")
    (tmp_path / "xdg-open").chmod(0o700)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setattr("engine.system.desktop.VIEWER_START_SECONDS", None)
    user.click("Open a copy")
    user.sees("No program on this computer could open torn.pdf")
    user.leave()

    shutil.move(set_up.location, tmp_path / "away")
    press(user, Key.Key_Down)
    user.sees("Connect Blue drive to see this file")
    user.wait(lambda: len(user.rows("Versions")) == 2)
    press(user, Key.Key_Right)
    user.wait(lambda: user.find("Preview").toPlainText() == "apple")
    assert not user.button("Restore this version").isEnabled()
    press(user, Key.Key_Left)
    user.sees("The storage is not connected")
    shutil.move(tmp_path / "away", set_up.location)
    user.click("Look again")
    user.wait(lambda: user.find("Preview").toPlainText() == "apple")
    assert files.asked == {0, 1, 2}
    user.reach(user.find("Versions"))
    press(user, Key.Key_Space)
    assert user.front is user.window
