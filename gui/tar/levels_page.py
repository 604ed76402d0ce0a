"""The import's second page: the snapshot that each archive will become, with a date that can be edited."""

import os
from dataclasses import dataclass

from PySide6.QtCore import QDateTime, QSignalBlocker, Signal
from PySide6.QtWidgets import QDateTimeEdit, QLineEdit, QWidget

from engine import system
from engine.errors import InvalidInput
from engine.format.times import SECOND
from engine.progress import Status
from engine.tar.chain import Level, preview
from engine.tar.dump_time import Basis, DumpTime, require_times
from engine.tar.importing import ImportPlan
from engine.translation import tr
from gui.results.problems import ProblemsDialog
from gui.widgets import words
from gui.widgets.buttons import button, tick
from gui.widgets.labels import Label
from gui.widgets.layout import card, column, named, row
from gui.widgets.notice import Notice
from gui.widgets.states import States
from gui.widgets.table import Column, Table
from gui.widgets.theme import Tone
from gui.workers.tasks import BackgroundQuery, Workers


@dataclass
class _ArchiveRow:
    level: Level
    dump_time: DumpTime


class LevelsPage(QWidget):
    changed = Signal()

    def __init__(self, workers: Workers) -> None:
        super().__init__()
        self.plan: ImportPlan | None = None  # None until there is one that can be carried out
        self._workers = workers
        self._reading = BackgroundQuery(self, workers)
        self.table = Table(tr("Snapshots to make"), _columns())
        self.date = named(QDateTimeEdit(), tr("Date"))
        self.date.setDisplayFormat("yyyy-MM-dd HH:mm:ss")  # a locale's format has no seconds
        self.host = named(QLineEdit(), tr("Computer"))
        self.host.setPlaceholderText(system.identity().hostname)
        self.tags = named(QLineEdit(), tr("Tags"))
        self.tags.setPlaceholderText(tr("Optional, separated by commas"))
        self.allow_gaps = tick(tr("Import anyway, even if an archive is missing"))
        self.notice = Notice()
        self._details = button(tr("Show details"), self._show_problems, "link")
        self.notice.add_button(self._details)
        self._states = States(self.table)
        fields = (
            (tr("Date of this snapshot"), self.date),
            (tr("Computer"), self.host),
            (tr("Tags"), self.tags),
        )
        form = row(
            *((column(Label(title, "heading"), field, spacing=4), 1) for title, field in fields), spacing=12
        )
        self.setLayout(column((card(self._states, margins=4), 1), 2, form, 2, self.notice, self.allow_gaps))
        self.table.chosen.connect(self._show_date)
        self.date.dateTimeChanged.connect(self._set_date)
        for signal in (self.host.textChanged, self.tags.textChanged, self.allow_gaps.toggled):
            signal.connect(self._update_plan)

    def read(self, archives: list[str], snars: list[str]) -> None:
        self._show([])
        self.allow_gaps.setChecked(False)
        self._states.show_loading(tr("Reading the archives…"), at_once=True)
        self._reading.ask(
            lambda progress: self._workers.call_alone(preview, archives, snars, progress),
            self._show,
            self._states.show_failure,
            self._show_progress,
        )

    def stop(self) -> None:
        self._reading.drop()

    def _show_progress(self, status: Status) -> None:
        if status.bytes_total:
            done, total = words.size(status.bytes_done), words.size(status.bytes_total)
            amount = words.dotted(
                tr("{done} of {total}", done=done, total=total), words.files(status.files_done)
            )
            self._states.show_message("clock", tr("Reading the archives…"), amount)

    def _show(self, levels: list[Level]) -> None:
        self.table.show_rows([_ArchiveRow(level, level.dump_time) for level in levels])
        if levels:
            self.table.select([0])
            self._states.show_content()
        self._show_date()
        self._update_plan()

    def _show_date(self) -> None:
        chosen = self.table.current()
        self.date.setEnabled(bool(chosen))
        if chosen:
            with QSignalBlocker(self.date):
                self.date.setDateTime(QDateTime.fromSecsSinceEpoch(chosen.dump_time.time // SECOND))

    def _set_date(self, moment: QDateTime) -> None:
        if chosen := self.table.current():
            chosen.dump_time = DumpTime(moment.toSecsSinceEpoch() * SECOND, Basis.GIVEN)
            self.table.viewport().update()
            self._update_plan()

    def _update_plan(self) -> None:
        """Builds `plan` from the fields, and shows whatever stands in its way."""
        rows = self.table.rows
        plan = ImportPlan(
            archives=tuple(each.level.archive for each in rows),
            times=tuple(each.dump_time.time for each in rows),
            host=self.host.text().strip() or None,
            tags=tuple(filter(None, map(str.strip, self.tags.text().split(",")))),
            allow_gaps=self.allow_gaps.isChecked(),
        )
        gap = next((each.level.gap for each in rows if each.level.gap), "")
        problems = sum(len(each.level.problems) for each in rows)
        self.plan = plan if rows and (plan.allow_gaps or not gap) else None
        self.allow_gaps.setVisible(bool(gap))
        self._details.setVisible(bool(problems))
        if gap:
            advice = tr(
                "Go back and check the list of archives. "
                "If tar was told to exclude these files, you can import anyway."
            )
            self.notice.say(f"{gap} {advice}", Tone.WARNING if plan.allow_gaps else Tone.BAD)
        elif problems:
            self.notice.say(_tell_problems(problems), Tone.WARNING)
        elif rows:
            limit = tr(
                "No archive seems to be missing. "
                "However, a missing archive in which files were only edited cannot be detected."
            )
            self.notice.say(limit if len(rows) > 1 else "", Tone.GOOD)
        else:
            self.notice.say()
        try:
            require_times(plan.archives, plan.times)
        except InvalidInput as error:
            self.plan = None
            self.notice.fail(error)
        self.changed.emit()

    def _show_problems(self) -> None:
        problems = [problem for each in self.table.rows for problem in each.level.problems]
        ProblemsDialog(self, _tell_problems(len(problems)), problems).open()


def _tell_problems(count: int) -> str:
    return words.plural(
        "{n} item is missing or may be incorrect.", "{n} items are missing or may be incorrect.", count
    )


def _columns() -> list[Column[_ArchiveRow]]:
    bases = {
        Basis.GIVEN: tr("Your entry"),
        Basis.SNAR: tr("Its .snar file"),
        Basis.LABEL: tr("Its label"),
        Basis.NEWEST_ENTRY: tr("Its newest file"),
        Basis.FILE: tr("Its own file date"),
        Basis.PREVIOUS_LEVEL: tr("The previous archive"),
    }

    def kind(each: _ArchiveRow) -> str:
        if not each.level.is_incremental:
            return tr("Standalone")
        if each.level.builds_on_earlier:
            return tr("Incremental")
        return tr("Uncertain") if each.level.gap else tr("Full")

    return [
        Column(
            tr("Archive"),
            lambda each: words.name(os.path.basename(each.level.archive)),
            tooltip=lambda each: words.path(each.level.archive),
            symbol=lambda each: ("warning", Tone.BAD) if each.level.gap else ("archive", Tone.WARNING),
        ),
        Column(
            tr("Kind"),
            kind,
            11,
            lambda each: words.dotted(each.level.format, each.level.compression),
            Tone.MUTED,
        ),
        Column(tr("Files"), lambda each: words.number(each.level.files), 8, right=True),
        Column(
            tr("Size"),
            lambda each: words.size(each.level.size),
            8,
            lambda each: words.exact_size(each.level.size),
            right=True,
        ),
        Column(tr("Date"), lambda each: words.exact_moment(each.dump_time.time), 21),
        Column(tr("Date taken from"), lambda each: bases[each.dump_time.basis], 18, tone=Tone.MUTED),
    ]
