"""The view of the missing files: rows and lines of picture tiles, in one list.

Qt's own views ask for the size of every row when rows differ in size, which takes seconds for a million.
This one works positions out from the model's blocks.
"""

import bisect
import itertools
from collections.abc import Hashable

from PySide6.QtCore import QEvent, QItemSelection, QItemSelectionModel, QModelIndex, QPoint, QRect, Qt, Signal
from PySide6.QtGui import QMouseEvent, QPainter, QPaintEvent, QRegion
from PySide6.QtWidgets import QAbstractItemView, QFrame

from engine.translation import tr
from gui.missing.model import TILES, Block, Chosen, MissingModel, Shape
from gui.missing.painting import RowPainter, tick_area
from gui.preview.thumbnails import Thumbnails
from gui.widgets.layout import named
from gui.widgets.rows import Index

MARGIN = 20
MAX_TILE_WIDTH = 220
_Move = QAbstractItemView.CursorAction
_Select = QItemSelectionModel.SelectionFlag


class MissingListView(QAbstractItemView):
    chosen_changed = Signal()

    def __init__(self, thumbnails: Thumbnails) -> None:
        super().__init__()
        self.rows = MissingModel(self)
        self._thumbnails = thumbnails
        self._tops = [0]  # of each block, and then the height of all
        self._heights: dict[Shape, int] = {}
        self._spans: list[range] = []  # the selected rows
        self._is_ticking = False  # the last press was one that leaves the other rows selected
        named(self, tr("Missing files"))
        self.setModel(self.rows)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setSelectionMode(QAbstractItemView.SelectionMode.ExtendedSelection)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.selectionModel().selectionChanged.connect(self._read_selection)
        self.verticalScrollBar().valueChanged.connect(thumbnails.drop_waiting)
        self.clicked.connect(self._tick)
        thumbnails.ready.connect(self._repaint)

    @property
    def chosen(self) -> list[Chosen]:
        return list(self.rows.chosen(self._spans))

    def show_blocks(self, blocks: list[Block]) -> None:
        """Replaces the rows. Those that stay remain selected."""
        selected = [each for span in self._spans for each in self._by_block(span)]
        current = self._by_block(range(row := self.currentIndex().row(), row + 1)) if self.rows.blocks else []
        self.rows.show_blocks(blocks)
        self._heights = {}
        self.updateGeometries()
        places = {block.key: at for at, block in enumerate(blocks)} if selected or current else {}
        spans: list[range] = []
        for key, start, stop in selected:
            if (at := places.get(key)) is not None and start < blocks[at].rows:
                first = self.rows.starts[at]
                begin = spans.pop().start if spans and spans[-1].stop == first + start else first + start
                spans.append(range(begin, first + min(stop, blocks[at].rows)))
        for key, start, _ in current:
            if (at := places.get(key)) is not None:
                self.setAutoScroll(False)
                self.selectionModel().setCurrentIndex(
                    self.rows.index(self.rows.starts[at] + start), _Select.NoUpdate
                )
                self.setAutoScroll(True)
        self._select(spans, _Select.ClearAndSelect)
        self._read_selection()

    def _by_block(self, span: range) -> list[tuple[Hashable, int, int]]:
        model = self.rows
        numbers = range(max(model.block_number(span.start), 0), model.block_number(span.stop - 1) + 1)
        return [
            (model.blocks[at].key, max(span.start - model.starts[at], 0), span.stop - model.starts[at])
            for at in numbers
        ]

    def _select(self, spans: list[range], command: QItemSelectionModel.SelectionFlag) -> None:
        selection = QItemSelection()
        for span in spans:
            selection.select(self.rows.index(span.start), self.rows.index(span.stop - 1))
        self.selectionModel().select(selection, command)

    def _read_selection(self) -> None:
        spans: list[range] = []
        ranges = self.selectionModel().selection()
        for top, bottom in sorted((ranges.at(n).top(), ranges.at(n).bottom()) for n in range(ranges.count())):
            last = spans.pop() if spans and spans[-1].stop >= top else range(top, top)
            spans.append(range(last.start, max(last.stop, bottom + 1)))
        self._spans = spans
        self._repaint()
        self.chosen_changed.emit()

    def _is_selected(self, row: int) -> bool:
        at = bisect.bisect_right(self._spans, row, key=lambda span: span.start) - 1
        return at >= 0 and row in self._spans[at]

    def _tick(self, index: QModelIndex) -> None:
        """Adds a row to the selection, or takes it out."""
        block, number = self.rows.locate(row := index.row())
        if not self._is_ticking or block.is_more(number):
            return
        own = range(row, row + 1)
        if block.shape == Shape.TILES and self._is_selected(head := row - number - 1):
            # The other pictures stay selected, unless they are only a sample of their folder.
            tiles = range(head + 1, head + 1 + block.rows)
            self._select([tiles], _Select.Select)
            self._select([range(head, head + 1), tiles if block.whole else own], _Select.Deselect)
        elif not self._is_selected(row):
            self._select([own], _Select.Select)
        else:
            has_tiles = block.shape == Shape.TITLE or block.group.pictures
            last = row + self.rows.locate(row + 1)[0].rows if has_tiles else row
            self._select([range(row, last + 1)], _Select.Deselect)

    def _ticks(self, event: QMouseEvent) -> bool:
        """Whether a plain click hit a tick box, “Select all” or “and 9 more”."""
        index = self.indexAt(point := event.position().toPoint())
        if not index.isValid() or event.modifiers() or event.button() != Qt.MouseButton.LeftButton:
            return False
        block, number = self.rows.locate(index.row())
        box = tick_area(self._area(index.row()), block.shape).adjusted(-8, -8, 8, 8)
        return block.shape == Shape.TITLE or block.is_more(number) or box.contains(point)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._is_ticking = self._ticks(event)
        super().mousePressEvent(event)

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        if not self._is_ticking:
            super().mouseDoubleClickEvent(event)
        elif self._ticks(event):
            self.mousePressEvent(event)

    def selectionCommand(
        self, index: Index, event: QEvent | None = None
    ) -> QItemSelectionModel.SelectionFlag:
        if self._is_ticking and isinstance(event, QMouseEvent):
            return _Select.NoUpdate
        return super().selectionCommand(index, event)

    def _repaint(self) -> None:
        self.viewport().update()

    @property
    def _tile_width(self) -> int:
        # The room of the scroll bar is always left free, or its coming would change the height it depends on.
        return max(min((self.width() - 2 * MARGIN - 18) // TILES, MAX_TILE_WIDTH), 1)

    def updateGeometries(self) -> None:
        line = self.fontMetrics().height()
        tile = self._tile_width * 2 // 3 + line + 18
        heights = {Shape.HEADING: line + 24, Shape.TITLE: line + 14, Shape.ROWS: line + 16, Shape.TILES: tile}
        if heights != self._heights:
            self._heights = heights
            sizes = (
                heights[b.shape] * (-(-b.rows // TILES) if b.shape == Shape.TILES else b.rows)
                for b in self.rows.blocks
            )
            self._tops = [0, *itertools.accumulate(sizes)]
        bar = self.verticalScrollBar()
        bar.setRange(0, min(max(self._tops[-1] + 8 - self.viewport().height(), 0), 2**31 - 1))
        bar.setPageStep(self.viewport().height())
        bar.setSingleStep(heights[Shape.ROWS])
        super().updateGeometries()

    def _area(self, row: int) -> QRect:
        at = self.rows.block_number(row)
        shape, number = self.rows.blocks[at].shape, row - self.rows.starts[at]
        top, height = self._tops[at] - self.verticalOffset(), self._heights[shape]
        if shape != Shape.TILES:
            return QRect(MARGIN, top + number * height, self.width() - 2 * MARGIN - 12, height)
        line, column = divmod(number, TILES)
        return QRect(MARGIN + 3 + column * self._tile_width, top + line * height, self._tile_width, height)

    def _row_near(self, x: int, y: int) -> int:
        y = min(max(y + self.verticalOffset(), 0), self._tops[-1] - 1)
        at = bisect.bisect_right(self._tops, y) - 1
        block = self.rows.blocks[at]
        number = (y - self._tops[at]) // self._heights[block.shape]
        if block.shape == Shape.TILES:
            number = number * TILES + min(max(x - MARGIN - 3, 0) // self._tile_width, TILES - 1)
        return self.rows.starts[at] + min(number, block.rows - 1)

    def visualRect(self, index: Index) -> QRect:
        return self._area(index.row()) if index.isValid() and self._heights else QRect()

    def indexAt(self, point: QPoint) -> QModelIndex:
        if self.rows.blocks and self._area(row := self._row_near(point.x(), point.y())).contains(point):
            return QModelIndex() if self.rows.locate(row)[0].shape == Shape.HEADING else self.rows.index(row)
        return QModelIndex()

    def scrollTo(self, index: Index, hint: object = None) -> None:
        area, bar = self.visualRect(index), self.verticalScrollBar()
        if index.row() == 1 or area.top() < 0:
            bar.setValue(0 if index.row() == 1 else bar.value() + area.top())
        elif area.bottom() > self.viewport().height():
            bar.setValue(bar.value() + area.bottom() - self.viewport().height())

    def moveCursor(
        self, action: QAbstractItemView.CursorAction, modifiers: Qt.KeyboardModifier
    ) -> QModelIndex:
        if not self.rows.blocks:
            return QModelIndex()
        row, last = self.currentIndex().row(), self.rows.rowCount() - 1
        is_back = action in (_Move.MoveUp, _Move.MovePageUp, _Move.MoveLeft, _Move.MovePrevious)
        if row < 0 or action in (_Move.MoveHome, _Move.MoveEnd):
            row = last if action == _Move.MoveEnd else 1
        elif action in (_Move.MoveLeft, _Move.MoveRight, _Move.MovePrevious, _Move.MoveNext):
            row += -1 if is_back else 1
        else:
            area = self._area(row)
            step = self.viewport().height() if action in (_Move.MovePageUp, _Move.MovePageDown) else 1
            row = self._row_near(area.left() + 4, area.top() - step if is_back else area.bottom() + step)
        row = min(max(row, 1), last)
        if self.rows.locate(row)[0].shape == Shape.HEADING:
            row += -1 if is_back else 1
        return self.rows.index(row)

    def setSelection(self, rect: QRect, command: QItemSelectionModel.SelectionFlag) -> None:
        """Selects all rows from one corner to the other, in reading order."""
        corners = rect.topLeft(), rect.bottomRight()
        if any(self.indexAt(corner).isValid() for corner in corners):
            first, last = sorted(self._row_near(corner.x(), corner.y()) for corner in corners)
            self._select([range(first, last + 1)], command)
        else:
            self._select([], command)

    def keyboardSearch(self, search: str) -> None:
        """Does nothing. Qt would read every row, and the search field does the job."""

    def horizontalOffset(self) -> int:
        return 0

    def verticalOffset(self) -> int:
        return self.verticalScrollBar().value()

    def isIndexHidden(self, index: Index) -> bool:
        return False

    def visualRegionForSelection(self, selection: QItemSelection) -> QRegion:
        return QRegion(self.viewport().rect())

    def paintEvent(self, event: QPaintEvent) -> None:
        if not self.rows.blocks:
            return
        current = self.currentIndex().row() if self.hasFocus() else -1
        with QPainter(self.viewport()) as painter:
            rows = RowPainter(painter, self.rows, self._thumbnails)
            for row in range(self._row_near(0, 0), self._row_near(self.width(), self.height()) + 1):
                block, number = self.rows.locate(row)
                # The row before a block of tiles is its title or its folder, and stands for them all.
                is_covered = block.shape == Shape.TILES and self._is_selected(row - number - 1)
                rows.paint(
                    self._area(row), block, number, is_covered or self._is_selected(row), row == current
                )
