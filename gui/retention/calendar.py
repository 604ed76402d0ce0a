"""A square for each day, a column for each week, marked by the rule that keeps its snapshot."""

from collections.abc import Sequence
from datetime import date

from PySide6.QtCore import QEvent, QPoint, QRectF, Qt, Signal
from PySide6.QtGui import QFont, QHelpEvent, QMouseEvent, QPainter, QPaintEvent, QResizeEvent, QWheelEvent
from PySide6.QtWidgets import QAbstractScrollArea, QFrame, QToolTip

from engine.format.times import DAY, Timestamp
from engine.retention.verdicts import Verdict, day_number
from engine.translation import tr
from gui.retention.wording import mark
from gui.widgets import theme, words
from gui.widgets.theme import Tone

STEP = 20
CELL = 17
LEFT = 32
TOP = 18
_THURSDAY = 3  # the weekday of day 0


def _date(day: int) -> date:
    return Timestamp(day * DAY).to_datetime().date()


class Calendar(QAbstractScrollArea):
    picked = Signal(object)  # the positions of a day's verdicts

    def __init__(self) -> None:
        super().__init__()
        self.days: dict[int, list[int]] = {}
        self._verdicts: Sequence[Verdict] = ()
        self._times: list[Timestamp] = []
        self._range = range(0)
        self._first_week = 0
        self._chosen: int | None = None
        self.setAccessibleName(tr("Calendar"))
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setFixedHeight(TOP + 7 * STEP + 12)
        self.horizontalScrollBar().setSingleStep(STEP)

    def show_verdicts(self, verdicts: Sequence[Verdict]) -> None:
        self._verdicts, times = verdicts, [verdict.snapshot.time for verdict in verdicts]
        if times != self._times:
            self._times, self.days = times, {}
            for position, time in enumerate(times):
                self.days.setdefault(day_number(time), []).append(position)
        before = self._range
        self._range = range(min(self.days), max(self.days) + 1) if self.days else range(0)
        if self.days and before != self._range:
            self._first_week = (self._range[0] + _THURSDAY) // 7
            self._fit()
            self.horizontalScrollBar().setValue(self.horizontalScrollBar().maximum())
        self.viewport().update()

    def square(self, day: int) -> QRectF:
        week, weekday = divmod(day + _THURSDAY, 7)
        left = LEFT + (week - self._first_week) * STEP - self.horizontalScrollBar().value()
        return QRectF(left, TOP + weekday * STEP, CELL, CELL)

    def resizeEvent(self, event: QResizeEvent) -> None:
        bar = self.horizontalScrollBar()
        at_end = bar.value() == bar.maximum()
        self._fit()
        if at_end:
            bar.setValue(bar.maximum())

    def wheelEvent(self, event: QWheelEvent) -> None:
        bar = self.horizontalScrollBar()
        bar.setValue(bar.value() - (event.angleDelta().x() or event.angleDelta().y()) // 2)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._chosen = self._day_at(event.position().toPoint())
        self.picked.emit(self.days.get(self._chosen, []) if self._chosen is not None else [])
        self.viewport().update()

    def viewportEvent(self, event: QEvent) -> bool:
        if isinstance(event, QHelpEvent) and (day := self._day_at(event.pos())) is not None:
            verdicts = [self._verdicts[position] for position in self.days.get(day, [])]
            kept = tr("{n} kept", n=sum(verdict.keep for verdict in verdicts)) if verdicts else ""
            text = words.dotted(
                words.calendar_day(_date(day), weekday=True), words.snapshots(len(verdicts)), kept
            )
            QToolTip.showText(event.globalPos(), words.tip(text), self)
            return True
        return super().viewportEvent(event)

    def paintEvent(self, event: QPaintEvent) -> None:
        start = (self._first_week + self.horizontalScrollBar().value() // STEP) * 7 - _THURSDAY
        letters = theme.font(0.75, bold=True)
        with QPainter(self.viewport()) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setFont(theme.font(0.82))
            painter.setPen(theme.colour(Tone.MUTED))
            for weekday in (0, 3, 6):
                label = QRectF(0, TOP + weekday * STEP, LEFT, CELL)
                painter.drawText(label, Qt.AlignmentFlag.AlignVCenter, f"{_date(weekday - _THURSDAY):%a}")
            painter.setClipRect(self.viewport().rect().adjusted(LEFT - 2, 0, 0, 0))
            for day in range(start, start + (self.width() // STEP + 2) * 7):
                if day in self._range:
                    self._paint_day(painter, day, letters)

    def _paint_day(self, painter: QPainter, day: int, letters: QFont) -> None:
        square, when = self.square(day), _date(day)
        if when.day == 1 or (day == self._range[0] and when.day < 16):
            painter.setFont(theme.font(0.82))
            painter.setPen(theme.colour(Tone.MUTED))
            painter.drawText(
                QRectF(square.left(), 0, 4 * STEP, TOP), f"{when:%b} {when.year if when.month == 1 else ''}"
            )
        verdicts = [self._verdicts[position] for position in self.days.get(day, [])]
        letter, tone = next(
            (mark(each) for each in verdicts if each.keep), ("×", Tone.LINE) if verdicts else ("", Tone.HOVER)
        )
        painter.setPen(Qt.PenStyle.NoPen)
        if len(verdicts) > 1:
            # A second square peeps out from behind.
            painter.setBrush(theme.colour(Tone.FAINT))
            painter.drawRoundedRect(square.adjusted(3, -1, 1, -3), 3, 3)
            square.adjust(0, 2, -2, 0)
        painter.setBrush(theme.colour(tone))
        painter.setPen(theme.colour(Tone.TEXT) if day == self._chosen else Qt.GlobalColor.transparent)
        painter.drawRoundedRect(square, 3, 3)
        painter.setFont(letters)
        painter.setPen(theme.colour(Tone.FAINT if tone == Tone.LINE else Tone.CARD))
        painter.drawText(square, Qt.AlignmentFlag.AlignCenter, letter)

    def _day_at(self, point: QPoint) -> int | None:
        week = (point.x() - LEFT + self.horizontalScrollBar().value()) // STEP
        weekday = (point.y() - TOP) // STEP
        day = (self._first_week + week) * 7 + weekday - _THURSDAY
        return day if point.x() >= LEFT and 0 <= weekday < 7 and day in self._range else None

    def _fit(self) -> None:
        weeks = (self._range[-1] + _THURSDAY) // 7 - self._first_week + 1 if self._range else 0
        self.horizontalScrollBar().setRange(0, max(0, LEFT + weeks * STEP + 8 - self.viewport().width()))
        self.horizontalScrollBar().setPageStep(self.viewport().width())
