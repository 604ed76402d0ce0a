"""Dragging and copying files out of Browse."""

import os
import shutil
import threading
from pathlib import Path

import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtGui import QDrag
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QAbstractItemView, QApplication

from engine import system
from engine.errors import NoFuse
from engine.format.ids import id_of
from engine.format.pack import DATA
from engine.progress import Progress
from gui.restore import drag_out
from gui.state.mounts import Mounts
from tests.support.scene import contents
from tests.support.storage import damage_blob
from tests.support.user import LEFT, PLAIN

CONTROL = Qt.KeyboardModifier.ControlModifier


@pytest.fixture
def without_fuse(monkeypatch):
    def refuse():
        raise NoFuse("No FUSE")

    monkeypatch.setattr(system, "require_fuse", refuse)


@pytest.fixture
def drags(monkeypatch):
    """The paths and the allowed actions of each drag. The offscreen platform has nowhere to drop."""
    drags = []
    monkeypatch.setattr(QDrag, "exec", lambda drag, action: drags.append((offered(drag.mimeData()), action)))
    return drags


def offered(data):
    urls = bytes(data.data("text/uri-list").data()).split()
    assert bytes(data.data("x-special/gnome-copied-files").data()).split(b"\n") == [b"copy", *urls]
    return [Path(os.fsdecode(system.path_of_url(url))) for url in urls]


def browse(start):
    user = start()
    user.tab("Browse")
    user.click_row("Files", "Thesis")
    return user


def pull(view, row):
    point = view.visualRect(view.model().index(row, 0)).center()
    QTest.mousePress(view.viewport(), LEFT, PLAIN, point)
    QTest.mouseMove(view.viewport(), point + QPoint(0, 60))


def test_ctrl_c_offers_files_in_the_mount_but_never_a_damaged_one(
    start, set_up, documents, tmp_path, monkeypatch
):
    (documents / "odd \udcff#.txt").write_text("odd")
    set_up.back_up()
    user = browse(start)
    QTest.keyClick(user.find("Files"), Qt.Key.Key_A, CONTROL)
    user.menu("Copy", of="Files")
    user.sees("Copied 4 items")
    paths = offered(QApplication.clipboard().mimeData())
    mounts = user.window.workspace.mounts
    (mount,) = mounts.all.values()
    assert all(path.is_relative_to(mount.folder) for path in paths)
    monkeypatch.setattr(mounts, "_poll", lambda *_: None)  # so that all reads fall between two polls
    user.settle()
    (pasted := tmp_path / "pasted").mkdir()
    for path in paths:
        (shutil.copytree if path.is_dir() else shutil.copy2)(path, pasted / path.name)
    assert contents(pasted) == contents(documents)
    copy, original = ((folder / "Apple.txt").stat() for folder in (pasted, documents))
    assert (copy.st_mtime_ns, copy.st_mode) == (original.st_mtime_ns, original.st_mode)
    Mounts._poll(mounts, set_up.access.saved.key, mount)
    user.wait(lambda: mount.is_being_read)
    user.menu("Quit")
    user.sees("leaves the copies incomplete")
    user.click("Cancel")

    with set_up.access.open(Progress()) as repository:
        damage_blob(repository, DATA, id_of(b"ten\n"))
    user.click_row("Files", "Thesis")
    user.menu("Copy", of="Files")
    user.sees("chapter 10.md could not be copied")
    assert not (data := QApplication.clipboard().mimeData()) or not data.formats()
    user.leave()
    user.click("Close folder")


def test_without_fuse_a_drag_offers_temporary_copies(start, set_up, documents, without_fuse, drags):
    set_up.back_up()
    user = browse(start)
    user.click_row("Files", "Apple.txt", modifier=CONTROL)
    pull(table := user.find("Files"), 0)
    ((apple, thesis), actions), *_ = user.wait(lambda: drags)
    assert actions == Qt.DropAction.CopyAction
    assert (apple.read_text(), contents(thesis)) == ("apple\n", contents(documents / "Thesis"))
    assert len(table.selection()) == 2
    QTest.mouseRelease(table.viewport(), LEFT)

    user.fill("Search", "budget")
    user.wait(lambda: user.rows("Search results"))
    user.settle()
    pull(results := user.find("Search results"), 0)
    QTest.mouseRelease(results.viewport(), LEFT)
    user.sees("Drag them again")
    pull(results, 0)
    user.wait(lambda: len(drags) == 2)
    QTest.mouseRelease(results.viewport(), LEFT)
    assert [path.read_bytes() for path in drags[1][0]] == [b"numbers" * 1000]
    start()
    assert not apple.exists()


@pytest.mark.long
def test_a_missing_file_is_dragged_out(start, set_up, documents, without_fuse, drags):
    set_up.back_up()
    (documents / "Apple.txt").unlink()
    user = start()
    user.tab("Missing files")
    user.wait(lambda: any("Apple.txt" in row for row in user.rows("Missing files")))
    user.settle()
    pull(view := user.find("Missing files", QAbstractItemView), len(user.rows("Missing files")) - 1)
    assert [path.read_text() for path in user.wait(lambda: drags)[0][0]] == ["apple\n"]
    QTest.mouseRelease(view.viewport(), LEFT)


@pytest.mark.long
def test_a_slow_copy_can_be_cancelled_and_gives_way_to_a_later_one(start, set_up, without_fuse, monkeypatch):
    set_up.back_up()
    user = browse(start)
    user.settle()
    connection, may_go = user.window.page.scope.connection, threading.Event()
    call = connection.call_with_repository

    def held_up(function, *arguments):
        while function is drag_out.prepare_copy_out and not may_go.wait(0.01):
            arguments[-1].checkpoint()
        return call(function, *arguments)

    monkeypatch.setattr(connection, "call_with_repository", held_up)
    user.menu("Copy", of="Files")
    user.click("Cancel")
    user.wait(lambda: not user.button("Cancel"))
    user.menu("Copy", of="Files")
    user.sees("Getting the files ready")
    user.menu("Copy path", of="Files")
    may_go.set()
    user.sees("Copy them again")
    assert QApplication.clipboard().text().endswith("/Documents/Thesis")
