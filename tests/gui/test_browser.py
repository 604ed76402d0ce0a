import os
import random
import shutil
from datetime import datetime

import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest

from engine.backup.run import BackupOptions, back_up
from engine.history.listing import Listing
from gui.restore.dialog import RestoreDialog
from gui.widgets.outline import Outline
from tests.support.user import LEFT, PLAIN

CONTROL = Qt.KeyboardModifier.ControlModifier
ARROW = 10


def browse(start):
    user = start()
    user.tab("Browse")
    user.wait(lambda: user.rows("Files"))
    return user


def test_folders_open_in_place_and_sort_naturally(start, set_up):
    set_up.back_up()
    user = browse(start)
    user.click_row("Files", "Thesis", x=ARROW)
    user.sees_rows("Files", ["Thesis", "chapter 2.md", "chapter 10.md", "Apple.txt", "budget.ods"])
    header = user.find("Files").horizontalHeader()
    for _ in range(2):
        QTest.mouseClick(header.viewport(), LEFT, PLAIN, QPoint(header.sectionViewportPosition(1) + 20, 8))
    user.sees_rows("Files", ["Thesis", "chapter 2.md", "chapter 10.md", "budget.ods", "Apple.txt"])
    user.click_row("Files", "Thesis", x=ARROW)
    user.sees_rows("Files", ["Thesis", "budget.ods", "Apple.txt"])


def test_the_breadcrumb_and_the_keyboard_move_about(start, set_up):
    set_up.back_up()
    user = browse(start)
    user.click_row("Files", "Thesis", double=True)
    user.sees_rows("Files", ["chapter 2.md", "chapter 10.md"])
    user.click("Documents")
    user.sees_rows("Files", ["Thesis", "Apple.txt", "budget.ods"])
    table = user.find("Files")
    QTest.keyClick(table, Qt.Key.Key_Right)
    user.wait(lambda: len(user.rows("Files")) == 5)
    QTest.keyClicks(table, "bu")
    user.sees("7,000 bytes")
    QTest.keyClick(table, Qt.Key.Key_Backspace)
    user.sees_rows("Files", ["Documents"])


def test_folder_and_selection_stay_put_across_snapshots(start, set_up, documents):
    set_up.back_up()
    (documents / "Thesis" / "chapter 2.md").write_text("two, and longer\n")
    (documents / "Thesis" / "chapter 1.md").write_text("one\n")
    set_up.back_up()
    user = browse(start)
    user.click_row("Files", "Thesis", double=True)
    user.click_row("Files", "chapter 2.md")
    user.sees("16 bytes")
    for row in (2, 1, 2, 1, 2):
        user.click_row("Snapshots", row)
    user.sees("4 bytes")
    user.settle()
    assert user.rows("Files") == ["chapter 2.md", "chapter 10.md"]
    assert user.find("Files").current().name == b"chapter 2.md"


def test_snapshots_are_grouped_by_day_and_filtered(start, set_up, documents):
    with set_up.access.open() as repository:
        for day, hour, tag in ((1, 9, "a"), (1, 18, "tax"), (2, 9, "e\u0301te\u0301")):
            time = datetime(2020, 3, day, hour).astimezone()
            back_up(
                repository, [documents], BackupOptions(time=time, tags=(tag, set_up.plan.tag), host="mill")
            )
    user = browse(start)
    titles = [row.split(" · ")[0] for row in user.rows("Snapshots")]
    assert titles == ["Mon 2 Mar 2020", "09:00", "Sun 1 Mar 2020", "18:00", "09:00"]
    user.fill("Filter snapshots", "TAX march")
    assert user.rows("Snapshots")[1:] == ["18:00 · tax · 0 bytes added · mill"]
    user.find("Filter snapshots").setText("\u00c9t\u00e9")  # the tag has its accents as macOS stores them
    assert [row.split(" · ")[0] for row in user.rows("Snapshots")] == titles[:2]
    user.fill("Filter snapshots", "nothing")
    user.sees("No snapshot matches")


