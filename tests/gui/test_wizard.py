import shutil

from PySide6.QtCore import QMimeData, QPointF, Qt, QUrl
from PySide6.QtGui import QDragEnterEvent, QDropEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from engine.plans.locations import Drive
from engine.plans.settings import load_settings
from engine.repository.opening import create_repository
from gui.wizard.wizard import Wizard
from tests.support.user import LEFT, PLAIN


def drop(widget, *paths):
    data = QMimeData()
    data.setUrls([QUrl.fromLocalFile(str(path)) for path in paths])
    how = (Qt.DropAction.CopyAction, data, LEFT, PLAIN)
    QApplication.sendEvent(widget, QDragEnterEvent(QPointF(9, 9), *how))
    QApplication.sendEvent(widget, QDropEvent(QPointF(9, 9), *how))


def untick(user, name):
    tree = user.find("Folders to back up")
    item = user.wait(lambda: tree.findItems(name, Qt.MatchFlag.MatchRecursive))[0]
    area = tree.visualItemRect(item)
    QTest.mouseClick(tree.viewport(), LEFT, PLAIN, QPointF(area.left() + 10, area.center().y()).toPoint())


def begin(start, *folders):
    user = start()
    drop(user.window, *folders)
    return user, user.dialog(Wizard)


def test_the_estimate_follows_ticks_presets_and_patterns(start, documents):
    (documents / "node_modules").mkdir()
    (documents / "node_modules" / "left-pad.js").write_text("pad")
    (documents / "[draft] *").write_text("literal")
    (documents / "d x").write_text("would match it as a pattern")
    user, wizard = begin(start, documents)
    user.sees("in 7 files")
    untick(user, "[draft] *")
    user.sees("in 6 files")
    user.click("Programming caches")
    user.sees("in 5 files")
    user.fill("Patterns to leave out", "*.md\n\n  *.ods ")
    user.sees("in 2 files")
    assert wizard.draft.plan.selection.unticked == (str(documents / "[draft] *"),)
    untick(user, "[draft] *")
    user.sees("in 3 files")


def test_a_broken_pattern_or_no_folder_stops_next(start, documents):
    user, wizard = begin(start, documents)
    user.fill("Patterns to leave out", "[abc")
    user.sees("unfinished")
    assert not wizard.next_button.isEnabled()
    user.fill("Patterns to leave out", "")
    assert wizard.next_button.isEnabled()
    user.click("Remove")
    user.sees("Add at least one folder")
    assert not wizard.next_button.isEnabled()


def test_a_linked_folder_is_resolved_and_the_wizard_says_so(start, documents, tmp_path):
    (tmp_path / "shortcut").symlink_to(documents)
    (tmp_path / "Music").mkdir()
    user, wizard = begin(start, tmp_path / "Music")
    drop(wizard.step, tmp_path / "shortcut")
    user.sees("shortcut is a link")
    assert wizard.draft.plan.selection.sources == (str(tmp_path / "Music"), str(documents))


def test_where_offers_drives_warns_of_the_same_disk_and_refuses_a_file(start, documents, tmp_path, drives):
    drives.append(Drive("Stick", str(tmp_path), 3 << 30, 8 << 30))
    user, wizard = begin(start, documents)
    user.click("Next")
    user.click_row("Drives and storages", "Stick · 3.2 GB free of 8.6 GB")
    user.sees(f"your encrypted backups will be created in {tmp_path}/Backstay")
    user.sees("same disk as your files")
    user.fill("Folder for the backup", documents / "Apple.txt" / "inside")
    user.sees("is a file, not a folder")
    assert not wizard.next_button.isEnabled()
    assert not (tmp_path / "Backstay").exists()


def test_a_new_password_is_confirmed_rated_and_warned_about(start, documents):
    user, wizard = begin(start, documents)
    user.click("Next")
    user.click("Next")
    user.sees("nobody can reset it")
    user.fill("Password", "password")
    user.sees("Very weak")
    user.fill("Password again", "other")
    user.sees("differ")
    assert not wizard.next_button.isEnabled()
    for field in ("Password", "Password again"):
        user.fill(field, "tidal marmot cellar umbrella ")
    user.sees("Strong")
    user.sees("ends with a space")
    assert wizard.next_button.isEnabled()


def test_an_existing_repository_is_recognised_and_its_password_checked(
    start, documents, repository, password, profile
):
    user, _ = begin(start, documents)
    user.click("Next")
    user.fill("Folder for the backup", repository.location)
    user.sees("is already a storage")
    user.click("Next")
    user.fill("Password of the storage", "wrong")
    user.click("Next")
    user.sees("Caps Lock")
    user.fill("Password of the storage", password)
    user.click("Next")
    user.settle()
    while not user.button("Start backup"):
        user.click("Next")
    user.click("Start backup")
    user.sees("Documents is backed up")
    assert [saved.id for saved in load_settings(profile).repositories] == [repository.id]


def test_the_same_pages_change_a_plan(start, set_up, tmp_path, profile, password):
    set_up.back_up()
    user = start()
    user.click("Change what")
    untick(user, "Thesis")
    user.click("Save")
    user.sees("left out: Thesis")
    assert load_settings(profile).plans[0].key == set_up.plan.key

    create_repository(tmp_path / "Red drive", password)
    user.click("Change where")
    user.fill("Folder for the backup", tmp_path / "Red drive")
    user.sees("Red drive is already a storage")
    user.click("Next")
    user.fill("Password of the storage", password)
    user.click("Save")
    user.sees("Documents is not backed up yet")
    user.click("Back up now")
    user.sees("Last backup just now: 2 files")
    assert len(list((tmp_path / "Red drive" / "snapshots").iterdir())) == 1


def test_review_repeats_that_the_files_may_not_fit_and_offers_the_recovery_sheet(start, documents, tmp_path):
    with open(documents / "disk.img", "wb") as sparse:
        sparse.truncate(shutil.disk_usage(tmp_path).total + 1)
    user = start()
    user.window.set_up_backup((str(documents),))
    user.sees("in 5 files")
    user.click("Next")
    user.fill("Folder for the backup", tmp_path / "Blue drive")
    user.sees("may not fit")
    user.click("Next")
    for field in ("Password", "Password again"):
        user.fill(field, "tidal marmot cellar")
    for _ in ("password", "when", "keep"):
        user.click("Next")
    user.sees("Ready to back up")
    user.sees("may not fit")
    user.click("Recovery sheet…")
    assert str(tmp_path / "Blue drive") in user.front.sheet.toPlainText()
