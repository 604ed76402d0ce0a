"""Choosing tar's files."""

import os
from collections.abc import Callable

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QFileDialog, QLineEdit, QWidget

from gui.widgets.basics import button, named, row
from gui.widgets.fields import file_dialog
from gui.widgets.words import tr


def archive_filter() -> str:
    return tr("tar archives") + " (*.tar *.tar.* *.tgz *.tbz *.tbz2 *.txz *.tzst)"


def snar_filter() -> str:
    return tr("tar snapshot files") + " (*.snar *.snar.* *.snap *.snapshot)"


def choose_files(
    parent: QWidget,
    title: str,
    start: str,
    kinds: str,
    mode: QFileDialog.FileMode,
    then: Callable[[list[str]], object],
) -> QFileDialog:
    """Not yet open. With `AnyFile`, it asks for a file to write."""
    dialog = file_dialog(parent, title, start, then)
    dialog.setNameFilters([kinds, tr("All files") + " (*)"])
    if mode == QFileDialog.FileMode.AnyFile:
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
    dialog.setFileMode(mode)
    return dialog


class FileField(QWidget):
    changed = Signal()

    def __init__(self, name: str, kinds: str, *, to_write: bool = False) -> None:
        super().__init__()
        self._kinds = kinds
        self._mode = QFileDialog.FileMode.AnyFile if to_write else QFileDialog.FileMode.ExistingFile
        self.edit = named(QLineEdit(), name)
        self.edit.textChanged.connect(self.changed)
        self.setLayout(row(self.edit, button(tr("Choose…"), self.choose)))
        self.setFocusProxy(self.edit)

    def path(self) -> str:
        """Absolute, or empty. A window has no working directory to speak of, so home stands in."""
        text = os.path.expanduser(self.edit.text())
        return os.path.join(os.path.expanduser("~"), text) if text.strip() else ""

    def choose(self) -> None:
        title = self.edit.accessibleName()
        dialog = choose_files(
            self, title, self.path(), self._kinds, self._mode, lambda paths: self.edit.setText(paths[0])
        )
        # Choosing writes nothing yet. The field's own dialog warns before anything is replaced.
        dialog.setOption(QFileDialog.Option.DontConfirmOverwrite)
        dialog.open()