def test_awkward_names_and_times_show_as_plain_text(start, set_up, documents, tmp_path):
    for name in (b"<b>bold", b"new\nline", b"\xff"):
        (documents / os.fsdecode(name)).write_text("x")
    os.utime(documents / "<b>bold", (0, -86400 * 365))
    set_up.back_up()
    user = browse(start)
    assert {"<b>bold", "new\\nline", "\\xff"} <= set(user.rows("Files"))
    user.click_row("Files", "<b>bold")
    user.sees("1969")
    table = user.find("Files")
    assert "&lt;b&gt;bold" in table.currentIndex().data(Qt.ItemDataRole.ToolTipRole)
    user.click_row("Files", "\\xff", modifier=CONTROL)
    user.sees("2 items")
    user.menu("Restore…", of="Files")
    user.click("Another folder")
    user.fill("Folder to restore to", tmp_path / "out")
    user.click("Restore")
    user.sees("Restored 2 files")
    assert sorted(os.listdir(os.fsencode(tmp_path / "out"))) == [b"<b>bold", b"\xff"]


@pytest.mark.parametrize(
    ("choice", "deed", "report", "expected"),
    [
        (
            "Keep both",
            "Restore",
            "with “(restored)” in its name",
            {"Apple.txt": "edited", "Apple (restored).txt": "apple\n"},
        ),
        ("Replace it", "Restore, replacing 1 file", "Restored 1 file", {"Apple.txt": "apple\n"}),
        ("Skip it", "Restore", "1 file was skipped", {"Apple.txt": "edited"}),
    ],
)
def test_a_conflict_is_foretold_and_handled_as_chosen(
    start, set_up, documents, choice, deed, report, expected
):
    set_up.back_up()
    (documents / "Apple.txt").write_text("edited")
    user = browse(start)
    user.click_row("Files", "Apple.txt")
    user.click("Restore…")
    user.click(choice)
    user.sees("1 file already exists")
    user.sees("There is enough space")
    assert user.button(deed).isDefault() == (choice != "Replace it")
    user.click(deed)
    user.sees(report)
    assert {path.name: path.read_text() for path in documents.glob("Apple*")} == expected


def test_a_damaged_file_is_named_and_the_rest_restored(start, set_up, documents, tmp_path):
    (documents / "noise").write_bytes(random.Random(1).randbytes(100_000))
    set_up.back_up()
    pack = max((path for path in set_up.location.glob("data/*/*")), key=lambda path: path.stat().st_size)
    data = bytearray(pack.read_bytes())
    data[50_000] ^= 1
    pack.chmod(0o600)
    pack.write_bytes(data)
    user = browse(start)
    user.click("Restore everything…")
    user.click("Another folder")
    user.fill("Folder to restore to", tmp_path / "out")
    user.click("Restore")
    user.sees("1 item could not be restored")
    user.click("Details")
    assert user.rows("Files with problems") == [f"{tmp_path}/out/Documents/noise"]
    assert (tmp_path / "out" / "Documents" / "Apple.txt").exists()


@pytest.mark.parametrize("seed", range(20))
def test_the_outline_is_the_open_folders_in_order(seed):
    rng, listings, expected = random.Random(seed), {}, []

    def grow(folder, depth):
        names = [b"%d" % number for number in range(rng.randrange(5))]
        listings[folder or b"/"] = Listing(names)
        for name in names:
            expected.append((folder + b"/" + name, depth))
            if depth < 3 and rng.random() < 0.5:
                grow(folder + b"/" + name, depth + 1)

    grow(b"", 0)
    outline, paths = Outline(b"/", listings), [path for path, _ in expected]
    assert [(row.path, row.depth) for row in outline] == expected
    assert outline.paths([range(1, 4), range(6, 99)]) == paths[1:4] + paths[6:99]
    assert outline.numbers(paths[::3]) == list(range(len(paths)))[::3]


def test_typing_finds_a_name_in_either_unicode_form():
    names = ["Re\u0301sume\u0301", "Rest", "R\u00e9sum\u00e9"]
    outline = Outline(b"/", {b"/": Listing([name.encode() for name in names])})
    assert outline.starting_with("r\u00e9s") == [0, 2]


