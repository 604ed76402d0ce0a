"""The files of a folder as a grid of thumbnails."""

from PySide6.QtCore import QItemSelection, QItemSelectionModel, QModelIndex, QPoint, QRect, QSize, Qt
from PySide6.QtGui import QKeyEvent, QPainter, QPaintEvent, QRegion
from PySide6.QtWidgets import QAbstractItemView, QFrame

from engine.format.tree import FILE
from engine.history.changes import Change
from engine.translation import tr
from gui.browser.file_table import FileTable
from gui.preview.thumbnails import Thumbnails
from gui.widgets import theme, words
from gui.widgets.file_types import symbol_of
from gui.widgets.outline import Row
from gui.widgets.rows import Index, paint_badge
from gui.widgets.theme import Tone

SIDE = 112  # of a thumbnail
_SYMBOL_SIDE = 56
_GAP = 8
_Move = QAbstractItemView.CursorAction
_KEYS_OF_THE_TABLE = (Qt.Key.Key_Return, Qt.Key.Key_Enter, Qt.Key.Key_Backspace, Qt.Key.Key_Escape)


class FileGrid(QAbstractItemView):
    """A second view of a `FileTable`, with the same rows and selection.

    It works out each cell's place. Qt's list view would ask the model about every row at each resize.
    """

    def __init__(self, table: FileTable, thumbnails: Thumbnails) -> None:
        super().__init__()
        self._table, self._thumbnails = table, thumbnails
        self.setAccessibleName(tr("Files"))
        self.setModel(table.model())
        self.setSelectionModel(table.selectionModel())
        self.setSelectionBehavior(table.selectionBehavior())
        self.setSelectionMode(table.selectionMode())
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setVerticalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
        self.setAutoScroll(False)  # or each reload would jump to the selection
        self.doubleClicked.connect(lambda index: table.opened.emit(table.rows[index.row()]))
        table.model().modelReset.connect(self.updateGeometries)
        thumbnails.ready.connect(self._repaint)

    @property
    def _columns(self) -> int:
        return max(self.viewport().width() // (SIDE + 2 * _GAP), 1)

    @property
    def _cell(self) -> QSize:
        return QSize(self.viewport().width() // self._columns, SIDE + 3 * _GAP + self.fontMetrics().height())

    def reveal_selection(self) -> None:
        if spans := self._table.selected_spans():
            self.scrollTo(self._index(spans[0].start))

    def visualRect(self, index: Index) -> QRect:
        return self._area(index.row()) if index.isValid() else QRect()

    def indexAt(self, point: QPoint) -> QModelIndex:
        return self._index(self._number_at(point))

    def scrollTo(self, index: Index, hint: object = None) -> None:
        if index.isValid():
            area, bar = self.visualRect(index), self.verticalScrollBar()
            bar.setValue(bar.value() + min(area.top(), max(area.bottom() + 1 - self.viewport().height(), 0)))

    def moveCursor(self, action: QAbstractItemView.CursorAction, modifiers: object) -> QModelIndex:
        count, columns, current = len(self._table.rows), self._columns, self.currentIndex().row()
        page = columns * max(self.viewport().height() // self._cell.height(), 1)
        steps = {
            _Move.MoveLeft: -1,
            _Move.MoveRight: 1,
            _Move.MoveUp: -columns if current >= columns else 0,
            _Move.MoveDown: columns if current // columns < (count - 1) // columns else 0,
            _Move.MovePageUp: -page,
            _Move.MovePageDown: page,
            _Move.MoveHome: -count,
            _Move.MoveEnd: count,
        }
        return self._index(min(max(current + steps.get(action, 0), 0), count - 1))

    def horizontalOffset(self) -> int:
        return 0

    def verticalOffset(self) -> int:
        return self.verticalScrollBar().value()

    def isIndexHidden(self, index: Index) -> bool:
        return False

    def setSelection(self, rect: QRect, command: QItemSelectionModel.SelectionFlag) -> None:
        """Selects in reading order, from the cell at one corner to the cell at the other."""
        first, last = sorted(map(self._number_at, (rect.topLeft(), rect.bottomRight())))
        first, last = max(first, 0), min(last, len(self._table.rows) - 1)
        span = QItemSelection(self._index(first), self._index(last)) if first <= last else QItemSelection()
        self.selectionModel().select(span, command)

    def visualRegionForSelection(self, selection: QItemSelection) -> QRegion:
        return QRegion(self.viewport().rect())

    def updateGeometries(self) -> None:
        lines, height = -(-len(self._table.rows) // self._columns), self.viewport().height()
        bar = self.verticalScrollBar()
        bar.setRange(0, max(lines * self._cell.height() - height, 0))
        bar.setPageStep(height)
        bar.setSingleStep(self._cell.height() // 4)
        self._thumbnails.drop_waiting()
        self._repaint()

    def scrollContentsBy(self, dx: int, dy: int) -> None:
        self._thumbnails.drop_waiting()
        self._repaint()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in _KEYS_OF_THE_TABLE:
            self._table.keyPressEvent(event)
            return
        before = self.currentIndex().row()
        super().keyPressEvent(event)
        if self.currentIndex().row() != before:
            self.scrollTo(self.currentIndex())

    def keyboardSearch(self, search: str) -> None:
        self._table.keyboardSearch(search)

    def paintEvent(self, event: QPaintEvent) -> None:
        rows, spans = self._table.rows, self._table.selected_spans()
        first, last = self._number_at(QPoint(0, 0)), self._number_at(self.viewport().rect().bottomRight())
        by_keyboard = self.hasFocus() and self.window().testAttribute(
            Qt.WidgetAttribute.WA_KeyboardFocusChange
        )
        focused = max(self.currentIndex().row(), 0) if by_keyboard else None
        with QPainter(self.viewport()) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            for number in range(first, min(last + 1, len(rows))):
                area, is_selected = self._area(number), any(number in span for span in spans)
                painter.setPen(theme.colour(Tone.ACCENT) if number == focused else Qt.GlobalColor.transparent)
                painter.setBrush(theme.colour(Tone.SELECTION if is_selected else Tone.CARD))
                painter.drawRoundedRect(area.adjusted(2, 2, -2, -2), 6, 6)
                self._paint_cell(painter, area.adjusted(_GAP, _GAP, -_GAP, -_GAP), rows[number])

    def _paint_cell(self, painter: QPainter, area: QRect, row: Row) -> None:
        holder = self._table.holder_of(row.path) if row.type == FILE else None
        thumbnail = self._thumbnails.get(holder, row.path, SIDE) if holder else None
        size = thumbnail.deviceIndependentSize().toSize() if thumbnail else QSize(_SYMBOL_SIDE, _SYMBOL_SIDE)
        picture = QRect(QPoint(), size)
        picture.moveCenter(QPoint(area.center().x(), area.top() + SIDE // 2))
        if thumbnail:
            painter.drawPixmap(picture, thumbnail)
        else:
            theme.icon(*symbol_of(row.name, row.type)).paint(painter, picture)
        is_deleted, font = row.change == Change.DELETED, self.font()
        font.setStrikeOut(is_deleted)
        painter.setFont(font)
        painter.setPen(theme.colour(Tone.MUTED if is_deleted else Tone.TEXT))
        name = self.fontMetrics().elidedText(words.name(row.name), Qt.TextElideMode.ElideMiddle, area.width())
        painter.drawText(area, Qt.AlignmentFlag.AlignHCenter | Qt.AlignmentFlag.AlignBottom, name)
        mark, tone = self._table.mark_of(row)
        if mark:
            paint_badge(painter, QRect(area.left(), area.top(), area.width(), 18), mark, tone)

    def _repaint(self) -> None:
        self.viewport().update()

    def _index(self, number: int) -> QModelIndex:
        return self.model().index(number, 0)

    def _area(self, number: int) -> QRect:
        (line, column), cell = divmod(number, self._columns), self._cell
        return QRect(QPoint(column * cell.width(), line * cell.height() - self.verticalOffset()), cell)

    def _number_at(self, point: QPoint) -> int:
        columns, cell = self._columns, self._cell
        column = min(max(point.x(), 0) // max(cell.width(), 1), columns - 1)
        return (point.y() + self.verticalOffset()) // cell.height() * columns + column
