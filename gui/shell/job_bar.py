"""The bar along the bottom of the window: the progress of running jobs, and the latest result."""

import time
from collections import deque

from PySide6.QtWidgets import QFrame, QSizePolicy, QWidget

from engine.plans.activity import RunKind
from engine.progress import Phase, Status
from engine.translation import tr
from gui.state.workspace import Report, Workspace
from gui.widgets import words
from gui.widgets.buttons import button, tool_button
from gui.widgets.labels import Bar, ElidedLabel, Label, Symbol
from gui.widgets.layout import column, named, row, styled
from gui.widgets.notice import SIGNS
from gui.widgets.theme import Tone
from gui.workers.jobs import Job

SPEED_WINDOW_SECONDS = 10
_MARGINS = (16, 8, 16, 8)


def _phase_name(phase: Phase) -> str:
    return {
        Phase.WAITING: tr("Waiting for another job to finish"),
        Phase.COMMAND_BEFORE: tr("Running the command before the backup"),
        Phase.COMMAND_AFTER: tr("Running the command after the backup"),
        Phase.COUNTING: tr("Counting…"),
        Phase.READING: tr("Reading the storage…"),
        Phase.FORGETTING: tr("Forgetting"),
        Phase.CLEANING: tr("Deleting"),
        Phase.FINISHING: tr("Finishing…"),
    }.get(phase, tr("Preparing…"))


def _later_step(phase: Phase) -> str:
    """The name of a step that follows the backup in a plan's run, if the phase is one."""
    return {
        Phase.RESTORING: tr("Testing a restore"),
        Phase.CHECKING: tr("Checking the storage"),
        Phase.COPYING: tr("Making the second copy"),
        Phase.FORGETTING: tr("Forgetting old snapshots"),
        Phase.CLEANING: tr("Cleaning up"),
    }.get(phase, "")


class JobBar(QWidget):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._rows = column(spacing=0)
        self.setLayout(self._rows)
        self._workspace = workspace
        self._told_until = time.time_ns()  # clean-ups that ended earlier are left to Activity
        workspace.changed.connect(self._report_ended_undo)
        workspace.jobs.added.connect(self._add)
        workspace.reported.connect(self._report)
        workspace.notifier.withdrawn.connect(self._clear)

    def _add(self, job: Job) -> None:
        self._rows.addWidget(JobRow(job))
        job.failed.connect(lambda _: self._clear())  # an earlier success could be mistaken for its result

    def _report(self, report: Report) -> None:
        self._clear(report.key)  # an earlier one may offer what is no longer possible
        self._rows.insertWidget(0, ReportRow(report))

    def _report_ended_undo(self) -> None:
        """Says that making room has ended an undo early, whichever program ran the backup."""
        new = [
            (run.ended, run.facts.undo_ended)
            for run in self._workspace.runs or ()
            if run.facts.undo_ended and run.kind == RunKind.CLEAN_UP and run.ended
            if run.ended > self._told_until
        ]
        if new:
            self._told_until = max(new)[0]
            text = words.plural(
                "Backstay cleaned up early to make room, so {n} forgotten snapshot cannot be brought back.",
                "Backstay cleaned up early to make room, so {n} forgotten snapshots cannot be brought back.",
                sum(count for _, count in new),
            )
            self._workspace.report(text, Tone.WARNING, key="undo-ended")

    def _clear(self, key: str = "") -> None:
        for old in self.findChildren(ReportRow):
            if old.key == key:
                old.hide()
                old.deleteLater()


