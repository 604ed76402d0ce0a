"""Adds the connected drives to the sidebar of Qt's own file dialog. A desktop's dialog has them already."""

import contextlib
import os

from PySide6.QtCore import QObject, QUrl
from PySide6.QtWidgets import QFileDialog

from engine import system
from engine.disks import Disks
from engine.plans.locations import SECONDS_TO_ANSWER
from gui.workers.tasks import Workers


def offer_drives(dialog: QFileDialog) -> None:
    """Looks for the drives in the background, because Qt would wait for a stalled one in the GUI thread."""
    added: list[QUrl] = []

    def add(folders: list[str]) -> None:
        if dialog.isVisible():
            shown = dialog.sidebarUrls()
            added.extend(url for url in map(QUrl.fromLocalFile, folders) if url not in shown)
            dialog.setSidebarUrls(shown + added)

    def remove() -> None:
        """Qt saves the sidebar as the user's bookmarks, for all its programs."""
        if added:
            dialog.setSidebarUrls([url for url in dialog.sidebarUrls() if url not in added])

    top: QObject = dialog
    while parent := top.parent():
        top = parent
    if workers := top.findChild(Workers):
        workers.start(dialog, lambda _: _answering_drives()).finished.connect(add)
        dialog.finished.connect(remove)


def _answering_drives() -> list[str]:
    """The drives that can be entered. Unlike a storage, a source need not be writable."""
    folders = []
    with Disks(seconds=SECONDS_TO_ANSWER) as disks:
        for folder in system.drive_folders():
            with contextlib.suppress(OSError):
                if disks.of(os.fsencode(folder)).call(os.path.isdir, folder):
                    folders.append(folder)
    return sorted(folders, key=lambda folder: os.path.basename(folder).casefold())
