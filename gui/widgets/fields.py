"""Fields for a folder and for a password."""

import os
from collections.abc import Callable
from pathlib import Path
from urllib.parse import unquote_to_bytes, urlsplit

from PySide6.QtCore import Qt, QUrl, Signal
from PySide6.QtGui import QDesktopServices, QDropEvent
from PySide6.QtWidgets import QFileDialog, QLineEdit, QWidget

from gui.widgets import theme
from gui.widgets.basics import button, named, row
from gui.widgets.words import tr


def file_dialog(parent: QWidget, title: str, start: str, then: Callable[[list[str]], object]) -> QFileDialog:
    dialog = QFileDialog(parent.window(), title, start or os.path.expanduser("~"))
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.accepted.connect(lambda: then(dialog.selectedFiles()))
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


class FolderField(QWidget):
    changed = Signal()

    def __init__(self, name: str) -> None:
        super().__init__()
        self.edit = named(QLineEdit(), name)
        self.edit.textChanged.connect(self.changed)
        choose = button(tr("Choose…"), lambda: choose_folder(self, name, self.path(), self.edit.setText))
        self.setLayout(row(self.edit, choose))
        self.setFocusProxy(self.edit)

    def path(self) -> str:
        """Absolute, or empty. A window has no working directory to speak of, so home stands in."""
        text = os.path.expanduser(self.edit.text())
        return os.path.normpath(os.path.join(os.path.expanduser("~"), text)) if text.strip() else ""


class PasswordField(QLineEdit):
    def __init__(self, name: str) -> None:
        super().__init__(echoMode=QLineEdit.EchoMode.Password)
        self.setAccessibleName(name)
        eye = self.addAction(theme.icon("eye"), QLineEdit.ActionPosition.TrailingPosition)
        eye.setText(tr("Show the password"))
        eye.setCheckable(True)
        eye.toggled.connect(self._reveal)

    def _reveal(self, shown: bool) -> None:
        self.setEchoMode(QLineEdit.EchoMode.Normal if shown else QLineEdit.EchoMode.Password)


def dropped_paths(event: QDropEvent) -> tuple[str, ...]:
    # Through the encoded form, which keeps bytes that are not UTF-8.
    urls = (bytes(url.toEncoded().data()) for url in event.mimeData().urls() if url.isLocalFile())
    return tuple(os.fsdecode(unquote_to_bytes(urlsplit(url).path)) for url in urls)


def hand_to_desktop(path: str | bytes) -> None:
    QDesktopServices.openUrl(QUrl.fromEncoded(Path(os.fsdecode(path)).as_uri().encode()))
