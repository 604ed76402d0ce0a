"""Fields for a file, a folder and a password."""

import os
from collections.abc import Callable
from pathlib import Path
from urllib.parse import unquote_to_bytes, urlsplit

from PySide6.QtCore import Qt, QUrl, Signal
from PySide6.QtGui import QDesktopServices, QDropEvent
from PySide6.QtWidgets import QFileDialog, QLineEdit, QWidget

from engine.translation import tr
from gui.widgets import theme
from gui.widgets.buttons import button
from gui.widgets.drive_sidebar import offer_drives
from gui.widgets.layout import named, row

MAX_NAME = 100  # characters in the name of a plan or storage


def file_dialog(parent: QWidget, title: str, start: str, then: Callable[[list[str]], object]) -> QFileDialog:
    dialog = QFileDialog(parent.window(), title, start or os.path.expanduser("~"))
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.accepted.connect(lambda: then(dialog.selectedFiles()))
    offer_drives(dialog)
    return dialog


def choose_folder(parent: QWidget, title: str, start: str, then: Callable[[str], object]) -> None:
    dialog = file_dialog(parent, title, start, lambda paths: then(paths[0]))
    dialog.setFileMode(QFileDialog.FileMode.Directory)
    dialog.setOption(QFileDialog.Option.ShowDirsOnly)
    dialog.open()


def choose_output(parent: QWidget, title: str, name: str, then: Callable[[str], object]) -> None:
    dialog = file_dialog(parent, title, "", lambda paths: then(paths[0]))
    dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
    dialog.setDefaultSuffix(name.rpartition(".")[2])
    dialog.selectFile(name)
    dialog.open()


def choose_files(
    parent: QWidget,
    title: str,
    start: str,
    kinds: str,
    mode: QFileDialog.FileMode,
    then: Callable[[list[str]], object],
) -> QFileDialog:
    """Returns a file dialog for the caller to open. With `AnyFile`, it asks for a file to write."""
    dialog = file_dialog(parent, title, start, then)
    dialog.setNameFilters([kinds, tr("All files") + " (*)"])
    if mode == QFileDialog.FileMode.AnyFile:
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
    dialog.setFileMode(mode)
    return dialog


class PathField(QWidget):
    """A path to type, and a button to choose it."""

    changed = Signal()

    def __init__(self, name: str) -> None:
        super().__init__()
        self.edit = named(QLineEdit(), name)
        self.edit.textChanged.connect(self.changed)
        self.setLayout(row(self.edit, button(tr("Choose…"), self.choose)))
        self.setFocusProxy(self.edit)

    def path(self) -> str:
        """The absolute path, or empty. A relative one is taken from the home folder."""
        text = os.path.expanduser(self.edit.text())
        return os.path.join(os.path.expanduser("~"), text) if text.strip() else ""

    def choose(self) -> None:
        raise NotImplementedError


class FolderField(PathField):
    def path(self) -> str:
        path = super().path()
        return os.path.normpath(path) if path else ""

    def choose(self) -> None:
        choose_folder(self, self.edit.accessibleName(), self.path(), self.edit.setText)


class FileField(PathField):
    def __init__(self, name: str, kinds: str, *, to_write: bool = False) -> None:
        super().__init__(name)
        self._kinds = kinds
        self._mode = QFileDialog.FileMode.AnyFile if to_write else QFileDialog.FileMode.ExistingFile

    def choose(self) -> None:
        title = self.edit.accessibleName()
        dialog = choose_files(
            self, title, self.path(), self._kinds, self._mode, lambda paths: self.edit.setText(paths[0])
        )
        # Choosing writes nothing yet. The field's own dialog warns before anything is replaced.
        dialog.setOption(QFileDialog.Option.DontConfirmOverwrite)
        dialog.open()


class PasswordField(QLineEdit):
    def __init__(self, name: str) -> None:
        super().__init__(echoMode=QLineEdit.EchoMode.Password)
        self.setAccessibleName(name)
        eye = self.addAction(theme.icon("eye"), QLineEdit.ActionPosition.TrailingPosition)
        eye.setText(tr("Show the password"))
        eye.setShortcut("Ctrl+H")
        eye.setShortcutContext(Qt.ShortcutContext.WidgetShortcut)
        eye.setToolTip(f"{eye.text()} ({eye.shortcut().toString()})")
        eye.setCheckable(True)
        eye.toggled.connect(self._reveal)

    def focus_for_retry(self) -> None:
        """Takes the focus while a password is tried, so that a retry is not typed into a visible field."""
        self.setFocus()
        self.selectAll()

    def _reveal(self, shown: bool) -> None:
        self.setEchoMode(QLineEdit.EchoMode.Normal if shown else QLineEdit.EchoMode.Password)


def dropped_paths(event: QDropEvent) -> tuple[str, ...]:
    """The files dropped from another program. Backstay's own drags are of files in a snapshot."""
    if event.source():
        return ()
    # Through the encoded form, which keeps bytes that are not UTF-8.
    urls = (bytes(url.toEncoded().data()) for url in event.mimeData().urls() if url.isLocalFile())
    return tuple(os.fsdecode(unquote_to_bytes(urlsplit(url).path)) for url in urls)


def open_in_desktop(path: str | bytes) -> None:
    """Opens a file or folder in the program that the desktop has for it."""
    QDesktopServices.openUrl(QUrl.fromEncoded(Path(os.fsdecode(path)).as_uri().encode()))
