"""A calendar that marks each day with the rule that keeps its snapshot, and the legend of those marks."""

from collections.abc import Hashable, Sequence
from datetime import date

from PySide6.QtCore import QEvent, QPoint, QRectF, QSize, Qt, Signal
from PySide6.QtGui import (
    QFontMetrics,
    QHelpEvent,
    QKeyEvent,
    QMouseEvent,
    QPainter,
    QPaintEvent,
    QPixmap,
    QResizeEvent,
    QWheelEvent,
)
from PySide6.QtWidgets import QAbstractScrollArea, QFrame, QToolTip, QWidget

from engine.format.times import DAY, Timestamp
from engine.retention.verdicts import Verdict, day_number
from engine.translation import tr
from gui.retention.reasons import Mark, mark_of
from gui.widgets import theme, words
from gui.widgets.theme import Tone

STEP = 20  # pixels from one square to the next
CELL = 17
LEFT = 32  # room for the names of weekdays
TOP = 18  # room for the names of months
YOUNG_DAYS = 28  # a shorter history gets a caption that explains the empty squares
_EPOCH = date(1970, 1, 1)  # day 0
_NO_SNAPSHOT = Mark("", Tone.HOVER, "")
_KEY_STEPS = {Qt.Key.Key_Up: -1, Qt.Key.Key_Down: 1, Qt.Key.Key_Left: -7, Qt.Key.Key_Right: 7}


def _date(day: int) -> date:
    return Timestamp(day * DAY).to_datetime().date()


def _week(day: int) -> int:
    """The week of a day, both counted from 1970. Weeks start on Monday, as for the weekly rule."""
    return (day + _EPOCH.weekday()) // 7


def _monday(week: int) -> int:
    return week * 7 - _EPOCH.weekday()


def _paint_mark(painter: QPainter, square: QRectF, mark: Mark, *, is_outlined: bool = False) -> None:
    painter.setBrush(theme.colour(mark.tone))
    painter.setPen(theme.colour(Tone.TEXT) if is_outlined else Qt.GlobalColor.transparent)
    painter.drawRoundedRect(square, 3, 3)
    if mark.letter:
        painter.setFont(theme.font(0.75, bold=True))
        painter.setPen(theme.colour(Tone.MUTED if mark.tone == Tone.LINE else Tone.CARD))
        painter.drawText(square, Qt.AlignmentFlag.AlignCenter, mark.letter)


def _paint_label(painter: QPainter, area: QRectF, text: str) -> None:
    painter.setFont(theme.font(0.85))
    painter.setPen(theme.colour(Tone.MUTED))
    painter.drawText(area, Qt.AlignmentFlag.AlignVCenter, text)


class Legend(QWidget):
    """Names the calendar's marks, aligned to the right, on two lines if one is too short."""

    def __init__(self) -> None:
        super().__init__()
        self._marks: list[Mark] = []
        self.setAccessibleName(tr("Legend"))
        self.setMinimumHeight(2 * CELL)

    def show_marks(self, marks: list[Mark]) -> None:
        self._marks = marks
        self.setAccessibleDescription(words.dotted(*(f"{mark.letter} {mark.name}" for mark in marks)))
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        metrics = QFontMetrics(theme.font(0.85))
        widths = {mark: CELL + metrics.horizontalAdvance(mark.name) + 14 for mark in self._marks}
        half = (len(self._marks) + 1) // 2
        fits = sum(widths.values()) <= self.width()
        lines = [self._marks] if fits else [self._marks[:half], self._marks[half:]]
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            for number, line in enumerate(lines):
                left = self.width() - sum(widths[mark] for mark in line)
                top = (self.height() - len(lines) * CELL) / 2 + number * CELL
                for mark in line:
                    _paint_mark(painter, QRectF(left, top + 1, CELL - 2, CELL - 2), mark)
                    _paint_label(painter, QRectF(left + CELL + 3, top, widths[mark], CELL), mark.name)
                    left += widths[mark]


