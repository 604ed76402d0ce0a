"""The tree of a snapshot's files, drawn as a table."""

import time

from PySide6.QtCore import QPoint, QRect, Qt, Signal
from PySide6.QtGui import QKeyEvent, QMouseEvent, QPainter

from engine.format.tree import FILE
from engine.history.listing import Order, SortKey
from engine.history.trees import ROOT
from gui.browser.kinds import instant, symbol_of
from gui.browser.outline import Outline, Row
from gui.widgets import theme, words
from gui.widgets.table import Cells, Column, Table
from gui.widgets.theme import Tone
from gui.widgets.words import tr

INDENT = 18
TYPING_SECONDS = 0.8
_SORT_KEYS = (SortKey.NAME, SortKey.SIZE, SortKey.TIME)


def _size(row: Row) -> str:
    return words.size(row.size) if row.type == FILE else ""


def _modified(row: Row) -> str:
    if (ns := instant(row.mtime)) is None:
        return ""
    day = words.local(ns).date()
    return words.clock(ns) if day == words.today() else words.day(day)


def _exact_time(row: Row) -> str:
    return "" if (ns := instant(row.mtime)) is None else words.exact_moment(ns)


class _Branches(Cells[Row]):
    def paint_cell(self, painter: QPainter, area: QRect, column: Column[Row], item: Row) -> None:
        if column.symbol:
            area.setLeft(area.left() + item.depth * INDENT + INDENT - 4)
            if item.is_dir and isinstance(outline := self.model.rows, Outline):
                arrow = theme.icon("down" if item.path in outline.listings else "right")
                arrow.paint(painter, QRect(area.left() - INDENT + 1, area.center().y() - 6, 14, 14))
        super().paint_cell(painter, area, column, item)


class FileTable(Table[Row]):
    toggled = Signal(object)  # the path of a folder to open or close
    reordered = Signal()
    wants_parent = Signal()

    def __init__(self) -> None:
        columns: list[Column[Row]] = [
            Column(
                tr("Name"), lambda row: words.name(row.name), symbol=lambda row: symbol_of(row.name, row.type)
            ),
            Column(
                tr("Size"),
                _size,
                8,
                lambda row: words.exact_size(row.size) if row.size else "",
                Tone.MUTED,
                right=True,
            ),
            Column(tr("Modified"), _modified, 10, _exact_time, Tone.MUTED),
        ]
        super().__init__(tr("Files"), columns, several=True)
        self.outline = Outline(ROOT, {})
        self._typed, self._typed_at = "", 0.0
        self.setItemDelegate(_Branches(self, self.table))
        header = self.horizontalHeader()
        header.setSectionsClickable(True)
        header.setSortIndicatorShown(True)
        header.setSortIndicator(0, Qt.SortOrder.AscendingOrder)
        header.sortIndicatorChanged.connect(self.reordered)

    @property
    def order(self) -> Order:
        header = self.horizontalHeader()
        return Order(
            _SORT_KEYS[header.sortIndicatorSection()],
            header.sortIndicatorOrder() == Qt.SortOrder.DescendingOrder,
        )

    def selected_paths(self) -> list[bytes]:
        return self.outline.paths(self.selected_spans())

    def show_outline(self, outline: Outline, selected: list[bytes]) -> None:
        moved, self.outline = outline.folder != self.outline.folder, outline
        self.show_rows(outline)
        if moved:
            self.scrollToTop()
        self.select(outline.numbers(selected), reveal=moved)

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
