"""The chart on Overview: one bar for each of the last 30 days, as tall as the data added that day."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, timedelta

from PySide6.QtCore import QEvent, QRectF, Qt
from PySide6.QtGui import QHelpEvent, QPainter, QPaintEvent
from PySide6.QtWidgets import QToolTip, QWidget

from engine.plans.activity import Outcome, Run, RunKind
from engine.translation import tr
from gui.widgets import theme, words
from gui.widgets.theme import Tone

DAYS = 30


@dataclass
class Day:
    date: date
    backups: int = 0
    added: int = 0
    warnings: bool = False
    failed: bool = False
    ended_badly: bool = False  # no later backup made up for it

    def tell(self) -> str:
        made = words.plural(
            "{n} backup, {size} new", "{n} backups, {size} new", self.backups, size=words.size(self.added)
        )
        remarks = (tr("with warnings") if self.warnings else "", tr("a backup failed") if self.failed else "")
        return words.dotted(
            words.day(self.date, weekday=True), made if self.backups else tr("no backup"), *remarks
        )


class HistoryChart(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.days: list[Day] = []
        self.setFixedHeight(104)
        self.setAccessibleName(tr("New data on each of the last 30 days"))

    def show_runs(self, runs: Iterable[Run]) -> None:
        """Takes the runs newest first."""
        days = {(when := words.today() - timedelta(days=n)): Day(when) for n in reversed(range(DAYS))}
        for run in runs:
            if run.kind == RunKind.BACKUP and (day := days.get(words.local(run.started).date())):
                day.backups += run.outcome.finished
                day.added += run.facts.added
                day.warnings |= run.outcome in (Outcome.WARNINGS, Outcome.INCOMPLETE)
                day.failed |= run.outcome in (Outcome.FAILED, Outcome.INTERRUPTED)
                day.ended_badly |= day.failed and not day.backups
        self.days = list(days.values())
        self.setAccessibleDescription("\n".join(day.tell() for day in self.days if day.backups or day.failed))
        self.update()

    def event(self, event: QEvent) -> bool:
        if isinstance(event, QHelpEvent) and self.days:
            day = self.days[min(max(event.x() * DAYS // self.width(), 0), DAYS - 1)]
            QToolTip.showText(event.globalPos(), words.tip(day.tell()), self)
            return True
        return super().event(event)

    def paintEvent(self, event: QPaintEvent) -> None:
        if not self.days:
            return
        floor, step = self.height() - self.fontMetrics().height() - 4, (self.width() + 5) / DAYS
        most = max(day.added for day in self.days) or 1
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setFont(theme.font(0.9, bold=True))
            for number, day in enumerate(self.days):
                tone, sign = (
                    (Tone.WARNING, "!") if day.warnings else (Tone.SOFT if day.backups else Tone.LINE, "")
                )
                if day.ended_badly:
                    tone, sign = Tone.BAD, "×"
                # The square root keeps ordinary days visible beside a large first backup.
                height = max(16 if sign else 7 if day.backups else 3, floor * math.sqrt(day.added / most))
                bar = QRectF(number * step, floor - height, step - 5, height)
                painter.setPen(Qt.PenStyle.NoPen)
                painter.setBrush(theme.colour(tone))
                painter.drawRoundedRect(bar, 3, 3)
                painter.setPen(theme.colour(Tone.CARD))
                painter.drawText(bar, Qt.AlignmentFlag.AlignCenter, sign)
            painter.setFont(theme.font(0.9))
            painter.setPen(theme.colour(Tone.MUTED))
            for side, day in (
                (Qt.AlignmentFlag.AlignLeft, self.days[0]),
                (Qt.AlignmentFlag.AlignRight, self.days[-1]),
            ):
                painter.drawText(self.rect(), side | Qt.AlignmentFlag.AlignBottom, words.day(day.date))