class JobRow(QFrame):
    def __init__(self, job: Job) -> None:
        super().__init__()
        self._job = job
        self._samples: deque[tuple[float, int]] = deque()
        self._phase = job.status.phase
        self._title = title = ElidedLabel(job.title, "strong")
        title.setMaximumWidth(260)
        self.bar = named(Bar(), job.title)
        self.text = ElidedLabel(look="muted")
        self.pause_button = button(tr("Pause"), job.toggle_pause)
        self.cancel_button = button(tr("Cancel"), job.cancel)
        # Its width depends only on the window's, so that the bar keeps still while the text changes.
        self.text.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.text.setMaximumWidth(self.fontMetrics().horizontalAdvance("0") * 52)
        styled(self, look="foot")
        buttons = (self.pause_button, self.cancel_button)
        self.setLayout(row(title, 6, (self.bar, 1), 6, (self.text, 4), *buttons, margins=_MARGINS))
        job.changed.connect(self._follow)
        for outcome in (job.finished, job.failed, job.cancelled):
            outcome.connect(self._leave)
        self._follow()

    def _leave(self) -> None:
        self.hide()
        self.deleteLater()

    def _follow(self) -> None:
        progress, status = self._job.progress, self._job.status
        paused, stopping = bool(progress and progress.paused), bool(progress and progress.cancelled)
        fraction = _fraction(status)
        if fraction is None and (paused or not progress):
            fraction = 0  # an animated bar would suggest that work is going on
        self.bar.show_fraction(fraction)
        self.pause_button.setText(tr("Resume") if paused else tr("Pause"))
        self.pause_button.setEnabled(bool(progress) and not stopping)
        self.cancel_button.setEnabled(not stopping)
        if paused or status.phase != self._phase:
            self._phase = status.phase
            self._samples.clear()
        if not progress or stopping:
            self.text.setText(tr("Stopping…") if stopping else tr("Waiting for another job to finish"))
        elif paused:
            self.text.setText(words.dotted(tr("Paused"), *_amount(status)))
        elif status.retrying:
            self.text.setText(tr("The server is not answering. Trying again…"))
        else:
            self.text.setText(
                words.dotted(*_amount(status), *self._pace(status)) or _phase_name(status.phase)
            )
        step = _later_step(status.phase) if self._job.plan else ""
        self._title.setText(step or self._job.title)
        self.bar.setToolTip(words.tip(words.path(status.path)))

    def _pace(self, status: Status) -> list[str]:
        """The speed and the time left, once they are known."""
        now = time.monotonic()
        self._samples.append((now, status.bytes_done))
        while now - self._samples[0][0] > SPEED_WINDOW_SECONDS:
            self._samples.popleft()
        then, before = self._samples[0]
        if now - then < 1 or status.bytes_done <= before:
            return []
        speed = (status.bytes_done - before) / (now - then)
        left = ((status.bytes_total or 0) - status.bytes_done) / speed
        remaining = tr("{time} left", time=words.duration(min(left, 1e9))) if left >= 1 else ""
        return [tr("{size}/s", size=words.size(speed)), remaining]


def _fraction(status: Status) -> float | None:
    if status.bytes_total:
        return min(status.bytes_done / status.bytes_total, 1.0)
    return min(status.files_done / status.files_total, 1.0) if status.files_total else None


def _amount(status: Status) -> list[str]:
    fraction = _fraction(status)
    if fraction is None:
        return [words.files(status.files_done), words.size(status.bytes_done)] if status.bytes_done else []
    if not status.bytes_total:
        return [_phase_name(status.phase), words.percent(fraction)]
    total = words.size(max(status.bytes_total, status.bytes_done))
    return [
        words.percent(fraction),
        tr("{done} of {total}", done=words.size(status.bytes_done), total=total),
    ]


class ReportRow(QFrame):
    """The result of a job in one sentence. Details unfolds the rest below it."""

    def __init__(self, report: Report) -> None:
        super().__init__()
        self.key = report.key
        self.text = Label(report.text, wrap=True)
        self.details = Label(report.details, "muted", wrap=True, selectable=True)
        self.details.hide()
        buttons = [button(text, action) for text, action in report.offers]
        if report.details:
            buttons.insert(0, fold := button(tr("Details"), lambda: None))
            fold.setCheckable(True)
            fold.toggled.connect(self.details.setVisible)
        symbol = Symbol(20, SIGNS.get(report.tone, "info"), report.tone)
        top = row(symbol, (self.text, 1), *buttons, tool_button("cross", tr("Dismiss"), self.deleteLater))
        below = row(self.details, margins=(symbol.width() + top.spacing(), 0, 0, 0))
        styled(self, look="foot").setLayout(column(top, below, spacing=4, margins=_MARGINS))
