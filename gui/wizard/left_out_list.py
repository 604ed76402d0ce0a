"""The list of what the present rules leave out, largest first."""

import os

from PySide6.QtGui import QHideEvent, QShowEvent
from PySide6.QtWidgets import QWidget

from engine.backup.left_out_sizes import LeftOut, LeftOutItem
from engine.backup.rules import RuleKind
from engine.plans.left_out import describe_rule, list_left_out, preset_names
from engine.plans.settings import Selection
from engine.progress import Status
from engine.translation import tr
from gui.widgets import words
from gui.widgets.labels import Label
from gui.widgets.layout import column
from gui.widgets.states import States
from gui.widgets.table import Column, Table
from gui.widgets.theme import Tone
from gui.workers.tasks import BackgroundQuery, Workers


class LeftOutList(QWidget):
    """Counts only while it is shown, since that walks through all that a backup skips."""

    def __init__(self, workers: Workers) -> None:
        super().__init__()
        self._workers = workers
        self._counting = BackgroundQuery(self, workers, delay_ms=200)
        self._wanted: tuple[Selection, str | None] = (Selection(), None)
        columns: list[Column[LeftOutItem]] = [
            Column(
                tr("Name"),
                _name,
                tooltip=lambda item: words.name(item.rule.path),
                symbol=lambda item: ("folder", Tone.SOFT) if item.is_dir else ("file", Tone.TEXT),
            ),
            Column(tr("Left out by"), _rule, tooltip=lambda item: describe_rule(item.rule)),
            Column(tr("Size"), _size, 11, tone=Tone.MUTED, right=True),
        ]
        self._table = Table(tr("What is left out"), columns)
        self._states = States(self._table)
        self._total = Label(look="muted", wrap=True)
        self.setLayout(column((self._states, 1), self._total))

    def show_selection(self, selection: Selection, repository: str | None) -> None:
        self._wanted = selection, repository
        if self.isVisible():
            self._count()

    def showEvent(self, event: QShowEvent) -> None:
        if not event.spontaneous():
            self._count()

    def hideEvent(self, event: QHideEvent) -> None:
        if not event.spontaneous():
            self._counting.drop()

    def _count(self) -> None:
        workers, wanted = self._workers, self._wanted
        self._total.setText("")
        self._states.show_loading(tr("Counting…"), at_once=True)
        self._counting.ask(
            lambda progress: workers.call(list_left_out, *wanted, progress),
            self._fill,
            lambda error: self._states.show_failure(error, self._count),
            self._show_count,
        )

    def _show_count(self, status: Status) -> None:
        if status.bytes_done:
            self._total.setText(tr("{size} so far…", size=words.size(status.bytes_done)))

    def _fill(self, found: LeftOut) -> None:
        self._table.show_rows(found.largest)
        sentences = []
        if found.count:
            self._states.show_content()
            sentences.append(
                words.plural(
                    "{size} in {n} item is left out.",
                    "{size} in {n} items is left out.",
                    found.count,
                    size=words.size(found.size),
                )
            )
        else:
            self._states.show_message("folder", tr("The rules leave nothing out"))
        if found.count > len(found.largest):
            sentences.append(tr("Only the largest are listed."))
        if found.unsearched:
            sentences.append(
                words.plural("{n} item could not be read.", "{n} items could not be read.", found.unsearched)
            )
        self._total.setText(words.joined(*sentences))


def _name(item: LeftOutItem) -> str:
    folder, name = os.path.split(item.rule.path)
    return f"{words.name(name)}\t{words.path(folder)}"


def _rule(item: LeftOutItem) -> str:
    """Shorter than `describe_rule`, where that would not fit the column."""
    rule = item.rule
    if rule.kind == RuleKind.IGNORE_FILE:
        place = tr("{name}, line {number}", name=words.name(os.path.basename(rule.file)), number=rule.line)
        return f"{place}\t{rule.text}"
    if rule.kind == RuleKind.MARKER:
        return preset_names()["caches"]  # a plan has no other marker
    return preset_names().get(rule.preset) or describe_rule(rule)


def _size(item: LeftOutItem) -> str:
    if item.is_counted:
        return words.size(item.size)
    return "≥ " + words.size(item.size) if item.size else tr("not counted")
