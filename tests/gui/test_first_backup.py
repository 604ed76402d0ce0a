"""From an empty start to a restored file."""

import os
import subprocess
import sys

from PySide6.QtCore import Qt

from engine.plans.passwords import SERVICE
from engine.plans.settings import load_settings
from gui.storage.unlock_prompt import UnlockDialog
from tests.support.finish import tab_stops
from tests.support.restic import Restic

PASSWORD = "pä§§ wörd and more"


def set_up_backup(user, source, location, password=PASSWORD):
    user.press_enter_on("Set up a backup")
    user.press_enter_on("Add folder…")
    user.choose_paths(source)
    user.click("Next")
    user.fill("Folder for the backup", location)
    user.click("Next")
    user.fill("Password", password)
    user.fill("Password again", password)
    user.settle()
    user.click("Next")
    while not user.button("Start backup"):
        user.click("Next")
    user.click("Start backup")


def test_a_newcomer_backs_up_browses_and_restores(start, documents, tmp_path, opened_urls):
    user = start()
    set_up_backup(user, documents, tmp_path / "drive")
    user.sees("Documents is backed up")
    user.sees("4 files")

    (documents / "Thesis" / "chapter 2.md").unlink()
    user.click("Restore files…")
    user.click("Older versions are in Browse")
    user.wait(lambda: user.window.focusWidget() is user.find("Files"), "the focus on the files")
    stops = tab_stops(user.window)
    assert stops[stops.index(user.find("Search")) + 1] is user.button("Show as thumbnails")
    user.click_row("Files", "Thesis", double=True)
    user.click_row("Files", "chapter 2.md")
    assert user.button("Parent folder").nextInFocusChain() is user.button("Folders above")
    user.click("Restore…")
    user.sees("No existing file is affected")
    user.click("Restore")
    user.sees("Restored 1 file")
    assert (documents / "Thesis" / "chapter 2.md").read_text() == "two\n"
    user.click("Open folder")
    assert opened_urls == [str(documents / "Thesis")]

    restic = Restic(tmp_path / "drive", PASSWORD)
    restic.check()
    restic.restore("latest", tmp_path / "out")
    subprocess.run(["diff", "-r", documents, f"{tmp_path}/out{documents}"], check=True)


def test_without_a_keyring_the_password_is_asked_for_and_stored_nowhere(start, documents, tmp_path, home):
    user = start()
    set_up_backup(user, documents, tmp_path / "drive", "needle in a haystack")
    user.sees("is backed up")

    user = start()
    user.sees("Documents is backed up")
    user.click("Back up now")
    user.dialog(UnlockDialog)
    user.sees("cannot remember the password")
    user.fill("Password", "wrong")
    user.click("Unlock")
    user.sees("password")
    user.sees("Caps Lock")
    user.fill("Password", "needle in a haystack")
    user.click("Unlock")
    sidebar = user.find("Backups and storage").model()
    user.wait(
        lambda: "2 snapshots" in sidebar.index(sidebar.rowCount() - 1).data(Qt.ItemDataRole.ToolTipRole)
    )
    assert not [path for path in home.rglob("*") if path.is_file() and b"needle" in path.read_bytes()]


def test_with_a_keyring_the_next_start_does_not_ask(start, documents, tmp_path, memory_keyring, profile):
    user = start()
    set_up_backup(user, documents, tmp_path / "drive")
    user.sees("is backed up")
    assert memory_keyring.passwords == {(SERVICE, load_settings(profile).repositories[0].id): PASSWORD}

    user = start()
    user.tab("Browse")
    user.sees_rows("Files", ["Thesis", "Apple.txt", "budget.ods"])


def test_a_repository_of_restic_opens_with_location_and_password(start, documents, tmp_path):
    restic = Restic(tmp_path / "theirs", PASSWORD)
    restic.run("init")
    restic.back_up(documents, "--tag", "<b>monday", "--host", "laptop")
    user = start()
    user.click("Open an existing backup")
    for location, password, message in (
        (documents, PASSWORD, "There are no backups"),
        (tmp_path / "theirs", "wrong", "Caps Lock"),
    ):
        user.fill("Location", location)
        user.fill("Password", password)
        user.click("Open")
        user.sees(message)
    user.fill("Password", PASSWORD)
    user.click("Open")
    user.sees_rows("Files", ["Thesis", "Apple.txt", "budget.ods"])
    assert "<b>monday · laptop" in user.rows("Snapshots")[1]

    user.click("Restore everything…")
    user.fill("Folder to restore to", tmp_path / "out")
    user.click("Restore")
    user.sees("Restored 4 files")
    subprocess.run(["diff", "-r", documents, tmp_path / "out" / "Documents"], check=True)


def launch(**environment):
    quiet = {name: value for name, value in os.environ.items() if "DISPLAY" not in name and "QT_" not in name}
    return subprocess.run(
        [sys.executable, "-m", "gui.app"], env=quiet | environment, capture_output=True, text=True
    )


def test_no_display_is_one_line():
    result = launch()
    assert (result.returncode, result.stderr.count("\n")) == (1, 1)
    assert "no display" in result.stderr


def test_a_display_that_does_not_answer_is_one_line(tmp_path):
    result = launch(WAYLAND_DISPLAY=str(tmp_path / "nothing"), QT_QPA_PLATFORM="no-such-platform")
    assert (result.returncode, result.stderr.count("\n")) == (1, 1)
    assert "cannot open its window" in result.stderr
