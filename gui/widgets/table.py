"""A table of any objects, described by its columns. Only visible rows are computed."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from PySide6.QtCore import (
    QAbstractTableModel,
    QItemSelection,
    QItemSelectionModel,
    QObject,
    QRect,
    Qt,
    Signal,
)
from PySide6.QtGui import QKeyEvent, QPainter, QPaintEvent, QPalette
from PySide6.QtWidgets import QHeaderView, QStyle, QStyledItemDelegate, QStyleOptionViewItem, QTableView

from gui.widgets import theme, words
from gui.widgets.rows import NO_PARENT, Index, paint_badge, selection_of, spans_of
from gui.widgets.theme import Tone

T = TypeVar("T")
_Role = Qt.ItemDataRole


@dataclass(frozen=True)
class Column(Generic[T]):
    title: str
    text: Callable[[T], str]  # what follows a tab is shown more quietly
    width: int = 0  # in letters; 0 takes the room that is left
    tooltip: Callable[[T], str] | None = None
    tone: Callable[[T], Tone] | Tone = Tone.TEXT
    symbol: Callable[[T], tuple[str, Tone]] | None = None
    right: bool = False
    badge: bool = False

    def tone_of(self, item: T) -> Tone:
        return self.tone if isinstance(self.tone, Tone) else self.tone(item)


class TableModel(QAbstractTableModel, Generic[T]):
    def __init__(self, parent: QObject, columns: Sequence[Column[T]]) -> None:
        super().__init__(parent)
        self.columns = columns
        self.rows: Sequence[T] = ()

    def rowCount(self, parent: Index = NO_PARENT) -> int:
        return 0 if parent.isValid() else len(self.rows)

    def columnCount(self, parent: Index = NO_PARENT) -> int:
        return 0 if parent.isValid() else len(self.columns)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = _Role.DisplayRole) -> Any:
        if orientation != Qt.Orientation.Horizontal or not 0 <= section < len(self.columns):
            return None
        if role == _Role.TextAlignmentRole:
            return _alignment(self.columns[section])
        return self.columns[section].title if role == _Role.DisplayRole else None

    def data(self, index: Index, role: int = _Role.DisplayRole) -> Any:
        if role not in (_Role.DisplayRole, _Role.ToolTipRole) or not index.isValid():
            return None
        column, item = self.columns[index.column()], self.rows[index.row()]
        return (
            column.text(item)
            if role == _Role.DisplayRole
            else words.tip((column.tooltip or column.text)(item))
        )


class Cells(QStyledItemDelegate, Generic[T]):
    """Paints cells straight from the columns. Asking the model for Qt's seven roles slows scrolling."""

    def __init__(self, parent: QObject, model: TableModel[T]) -> None:
        super().__init__(parent)
        self.model = model

    def paint(self, painter: QPainter, option: QStyleOptionViewItem, index: Index) -> None:
        column, item = self.model.columns[index.column()], self.model.rows[index.row()]
        painter.save()
        if option.state & QStyle.StateFlag.State_Selected:
            painter.fillRect(option.rect, option.palette.color(QPalette.ColorRole.Highlight))
        painter.setFont(option.font)
        self.paint_cell(painter, option.rect.adjusted(8, 0, -8, 0), column, item)
        painter.restore()

    def paint_cell(self, painter: QPainter, area: QRect, column: Column[T], item: T) -> None:
        text, tone = column.text(item), column.tone_of(item)
        if column.badge:
            paint_badge(painter, area, text, tone)
            return
        if column.symbol:
            theme.icon(*column.symbol(item)).paint(painter, QRect(area.left(), area.center().y() - 7, 16, 16))
            area.setLeft(area.left() + 22)
        text, _, aside = text.partition("\t")
        cut = Qt.TextElideMode.ElideMiddle if column.symbol or "/" in text else Qt.TextElideMode.ElideRight
        metrics = painter.fontMetrics()
        painter.setPen(theme.colour(tone))
        painter.drawText(area, _alignment(column), metrics.elidedText(text, cut, area.width()))
        area.setLeft(area.left() + metrics.horizontalAdvance(text) + 10)
        if aside and area.width() > 30:
            painter.setPen(theme.colour(Tone.MUTED))
            painter.drawText(
                area, _alignment(column), metrics.elidedText(aside, Qt.TextElideMode.ElideLeft, area.width())
            )


