"""Open in file manager, and the mount behind it."""

import os
import pickle
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from engine.format.ids import id_of
from engine.format.pack import DATA
from engine.mount.records import close_mounts
from engine.plans import jobs
from engine.progress import Progress
from engine.retention.forget import ForgetPlan
from gui.state.mounts import Mounts
from gui.widgets.dialogs import ErrorDialog
from tests.support.fuse import mounted_below, unmount_below
from tests.support.storage import damage_blob
from tests.support.trees import noise, read_tree
from tests.support.waiting import wait_until

OPEN = "are open as a read-only folder"


@pytest.fixture(autouse=True)
def no_mount_left(home):
    yield
    unmount_below(home)


def browse(start):
    user = start()
    user.tab("Browse")
    user.click_row("Files", "Thesis")
    return user


def open_folder(user, opened_urls, of):
    opened_urls.clear()
    user.menu("Open in file manager", of=of)
    return Path(user.wait(lambda: opened_urls)[0])


def test_a_snapshot_and_a_folder_open_until_a_clean_up_closes_them(
    start, set_up, documents, opened_urls, home
):
    (documents / "large").write_bytes(noise(200_000))
    first = set_up.back_up()
    (documents / "large").unlink()
    set_up.back_up()
    jobs.forget(set_up.access, ForgetPlan((first.id,)), None, Progress())
    user = browse(start)
    user.click("Open in file manager")
    assert read_tree(user.wait(lambda: opened_urls)[0]) == read_tree(documents / "Thesis")
    top = open_folder(user, opened_urls, "Snapshots")
    assert (read_tree(top), len(mounted_below(home))) == (read_tree(documents), 1)
    user.sees(OPEN)
    user.window.workspace.release_resources()  # as when the window goes to the tray
    user.click("Show folder")
    assert (opened_urls[-1], top.is_dir()) == (str(top), True)

    user.click_row("Backups and storage", "Blue drive")
    user.click("Clean up…")
    user.click("Close the folder and clean up")
    user.sees("The clean-up freed")
    assert (OPEN in user.text(), mounted_below(home)) == (False, [])


@pytest.mark.long
def test_damage_is_reported_and_every_way_of_ending_leaves_nothing(start, set_up, opened_urls, home, profile):
    def is_gone():
        return OPEN not in user.text() and not list((home / ".run").glob("backstay-*"))

    set_up.back_up()
    with set_up.access.open() as repository:
        damage_blob(repository, DATA, id_of(b"two\n"))
    user = browse(start)
    with pytest.raises(OSError, match="Input/output error"):
        (open_folder(user, opened_urls, "Files") / "chapter 2.md").read_text()
    user.sees("could not read chapter 2.md")
    user.click("Close folder")
    user.wait(is_gone)

    open_folder(user, opened_urls, "Files")
    close_mounts(profile, set_up.access.saved.id)
    user.wait(is_gone)

    open_folder(user, opened_urls, "Files")
    watchdog = next(each for each in psutil.Process().children(recursive=True) if each.name() == "sh")
    watchdog.parent().kill()
    user.sees("The folder with the snapshots was closed")
    user.leave()
    user.wait(is_gone)

    assert (open_folder(user, opened_urls, "Files") / "chapter 10.md").read_text() == "ten\n"
    user.window.close()
    wait_until(lambda: not list((home / ".run").glob("backstay-*")))


WINDOW = """
import pickle, sys
from PySide6.QtWidgets import QApplication
from gui.shell.window import MainWindow
access, snapshot = pickle.load(sys.stdin.buffer)
application = QApplication()
window = MainWindow(access.profile)
connection = window.workspace.connection(access.saved.key)
connection.admit(access, remember=False)
window.workspace.mounts.open(connection, snapshot, lambda folder: print(folder, flush=True), sys.exit)
application.exec()
"""


@pytest.mark.long
def test_kill_9_of_the_window_leaves_nothing(set_up, home):
    with subprocess.Popen(
        [sys.executable, "-c", WINDOW], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as window:
        try:
            pickle.dump((set_up.access, set_up.back_up()), window.stdin)
            window.stdin.close()
            assert os.listdir(window.stdout.readline().strip())
        finally:
            window.kill()
    wait_until(lambda: not list((home / ".run").glob("backstay-*")))


@pytest.mark.long
def test_it_says_what_to_install_and_is_not_offered_where_it_cannot_work(
    start, set_up, monkeypatch, tmp_path
):
    set_up.back_up()
    monkeypatch.setenv("PATH", str(tmp_path))
    user = browse(start)
    user.menu("Open in file manager", of="Files")
    user.dialog(ErrorDialog)
    user.sees("sudo apt install fuse3")
    user.leave()
    assert "as a folder" not in user.text()
    monkeypatch.setattr(Mounts, "is_available", False)
    user = browse(start)
    user.settle()
    assert "Open in file manager" not in [each.text() for each in user.find("Files").actions()]
    assert not user.button("Open in file manager")
