import stat
import zipfile
from pathlib import Path

from PySide6.QtCore import QBuffer, Qt
from PySide6.QtGui import QImage
from PySide6.QtTest import QTest

ARROW = 10
CHANGE = 3


def picture(width, height, format="png"):
    image, buffer = QImage(width, height, QImage.Format.Format_RGB32), QBuffer()
    image.fill(Qt.GlobalColor.red)
    image.save(buffer, format)
    return buffer.data().data()


def test_search_leads_to_a_version_that_is_previewed_opened_and_restored(
    start, set_up, documents, opened_urls
):
    chapter = documents / "Thesis" / "chapter 2.md"
    for text in ("two\n", "two\n", "two\nand more\n"):
        chapter.write_text(text)
        set_up.back_up()
        (documents / "Thesis" / "chapter 10.md").unlink(missing_ok=True)
    user = start()
    user.menu("Find a file…")
    user.fill("Search", "CHAP")
    user.sees_rows("Search results", ["2", "1"], column=1)
    assert user.rows("Search results") == ["chapter 2.md\tThesis", "chapter 10.md\tThesis"]
    user.click("Only this snapshot")
    user.sees_rows("Search results", ["chapter 2.md\tThesis"])
    user.click("Only this snapshot")
    user.click_row("Search results", "chapter 10.md")
    user.sees_rows("Files", ["chapter 2.md", "chapter 10.md"])
    assert user.find("Files").current().name == b"chapter 10.md"

    user.click("‹ Back to the search results")
    user.click_row("Search results", "chapter 2.md")
    user.wait(lambda: [row.partition("\t")[2] for row in user.rows("Versions")] == ["13 bytes", "4 bytes"])
    user.wait(lambda: user.find("Preview").toPlainText() == "two\n+ and more")
    assert [each.cursor.selectedText() for each in user.find("Preview").extraSelections()] == ["+ and more"]
    user.click_row("Versions", 1)
    user.wait(lambda: user.find("Preview").toPlainText() == "two")

    user.click("Open a copy")
    copy = Path(user.wait(lambda: opened_urls)[0])
    assert (copy.name, copy.read_text(), stat.S_IMODE(copy.stat().st_mode)) == (chapter.name, "two\n", 0o400)
    assert not copy.is_relative_to(set_up.access.profile.cache)
    user.click("Restore…")
    user.sees("1 file already exists")
    user.click("Restore")
    user.sees("Restored 1 file")
    assert chapter.with_stem("chapter 2 (restored)").read_text() == "two\n"
    user.wait(lambda: not user.window.workspace.jobs.all)
    user.window.close()
    assert not copy.parent.exists()


def test_changes_and_deleted_files_show_in_place_and_come_back(start, set_up, documents, tmp_path):
    set_up.back_up()
    (documents / "Apple.txt").unlink()
    set_up.back_up()
    (documents / "Thesis" / "chapter 2.md").write_text("rewritten")
    (documents / "budget.ods").chmod(0o600)
    (documents / "new.txt").write_text("new")
    set_up.back_up()
    user = start()
    user.tab("Browse")
    user.sees_rows("Files", ["13 bytes", "7 kB", "3 bytes"], column=1)
    user.click_row("Files", "Thesis", x=ARROW)
    user.click("Only changes")
    user.sees_rows("Files", ["Thesis", "chapter 2.md", "budget.ods", "new.txt"])
    user.sees_rows("Files", ["Changed", "Changed", "Properties", "New"], column=CHANGE)
    user.sees("1 new (3 bytes) · 1 changed (9 bytes) · 1 with changed properties")
    QTest.keyClick(user.find("Compare with"), Qt.Key.Key_End)
    user.sees("1 deleted (6 bytes)")
    QTest.keyClick(user.find("Compare with"), Qt.Key.Key_Home)
    user.sees_rows("Files", ["Thesis", "chapter 2.md", "chapter 10.md", "budget.ods", "new.txt"])

    user.click("Show deleted")
    user.sees_rows("Files", ["", "", "", "Deleted", "", ""], column=CHANGE)
    user.click_row("Files", "Apple.txt")
    user.sees("deleted, last backed up")
    user.click_row("Files", "Thesis", modifier=Qt.KeyboardModifier.ControlModifier)
    user.menu("Save as zip…", of="Files")
    user.choose_paths(tmp_path / "out.zip")
    user.sees("Saved")
    with zipfile.ZipFile(tmp_path / "out.zip") as archive:
        assert set(archive.namelist()) == {
            "Apple.txt",
            "Thesis/",
            "Thesis/chapter 2.md",
            "Thesis/chapter 10.md",
        }
    user.click_row("Files", "Apple.txt")
    user.click("Restore…")
    user.sees("No existing file is affected")
    user.click("Restore")
    user.sees("Restored 1 file")
    assert (documents / "Apple.txt").read_text() == "apple\n"


def test_a_picture_is_shown_and_a_corrupt_one_is_not(start, set_up, documents):
    (documents / "good.png").write_bytes(picture(30, 20))
    (documents / "corrupt.png").write_bytes(picture(30, 20)[:60])
    (documents / "old.txt").write_bytes("Un café".encode("cp1252"))
    set_up.back_up()
    user = start()
    user.tab("Browse")
    user.click_row("Files", "good.png")
    shown = user.find("Picture")
    user.wait(lambda: not shown.image.isNull())
    assert shown.grab().toImage().pixelColor(shown.rect().center()) == Qt.GlobalColor.red
    user.click_row("Files", "corrupt.png")
    user.sees("No preview")
    user.sees("The file is damaged")
    user.click_row("Files", "old.txt")
    user.wait(
        lambda: (
            user.find("Preview").toPlainText()
            == "Un café\n(some characters may be wrong: the text encoding was guessed to be cp1252)"
        )
    )


def test_a_search_typed_before_the_repository_is_open_finds_its_file(start, set_up):
    set_up.back_up()
    user = start()
    user.window.page.show_search()
    assert not user.window.page.scope.snapshots
    user.window.page.browser.files.search.field.setText("apple")
    user.sees("1 match")


def test_the_details_follow_the_highlighted_match_and_matches_go_with_their_snapshots(
    start, set_up, documents
):
    first = set_up.back_up()
    (documents / "budget.ods").unlink()
    set_up.back_up()
    user = start()
    user.tab("Browse")
    user.click_row("Files", "Apple.txt")
    user.sees("6 bytes")
    user.fill("Search", "budget")
    user.sees("1 match")
    assert "Apple.txt" not in user.text()
    assert not user.button("Restore…").isEnabled()
    QTest.keyClick(user.find("Search"), Qt.Key.Key_Down)
    user.sees("7,000 bytes")
    user.menu("Restore…", of="Search results")
    user.sees("Restore budget.ods")
    user.leave()

    (set_up.location / "snapshots" / first.id).unlink()
    user.menu("Refresh")
    user.sees("No name matches")
    assert "7,000 bytes" not in user.text()
