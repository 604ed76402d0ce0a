"""The import's first page: which archives, and in what order."""

import os
from collections.abc import Sequence

from PySide6.QtCore import Signal
from PySide6.QtGui import QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import QFileDialog, QWidget

from engine.history.listing import natural_keys
from engine.translation import tr
from gui.tar.filters import archive_filter, snar_filter
from gui.widgets import words
from gui.widgets.buttons import add_action, button
from gui.widgets.fields import FileField, choose_files, dropped_paths
from gui.widgets.labels import Label
from gui.widgets.layout import card, column, row
from gui.widgets.states import States
from gui.widgets.table import Column, Table
from gui.widgets.theme import Tone


class ArchivesPage(QWidget):
    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.archives: list[str] = []
        columns: list[Column[str]] = [
            Column(
                tr("Archive"),
                lambda path: words.name(os.path.basename(path)),
                symbol=lambda _: ("archive", Tone.WARNING),
            ),
            Column(tr("Folder"), lambda path: words.path(os.path.dirname(path)), tone=Tone.MUTED),
            Column(tr("Level"), lambda path: str(self.archives.index(path)), 6, right=True),
        ]
        self.table = Table(tr("Archives"), columns)
        self.snar = FileField(tr(".snar file"), snar_filter())
        self.snar.edit.setPlaceholderText(tr("Optional: it gives the exact time of the last archive"))
        self._states = States(self.table)
        self._remove = button(tr("Remove"), self._remove_current)
        self._up = button(tr("Move up"), lambda: self._move(-1))
        self._down = button(tr("Move down"), lambda: self._move(1))
        add = button(tr("Add archives…"), self._choose)
        add_action(self.table, tr("Move up"), self._up.click, "Alt+Up")
        add_action(self.table, tr("Move down"), self._down.click, "Alt+Down")
        add_action(self.table, tr("Remove"), self._remove.click, "Delete")
        about = tr(
            "Put the full archive first, then the incremental ones from oldest to newest. "
            "Each archive becomes a complete snapshot."
        )
        self.setLayout(
            column(
                Label(about, "muted", wrap=True),
                (card(self._states, margins=4), 1),
                row(add, self._remove, None, self._up, self._down),
                8,
                Label(tr("tar's .snar file"), "heading"),
                self.snar,
            )
        )
        self.add_button = add
        self.setAcceptDrops(True)
        self.table.chosen.connect(self._update_buttons)
        self._show([], None)

    def add(self, paths: Sequence[str]) -> None:
        """Adds archives, sorted by name with 2 before 10. A .snar file goes into its own field."""
        for path in paths:
            if path.endswith(".snar"):
                self.snar.edit.setText(path)
        new = {path for path in paths if path not in self.archives and not path.endswith(".snar")}
        in_order = sorted(new, key=lambda path: (natural_keys(os.fsencode(path).split(b"/")), path))
        self._show([*self.archives, *in_order], None)

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        event.setAccepted(bool(dropped_paths(event)))

    def dropEvent(self, event: QDropEvent) -> None:
        self.add(dropped_paths(event))

    def _choose(self) -> None:
        start = os.path.dirname(self.archives[-1]) if self.archives else ""
        several = QFileDialog.FileMode.ExistingFiles
        choose_files(self, tr("Add archives"), start, archive_filter(), several, self.add).open()

    def _remove_current(self) -> None:
        self._show([path for path in self.archives if path != self.table.current()], None)

    def _move(self, offset: int) -> None:
        if path := self.table.current():
            others = [other for other in self.archives if other != path]
            others.insert(self.archives.index(path) + offset, path)
            self._show(others, path)

    def _show(self, archives: list[str], chosen: str | None) -> None:
        self.archives = archives
        self.table.show_rows(archives)
        if chosen:
            self.table.select([archives.index(chosen)])
        if archives:
            self._states.show_content()
        else:
            kinds = tr(
                "Add tar archives, or drop them here. They may be compressed with gzip, bzip2, xz or zstd."
            )
            self._states.show_message("archive", tr("No archives yet"), kinds)
        self._update_buttons()
        self.changed.emit()

    def _update_buttons(self) -> None:
        path = self.table.current()
        self._remove.setEnabled(bool(path))
        self._up.setEnabled(bool(path) and path != self.archives[0])
        self._down.setEnabled(bool(path) and path != self.archives[-1])