def test_an_original_place_that_cannot_be_written_leads_to_another_folder(start, set_up, documents, home):
    set_up.back_up()
    shutil.rmtree(documents / "Thesis")
    (documents / "Thesis").touch()
    user = start()
    user.tab("Browse")
    user.click_row("Files", "Thesis", double=True)
    user.click_row("Files", "chapter 2.md")
    user.click("Restore…")
    user.sees(f"Cannot restore to the original place: {documents}/Thesis is not a folder.")
    user.click("Restore")
    user.sees("Restored 1 file")
    assert (home / "Restored" / "chapter 2.md").read_text() == "two\n"


def test_a_restore_that_brings_nothing_back_says_so(start, set_up, documents):
    set_up.back_up()
    user = start()
    user.tab("Browse")
    user.click_row("Files", "Thesis", double=True)
    user.click_row("Files", "chapter 2.md")
    user.click("Restore…")
    user.sees("1 file already exists")
    shutil.rmtree(documents / "Thesis")
    (documents / "Thesis").touch()
    user.click("Restore")
    user.sees("Nothing was restored.")
    assert not user.button("Open folder")
    user.click("Details")
    user.sees("1 item could not be restored.")
    user.sees("Restoring to another folder may work.")


def test_restoring_from_an_incomplete_snapshot_names_what_it_lacks(start, set_up, documents, tmp_path):
    with set_up.access.open() as repository:
        back_up(repository, [documents, tmp_path / "Taxes"], BackupOptions(tags=(set_up.plan.tag,)))
    user = start()
    user.tab("Browse")
    user.click("Restore everything…")
    user.sees(f"not in this snapshot: {tmp_path}/Taxes")
    user.click("Restore")
    user.sees("The restore is incomplete")
    assert "already there" not in user.text()
    user.click("Details")
    user.sees("4 files were already there, unchanged. Skipped by the backup")


def back_up_at(set_up, *times):
    with set_up.access.open() as repository:
        for time in times:
            options = BackupOptions(tags=(set_up.plan.tag,), time=datetime.fromisoformat(time).astimezone())
            back_up(repository, set_up.plan.selection.sources, options)


def test_snapshots_of_one_minute_show_their_seconds(start, set_up):
    back_up_at(set_up, "2020-03-04 09:00:00", "2020-03-04 10:15:05", "2020-03-04 10:15:40")
    user = browse(start)
    assert [row.split(" · ")[0] for row in user.rows("Snapshots")[1:]] == ["10:15:40", "10:15:05", "09:00"]
    user.sees("4 Mar 2020, 10:15:40")
    assert user.find("Compare with").itemText(4) == "With 4 Mar 2020, 10:15:05"


def test_a_version_has_one_label_everywhere(start, set_up, documents):
    # A snapshot's time is another version's label, and the last backup finds old content with a later date.
    for content, modified, made in (
        ("a", "00:09:00", "00:10"),
        ("bb", "00:10:20", "00:11"),
        ("ccc", "00:10:40", "00:12"),
        ("dddd", "00:10:40", "00:13"),
        ("dddd", "00:14:00", "00:15"),
    ):
        (documents / "Apple.txt").write_text(content)
        seconds = datetime.fromisoformat(f"2020-03-01 {modified}").timestamp()
        os.utime(documents / "Apple.txt", (seconds, seconds))
        back_up_at(set_up, f"2020-03-01 {made}")
    labels = [f"1 Mar 2020, {time}" for time in ("00:10:40 (2)", "00:10:40 (1)", "00:10:20", "00:09")]
    user = browse(start)
    user.click_row("Files", "Apple.txt")
    user.wait(lambda: [row.partition("\t")[0] for row in user.rows("Versions")] == labels)
    for number, label in enumerate(labels):
        user.click_row("Versions", number)
        user.click("Restore…")
        user.sees(f"Version: {label}\n")
        assert "snapshot made" not in user.text()
        user.leave()
    user.click_row("Versions", 3, double=True)
    user.sees("Version: 1 Mar 2020, 00:09\n")
    user.wait(lambda: [row.split(" · ")[0] for row in user.rows("Versions")[:-1]] == labels[::-1])
    user.click("Restore this version…")
    user.dialog(RestoreDialog)
    user.sees("Version: 1 Mar 2020, 00:09\n")
    user.click("Restore")
    user.sees("in its name. Version: 1 Mar 2020, 00:09")
    assert (documents / "Apple (restored).txt").read_text() == "a"
