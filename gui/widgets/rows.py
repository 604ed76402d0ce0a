"""A list of two-line rows under headings, as in the sidebar and the list of snapshots."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from PySide6.QtCore import (
    QAbstractItemModel,
    QAbstractListModel,
    QItemSelection,
    QItemSelectionModel,
    QModelIndex,
    QPersistentModelIndex,
    QRect,
    QRectF,
    QSize,
    Qt,
    Signal,
)
from PySide6.QtGui import QFontMetrics, QPainter
from PySide6.QtWidgets import QListView, QStyle, QStyledItemDelegate, QStyleOptionViewItem

from gui.widgets import theme, words
from gui.widgets.layout import styled
from gui.widgets.theme import Tone

T = TypeVar("T", bound=Hashable)
Index = QModelIndex | QPersistentModelIndex
NO_PARENT = QModelIndex()
CONTENT = Qt.ItemDataRole.UserRole
_HEADING_SCALE = 0.85
_LEFT = Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter


@dataclass(frozen=True)
class Heading:
    text: str
    hint: str = ""  # shown more quietly after it

    @property
    def width(self) -> int:
        """The width of a list in which it is whole."""
        text = QFontMetrics(theme.font(_HEADING_SCALE, bold=True)).horizontalAdvance(self.text.upper())
        return text + QFontMetrics(theme.font(_HEADING_SCALE)).horizontalAdvance(self.hint) + 26


@dataclass(frozen=True)
class RowContent:
    """What one row shows."""

    title: str
    subtitle: str = ""
    symbol: tuple[str, Tone] | None = None
    badges: tuple[tuple[str, Tone], ...] = ()
    tooltip: str = ""


class RowModel(QAbstractListModel, Generic[T]):
    def __init__(self, parent: QListView, content_of: Callable[[T], RowContent]) -> None:
        super().__init__(parent)
        self.rows: Sequence[T | Heading] = ()
        self._content_of = content_of

    def rowCount(self, parent: Index = NO_PARENT) -> int:
        return 0 if parent.isValid() else len(self.rows)

    def flags(self, index: Index) -> Qt.ItemFlag:
        if not index.isValid() or isinstance(self.rows[index.row()], Heading):
            return Qt.ItemFlag.NoItemFlags
        return Qt.ItemFlag.ItemIsEnabled | Qt.ItemFlag.ItemIsSelectable

    def data(self, index: Index, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        if not index.isValid() or role not in (
            CONTENT,
            Qt.ItemDataRole.DisplayRole,
            Qt.ItemDataRole.ToolTipRole,
        ):
            return None
        item = self.rows[index.row()]
        content = item if isinstance(item, Heading) else self._content_of(item)
        if role == CONTENT:
            return content
        if isinstance(content, Heading):
            return content.text if role == Qt.ItemDataRole.DisplayRole else None
        spoken = words.dotted(content.title, *(text for text, _ in content.badges), content.subtitle)
        return spoken if role == Qt.ItemDataRole.DisplayRole else words.tip(content.tooltip or spoken)


class RowList(QListView, Generic[T]):
    """A list of items. `chosen` fires when the selection is changed, but not when the rows are replaced."""

    chosen = Signal()

    def __init__(self, name: str, content_of: Callable[[T], RowContent]) -> None:
        super().__init__()
        self._model = RowModel(self, content_of)
        self._replacing = False
        styled(self, look="rows").setAccessibleName(name)
        self.setModel(self._model)
        self.setItemDelegate(_Painter(self))
        self.setUniformItemSizes(True)
        self.setMouseTracking(True)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setVerticalScrollMode(QListView.ScrollMode.ScrollPerPixel)

    @property
    def items(self) -> list[T]:
        return [item for item in self._model.rows if not isinstance(item, Heading)]

    def selection(self) -> list[T]:
        numbers = sorted(n for span in spans_of(self.selectionModel().selection()) for n in span)
        return [item for n in numbers if not isinstance(item := self._model.rows[n], Heading)]

    def current(self) -> T | None:
        selection = self.selection()
        under_cursor = self._model.rows[self.currentIndex().row()] if self.currentIndex().isValid() else None
        return next((item for item in selection if item == under_cursor), selection[0] if selection else None)

    def index_of(self, item: T) -> QModelIndex:
        return self._model.index(self._model.rows.index(item)) if item in self._model.rows else QModelIndex()

    def show_rows(self, rows: Sequence[T | Heading]) -> None:
        if list(rows) == list(self._model.rows):
            self.viewport().update()
            return
        current, chosen = self.current(), set(self.selection())
        position, self._replacing = self.verticalScrollBar().value(), True
        self._model.beginResetModel()
        self._model.rows = rows
        self._model.endResetModel()
        self.doItemsLayout()
        self.verticalScrollBar().setValue(position)
        self.choose(current)
        if len(chosen) > 1:
            others = selection_of(self._model, (n for n, item in enumerate(rows) if item in chosen))
            self.selectionModel().select(others, QItemSelectionModel.SelectionFlag.Select)
        self._replacing = False

    def choose(self, item: T | None) -> None:
        index = QModelIndex() if item is None else self.index_of(item)
        self.selectionModel().setCurrentIndex(index, QItemSelectionModel.SelectionFlag.ClearAndSelect)

    def selectionChanged(self, selected: QItemSelection, deselected: QItemSelection) -> None:
        super().selectionChanged(selected, deselected)
        if not self._replacing:
            self.chosen.emit()


class _Painter(QStyledItemDelegate):
    def sizeHint(self, option: QStyleOptionViewItem, index: Index) -> QSize:
        return QSize(60, 2 * option.fontMetrics.height() + 14)

    def paint(self, painter: QPainter, option: QStyleOptionViewItem, index: Index) -> None:
        content, area = index.data(CONTENT), option.rect.adjusted(10, 6, -8, -6)
        painter.save()
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        if isinstance(content, Heading):
            area.setTop(area.center().y() + 2)
            width = write_line(painter, area, content.text.upper(), Tone.MUTED, _HEADING_SCALE, bold=True)
            write_line(painter, area.adjusted(width + 6, 0, 0, 0), content.hint, Tone.MUTED, _HEADING_SCALE)
        else:
            self._paint_background(painter, option)
            self._paint_content(painter, area, content)
        painter.restore()

    def _paint_background(self, painter: QPainter, option: QStyleOptionViewItem) -> None:
        selected = option.state & QStyle.StateFlag.State_Selected
        focused = option.state & QStyle.StateFlag.State_HasFocus
        if selected or focused or option.state & QStyle.StateFlag.State_MouseOver:
            by_keyboard = focused and option.state & QStyle.StateFlag.State_KeyboardFocusChange
            painter.setPen(theme.colour(Tone.ACCENT) if by_keyboard else Qt.GlobalColor.transparent)
            painter.setBrush(theme.colour(Tone.SELECTION if selected else Tone.LINE))
            painter.drawRoundedRect(QRectF(option.rect).adjusted(0.5, 1.5, -0.5, -1.5), 6, 6)

    def _paint_content(self, painter: QPainter, area: QRect, content: RowContent) -> None:
        height = area.height() // 2
        if content.symbol:
            theme.icon(*content.symbol).paint(painter, QRect(area.left(), area.center().y() - 8, 18, 18))
            area.setLeft(area.left() + 26)
        first = QRect(area.left(), area.top(), area.width(), height) if content.subtitle else area
        left = first.left() + write_line(painter, first, content.title, Tone.TEXT, 1.0, bold=True) + 6
        for text, tone in content.badges:
            room = QRect(left, first.top(), first.right() - left, first.height())
            left += paint_badge(painter, room, text, tone) + 4
        write_line(painter, first.translated(0, height + 1), content.subtitle, Tone.MUTED, 0.9)


def selection_of(model: QAbstractItemModel, numbers: Iterable[int], last_column: int = 0) -> QItemSelection:
    """Selects rows by number. Neighbouring rows become one span, since Qt is slow with many."""
    spans: list[list[int]] = []
    for number in sorted(numbers):
        if spans and spans[-1][1] == number - 1:
            spans[-1][1] = number
        else:
            spans.append([number, number])
    selection = QItemSelection()
    for top, bottom in spans:
        selection.select(model.index(top, 0), model.index(bottom, last_column))
    return selection


def spans_of(selection: QItemSelection) -> list[range]:
    return [range(selection.at(i).top(), selection.at(i).bottom() + 1) for i in range(selection.count())]


def paint_badge(painter: QPainter, room: QRect, text: str, tone: Tone) -> int:
    """Paints a coloured pill with text in it, and returns its width."""
    font = theme.font(0.82, bold=True)
    metrics = QFontMetrics(font)
    if room.width() < 26:
        return 0
    text = metrics.elidedText(text, Qt.TextElideMode.ElideRight, room.width() - 12)
    pill = QRectF(room.left(), 0, metrics.horizontalAdvance(text) + 12, metrics.height() + 3)
    pill.moveTop(room.center().y() + 1 - pill.height() / 2)
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    painter.setPen(Qt.PenStyle.NoPen)
    painter.setBrush(theme.colour(tone))
    painter.drawRoundedRect(pill, pill.height() / 2, pill.height() / 2)
    painter.setFont(font)
    painter.setPen(theme.colour(Tone.CARD))
    painter.drawText(pill, Qt.AlignmentFlag.AlignCenter, text)
    return round(pill.width())


def write_line(
    painter: QPainter, area: QRect, text: str, tone: Tone, scale: float, *, bold: bool = False
) -> int:
    painter.setFont(theme.font(scale, bold=bold))
    painter.setPen(theme.colour(tone))
    text = painter.fontMetrics().elidedText(text, Qt.TextElideMode.ElideRight, area.width())
    painter.drawText(area, _LEFT, text)
    return painter.fontMetrics().horizontalAdvance(text)