class Calendar(QAbstractScrollArea):
    """A square for each day and a column for each week. Empty weeks fill the room left of a short history."""

    picked = Signal(object)  # the positions of a day's verdicts

    def __init__(self) -> None:
        super().__init__()
        self.days: dict[int, list[int]] = {}  # the positions of each day's verdicts, by day number
        self._verdicts: Sequence[Verdict] = ()
        self._times: list[Timestamp] = []
        self._first_day = self._last_day = (words.today() - _EPOCH).days
        self._first_week = 0  # the leftmost column
        self._chosen: int | None = None
        self.setAccessibleName(tr("Calendar"))
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setFixedHeight(TOP + 7 * STEP + 12)
        self.horizontalScrollBar().setSingleStep(STEP)

    @property
    def caption(self) -> str:
        is_young = self.days and self._last_day - self._first_day < YOUNG_DAYS
        return tr("Each square is a day. They fill up as backups are made.") if is_young else ""

    def show_verdicts(self, verdicts: Sequence[Verdict]) -> None:
        self._verdicts, times = verdicts, [verdict.snapshot.time for verdict in verdicts]
        if times != self._times:
            self._times, self.days = times, {}
            for position, time in enumerate(times):
                self.days.setdefault(day_number(time), []).append(position)
            if self.days and (span := (min(self.days), max(self.days))) != (self._first_day, self._last_day):
                self._first_day, self._last_day = span
                self._fit(scroll_to_end=True)
        self.viewport().update()

    def square(self, day: int) -> QRectF:
        left = LEFT + (_week(day) - self._first_week) * STEP - self.horizontalScrollBar().value()
        return QRectF(left, TOP + (day - _monday(_week(day))) * STEP, CELL, CELL)

    def resizeEvent(self, event: QResizeEvent) -> None:
        bar = self.horizontalScrollBar()
        self._fit(scroll_to_end=bar.value() == bar.maximum())

    def wheelEvent(self, event: QWheelEvent) -> None:
        bar = self.horizontalScrollBar()
        bar.setValue(bar.value() - (event.angleDelta().x() or event.angleDelta().y()) // 2)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if (day := self._day_at(event.position().toPoint())) is not None:
            self._pick(day)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if not (step := _KEY_STEPS.get(Qt.Key(event.key()))):
            event.ignore()
            return
        day = self._last_day if self._chosen is None else self._chosen + step
        self._pick(day := min(max(day, self._first_day), self._last_day))
        left, bar = int(self.square(day).left()), self.horizontalScrollBar()
        bar.setValue(bar.value() + min(left - LEFT, 0) + max(left + STEP - self.viewport().width(), 0))

    def viewportEvent(self, event: QEvent) -> bool:
        if isinstance(event, QHelpEvent) and (day := self._day_at(event.pos())) is not None:
            verdicts = self._verdicts_of(day)
            kept = words.plural("{n} is kept", "{n} are kept", sum(verdict.keep for verdict in verdicts))
            when = words.calendar_day(_date(day), weekday=True)
            text = words.dotted(when, words.snapshots(len(verdicts)), kept if verdicts else "")
            QToolTip.showText(event.globalPos(), words.tip(text), self)
            return True
        return super().viewportEvent(event)

    def paintEvent(self, event: QPaintEvent) -> None:
        start = _monday(self._first_week + self.horizontalScrollBar().value() // STEP)
        with QPainter(self.viewport()) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            for weekday in (0, 3, 6):
                area = QRectF(0, TOP + weekday * STEP, LEFT, CELL)
                _paint_label(painter, area, words.weekday_name(weekday, short=True))
            painter.setClipRect(self.viewport().rect().adjusted(LEFT - 2, 0, 0, 0))
            pictures: dict[Hashable, QPixmap] = {}
            for day in range(start, min(start + (self.width() // STEP + 2) * 7, self._last_day + 1)):
                self._paint_day(painter, day, pictures)
            if self.caption:
                self._paint_caption(painter)

    def _paint_day(self, painter: QPainter, day: int, pictures: dict[Hashable, QPixmap]) -> None:
        """Days that look alike share one of the `pictures`, because drawing each would slow down typing."""
        square, when, verdicts = self.square(day), _date(day), self._verdicts_of(day)
        if when.day == 1:
            month = words.month_name(when.month, short=True)
            label = tr("{month} {year}", month=month, year=when.year) if when.month == 1 else month
            _paint_label(painter, QRectF(square.left(), 0, 4 * STEP, TOP - 2), label)
        shown = next((verdict for verdict in verdicts if verdict.keep), verdicts[0] if verdicts else None)
        is_outlined = day == self._chosen or (
            self._chosen is None and day == self._last_day and self.hasFocus()
        )
        look = (shown and shown.reasons[0][:2], len(verdicts) > 1, is_outlined)
        if look not in pictures:
            pictures[look] = self._draw_square(mark_of(shown) if shown else _NO_SNAPSHOT, *look[1:])
        painter.drawPixmap(int(square.left()) - 1, int(square.top()) - 1, pictures[look])

    def _draw_square(self, mark: Mark, has_several: bool, is_outlined: bool) -> QPixmap:
        picture, square = QPixmap(QSize(STEP, STEP) * self.devicePixelRatio()), QRectF(1, 1, CELL, CELL)
        picture.setDevicePixelRatio(self.devicePixelRatio())
        picture.fill(Qt.GlobalColor.transparent)
        with QPainter(picture) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            if has_several:
                # A second square behind the first shows that the day has several snapshots.
                _paint_mark(painter, square.adjusted(3, -1, 1, -3), Mark("", Tone.FAINT, ""))
                square.adjust(0, 2, -2, 0)
            _paint_mark(painter, square, mark, is_outlined=is_outlined)
        return picture

    def _paint_caption(self, painter: QPainter) -> None:
        painter.setFont(theme.font())
        room = QRectF(LEFT, TOP, self.square(self._first_day).left() - LEFT, 7 * STEP).adjusted(16, 0, -16, 0)
        flags = Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap
        ground = painter.boundingRect(room, flags, self.caption).adjusted(-12, -10, 12, 10)
        _paint_mark(painter, ground, Mark("", Tone.CARD, ""))
        painter.setPen(theme.colour(Tone.MUTED))
        painter.drawText(room, flags, self.caption)

    def _verdicts_of(self, day: int) -> list[Verdict]:
        return [self._verdicts[position] for position in self.days.get(day, [])]

    def _pick(self, day: int) -> None:
        self._chosen = day
        self.picked.emit(self.days.get(day, []))
        self.viewport().update()

    def _day_at(self, point: QPoint) -> int | None:
        column = (point.x() - LEFT + self.horizontalScrollBar().value()) // STEP
        weekday = (point.y() - TOP) // STEP
        day = _monday(self._first_week + column) + weekday
        return day if point.x() >= LEFT and 0 <= weekday < 7 and day <= self._last_day else None

    def _fit(self, *, scroll_to_end: bool) -> None:
        room, bar = self.viewport().width() - LEFT - 8, self.horizontalScrollBar()
        weeks = max(_week(self._last_day) - _week(self._first_day) + 1, room // STEP)
        self._first_week = _week(self._last_day) - weeks + 1
        bar.setRange(0, max(0, weeks * STEP - room))
        bar.setPageStep(room)
        if scroll_to_end:
            bar.setValue(bar.maximum())
