"""The row of cards along the bottom of the large preview, one for each version."""

from collections.abc import Callable

from PySide6.QtCore import QEvent, QRect, QRectF, QSize, Qt
from PySide6.QtGui import QFontMetrics, QGuiApplication, QKeyEvent, QPainter, QResizeEvent, QWheelEvent
from PySide6.QtWidgets import QListView, QStyle, QStyledItemDelegate, QStyleOptionViewItem

from engine.translation import tr
from gui.preview.choices import Choice
from gui.widgets import theme
from gui.widgets.rows import CONTENT, Index, RowContent, RowList, paint_badge, write_line
from gui.widgets.theme import Tone

GAP = 8
PADDING = 12
MIN_WIDTH = 140
BADGE_WIDTH = 50  # always left free, so that the cards do not move when a side is chosen


class VersionStrip(RowList[Choice]):
    def __init__(self, content_of: Callable[[Choice], RowContent]) -> None:
        super().__init__(tr("Versions"), content_of)
        self._content_of = content_of
        self._texts: object = None
        self.setItemDelegate(_CardPainter(self))
        self.setFlow(QListView.Flow.LeftToRight)
        self.setUniformItemSizes(False)
        self.setHorizontalScrollMode(QListView.ScrollMode.ScrollPerPixel)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAsNeeded)
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setFixedHeight(_card_height(self.fontMetrics()) + 14)

    def show_choices(self, choices: list[Choice], chosen: Choice | None) -> None:
        """Shows the cards, scrolled so that the chosen one and its neighbours are in view."""
        # Measuring hundreds of cards is slow, so it is done only when their texts have changed.
        last = [self._content_of(each).subtitle for each in choices[-1:]]
        if (texts := ([(each, each.label) for each in choices], last)) != self._texts:
            self._texts = texts
            self.show_rows([])
            self.show_rows(choices)
        self.viewport().update()
        self.choose(chosen)
        # While a card is pressed, scrolling would put another under the pointer.
        if QGuiApplication.mouseButtons() == Qt.MouseButton.NoButton:
            self._show_current()

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._show_current()

    def _show_current(self) -> None:
        current = self.currentIndex()
        for step in (-1, 1, 0):
            self.scrollTo(current.siblingAtRow(current.row() + step))

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in (Qt.Key.Key_Home, Qt.Key.Key_End):
            super().keyPressEvent(event)
        else:
            event.ignore()  # the window takes the other keys

    def viewportEvent(self, event: QEvent) -> bool:
        if isinstance(event, QWheelEvent):
            bar, turn = self.horizontalScrollBar(), event.angleDelta()
            bar.setValue(bar.value() - turn.x() - turn.y())
            return True
        return super().viewportEvent(event)


def _card_height(metrics: QFontMetrics) -> int:
    return 2 * metrics.height() + 22


class _CardPainter(QStyledItemDelegate):
    def sizeHint(self, option: QStyleOptionViewItem, index: Index) -> QSize:
        content = index.data(CONTENT)
        title = QFontMetrics(theme.font(bold=True)).horizontalAdvance(content.title)
        below = option.fontMetrics.horizontalAdvance(content.subtitle) + BADGE_WIDTH
        width = max(MIN_WIDTH, max(title, below) + 2 * PADDING + 4)
        return QSize(width + GAP, _card_height(option.fontMetrics))

    def paint(self, painter: QPainter, option: QStyleOptionViewItem, index: Index) -> None:
        content = index.data(CONTENT)
        card = QRect(
            option.rect.topLeft(), QSize(option.rect.width() - GAP, _card_height(option.fontMetrics))
        )
        is_selected = bool(option.state & QStyle.StateFlag.State_Selected)
        ground = Tone.HOVER if option.state & QStyle.StateFlag.State_MouseOver else Tone.CARD
        painter.save()
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(theme.colour(Tone.ACCENT if is_selected or content.badges else Tone.LINE))
        painter.setBrush(theme.colour(Tone.SELECTION if is_selected else ground))
        painter.drawRoundedRect(QRectF(card).adjusted(0.5, 0.5, -0.5, -0.5), 8, 8)
        line = card.adjusted(PADDING, 9, -PADDING, 0)
        line.setHeight(option.fontMetrics.height() + 2)
        write_line(painter, line, content.title, Tone.TEXT, 1.0, bold=True)
        line.translate(0, line.height())
        line.setLeft(line.left() + write_line(painter, line, content.subtitle, Tone.MUTED, 0.9) + 6)
        for text, tone in content.badges:
            line.setLeft(line.left() + paint_badge(painter, line, text, tone) + 4)
        painter.restore()
