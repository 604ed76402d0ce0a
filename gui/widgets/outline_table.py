"""A table that shows an `Outline`, and looks and behaves like a tree view."""

import time
from collections.abc import Sequence

from PySide6.QtCore import QPoint, QRect, Qt, Signal
from PySide6.QtGui import QKeyEvent, QMouseEvent, QPainter

from engine.history.changes import Change
from engine.history.trees import ROOT
from gui.widgets import theme
from gui.widgets.outline import Outline, Row
from gui.widgets.table import Cells, Column, Table

INDENT = 18
TYPING_SECONDS = 0.8


class _Branches(Cells[Row]):
    def paint_cell(self, painter: QPainter, area: QRect, column: Column[Row], item: Row) -> None:
        if column.symbol:
            area.setLeft(area.left() + item.depth * INDENT + INDENT - 4)
            if item.is_dir and isinstance(outline := self.model.rows, Outline):
                arrow = theme.icon("down" if item.path in outline.listings else "right")
                arrow.paint(painter, QRect(area.left() - INDENT + 1, area.center().y() - 6, 14, 14))
            if item.change == Change.DELETED:
                struck = painter.font()
                struck.setStrikeOut(True)
                painter.setFont(struck)
        super().paint_cell(painter, area, column, item)


class OutlineTable(Table[Row]):
    toggled = Signal(object)  # the path of a folder to open or close
    wants_parent = Signal()

    def __init__(self, name: str, columns: Sequence[Column[Row]], *, several: bool) -> None:
        super().__init__(name, columns, several=several)
        self.outline = Outline(ROOT, {})
        self._typed, self._typed_at = "", 0.0
        self.setItemDelegate(_Branches(self, self.table))

    def selected_paths(self) -> list[bytes]:
        return self.outline.paths(self.selected_spans())

    def show_outline(self, outline: Outline, selected: list[bytes], *, reveal: bool = False) -> None:
        moved, self.outline = outline.folder != self.outline.folder, outline
        self.show_rows(outline)
        if moved:
            self.scrollToTop()
        self.select(outline.numbers(selected), reveal=moved or reveal)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if not self._toggle_at(event.position().toPoint()):
            super().mousePressEvent(event)

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        if not self._toggle_at(event.position().toPoint()):
            super().mouseDoubleClickEvent(event)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        row = self.current()
        if event.key() == Qt.Key.Key_Backspace:
            self.wants_parent.emit()
        elif event.key() not in (Qt.Key.Key_Left, Qt.Key.Key_Right):
            super().keyPressEvent(event)
        elif row and row.is_dir and (row.path in self.outline.listings) == (event.key() == Qt.Key.Key_Left):
            self.toggled.emit(row.path)
        elif row and row.depth and event.key() == Qt.Key.Key_Left:
            self.select(self.outline.numbers([row.path.rpartition(b"/")[0]]))

    def keyboardSearch(self, search: str) -> None:
        # Qt's own search would ask the model about every row.
        now = time.monotonic()
        typed = self._typed if now - self._typed_at < TYPING_SECONDS else ""
        self._typed, self._typed_at = typed + search, now
        found = self.outline.starting_with(self._typed)
        later = [number for number in found if number >= self.currentIndex().row() + (not typed)]
        if found:
            self.select((later or found)[:1])

    def _toggle_at(self, point: QPoint) -> bool:
        index = self.indexAt(point)
        row = self.rows[index.row()] if index.isValid() else None
        if not row or not row.is_dir or not 0 <= point.x() - row.depth * INDENT < INDENT + 4:
            return False
        self.toggled.emit(row.path)
        return True