class Table(QTableView, Generic[T]):
    chosen = Signal()
    opened = Signal(object)  # the item under a double click or Enter

    def __init__(self, name: str, columns: Sequence[Column[T]], *, several: bool = False) -> None:
        super().__init__()
        self.table = TableModel(self, columns)
        self.setAccessibleName(name)
        self.setModel(self.table)
        self.setItemDelegate(Cells(self, self.table))
        self.setShowGrid(False)
        self.setTabKeyNavigation(False)
        self.setSelectionBehavior(QTableView.SelectionBehavior.SelectRows)
        self.setSelectionMode(
            QTableView.SelectionMode.ExtendedSelection
            if several
            else QTableView.SelectionMode.SingleSelection
        )
        self.setVerticalScrollMode(QTableView.ScrollMode.ScrollPerPixel)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 11)
        header = self.horizontalHeader()
        header.setHighlightSections(False)
        header.setSectionsClickable(False)
        # Sharing the table's selection, the header would ask about every selected row on each repaint.
        header.setSelectionModel(QItemSelectionModel(self.table, self))
        for number, column in enumerate(columns):
            header.setSectionResizeMode(
                number, QHeaderView.ResizeMode.Fixed if column.width else QHeaderView.ResizeMode.Stretch
            )
            cells = column.width * self.fontMetrics().horizontalAdvance("0")
            header.resizeSection(
                number, max(cells, header.fontMetrics().horizontalAdvance(column.title)) + 16
            )
        self.doubleClicked.connect(lambda index: self.opened.emit(self.rows[index.row()]))

    @property
    def rows(self) -> Sequence[T]:
        return self.table.rows

    def show_rows(self, rows: Sequence[T], *, same: Callable[[T], Hashable] | None = None) -> None:
        """Replaces the rows and keeps the scroll position. Rows whose `same` key matches stay selected."""
        position = self.verticalScrollBar().value()
        chosen = set(map(same, self.selection())) if same else set()
        self.table.beginResetModel()
        self.table.rows = rows
        self.table.endResetModel()
        self.updateGeometries()
        self.verticalScrollBar().setValue(position)
        if same and chosen:
            self.select((number for number, item in enumerate(rows) if same(item) in chosen), reveal=False)

    def selected_spans(self) -> list[range]:
        return spans_of(self.selectionModel().selection())

    def selection(self) -> list[T]:
        return [self.rows[number] for number in sorted({n for span in self.selected_spans() for n in span})]

    def current(self) -> T | None:
        """The selected item, if there is just one."""
        spans = self.selected_spans()
        return self.rows[spans[0][0]] if len(spans) == 1 and len(spans[0]) == 1 else None

    def select(self, numbers: Iterable[int], *, reveal: bool = True) -> None:
        selection = selection_of(self.table, numbers, len(self.table.columns) - 1)
        if not selection.isEmpty():
            self.setAutoScroll(False)
            first = self.table.index(selection.at(0).top(), 0)
            self.selectionModel().setCurrentIndex(first, QItemSelectionModel.SelectionFlag.NoUpdate)
            self.setAutoScroll(True)
            if reveal:
                self.scrollTo(first)
        self.selectionModel().select(selection, QItemSelectionModel.SelectionFlag.ClearAndSelect)

    def selectionChanged(self, selected: QItemSelection, deselected: QItemSelection) -> None:
        super().selectionChanged(selected, deselected)
        self.chosen.emit()

    def currentChanged(self, current: Index, previous: Index) -> None:
        super().currentChanged(current, previous)
        self.viewport().update()

    def paintEvent(self, event: QPaintEvent) -> None:
        super().paintEvent(event)
        by_keyboard = self.window().testAttribute(Qt.WidgetAttribute.WA_KeyboardFocusChange)
        if self.hasFocus() and by_keyboard and self.rows:
            number = max(self.currentIndex().row(), 0)
            top, height = self.rowViewportPosition(number), self.rowHeight(number)
            with QPainter(self.viewport()) as painter:
                painter.setPen(theme.colour(Tone.ACCENT))
                painter.drawRect(1, top + 1, self.viewport().width() - 3, height - 3)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter) and (item := self.current()) is not None:
            self.opened.emit(item)
        elif event.key() in (Qt.Key.Key_Down, Qt.Key.Key_Home) and self.rows and not self.selected_spans():
            # Qt treats the focused row as already selected, so Down would skip it and Home do nothing.
            self.select([max(self.currentIndex().row(), 0) if event.key() == Qt.Key.Key_Down else 0])
        else:
            super().keyPressEvent(event)


def _alignment(column: Column[Any]) -> Qt.AlignmentFlag:
    side = Qt.AlignmentFlag.AlignRight if column.right else Qt.AlignmentFlag.AlignLeft
    return side | Qt.AlignmentFlag.AlignVCenter
