"""Undoes a restore, and shows and deletes the files that it has set aside."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import Qt, QTimer

from engine.plans.activity import Outcome, Run, RunKind
from engine.restore.set_aside_record import Record
from engine.restore.undo import (
    SetAsideSummary,
    UndoResult,
    delete_expired,
    delete_set_aside,
    summarize,
    undo_restore,
)
from engine.translation import tr
from gui.results.problems import offer_details
from gui.state.scope import Scope
from gui.state.workspace import Workspace
from gui.widgets import words
from gui.widgets.buttons import button
from gui.widgets.dialogs import Question
from gui.widgets.notice import Notice
from gui.widgets.theme import Tone
from gui.workers.jobs import Job
from gui.workers.tasks import BackgroundQuery

EXPIRY_MS = 3600_000


def keep_deleting_expired(workspace: Workspace) -> None:
    """Deletes what has been set aside for long enough, now and every hour."""

    def delete() -> None:
        workspace.workers.start(workspace, lambda _: delete_expired(workspace.profile))

    timer = QTimer(workspace, interval=EXPIRY_MS, timerType=Qt.TimerType.VeryCoarseTimer)
    timer.timeout.connect(delete)
    timer.start()
    delete()


def ask_to_undo(scope: Scope, record: Record) -> None:
    def undo() -> None:
        title, failure = tr("Undoing a restore"), tr("The restore was not undone")
        job = _start(scope, title, failure, undo_restore, record)
        job.finished.connect(lambda result: _report(scope.workspace, result))

    text = tr(
        "The files that it replaced are put back. Files that it added stay, "
        "and so do files that you have edited since."
    )
    Question(
        scope.workspace.window,
        tr("Undo this restore?"),
        text,
        tr("Undo the restore"),
        undo,
        destructive=False,
    ).open()


class SetAsideNotice(Notice):
    """Says what a restore has set aside, with buttons to put that back or delete it."""

    def __init__(self, scope: Scope) -> None:
        super().__init__()
        self._scope = scope
        self._run: Run | None = None
        self._summary: SetAsideSummary | None = None
        self._loading = BackgroundQuery(self, scope.workspace.workers)
        self._buttons = (button(tr("Undo…"), self._undo), button(tr("Delete now…"), self._ask_to_delete))
        for each in self._buttons:
            self.add_button(each)
        scope.workspace.jobs.ended.connect(self._load)

    def show_run(self, run: Run) -> None:
        if run != self._run:
            self._run = run
            self._show(None)
            self._load()

    def _load(self) -> None:
        run, workspace = self._run, self._scope.workspace
        self._loading.drop()
        if run and run.kind == RunKind.RESTORE and run.outcome != Outcome.RUNNING:
            record = Record(workspace.profile, run.started)
            self._loading.ask(lambda _: workspace.workers.call(summarize, record), self._show, self.fail)

    def _show(self, summary: SetAsideSummary | None) -> None:
        self._summary = summary
        for each in self._buttons:
            each.setVisible(bool(summary and (summary.items or summary.away)))
        self.say(_tell_summary(summary) if summary else "")

    def _undo(self) -> None:
        if self._summary:
            ask_to_undo(self._scope, self._summary.record)

    def _ask_to_delete(self) -> None:
        if not (summary := self._summary):
            return
        scope = self._scope

        def delete() -> None:
            title, failure = tr("Deleting replaced files"), tr("The replaced files were not deleted")
            job = _start(scope, title, failure, delete_set_aside, summary.record)
            job.finished.connect(lambda _: scope.workspace.report(tr("The replaced files were deleted.")))

        text = tr(
            "This frees up to {size}. The restore can then no longer be undone. The restored files stay.",
            size=words.size(summary.size),
        )
        Question(self, tr("Delete the files that this restore replaced?"), text, tr("Delete"), delete).open()


def _start(scope: Scope, title: str, failure: str, work: Callable[..., object], record: Record) -> Job:
    """Queues the job behind the storage's others. It needs neither the storage nor its password."""
    workspace = scope.workspace
    job = workspace.jobs.add(title, scope.saved.key, partial(work, record))
    job.failed.connect(lambda error: workspace.failed.emit(failure, error))
    return job


def _tell_summary(summary: SetAsideSummary) -> str:
    until = words.calendar_day(words.local(summary.record.expires).date())
    if summary.away:
        return tr(
            "Replaced files are set aside in {path} until {day}. That drive is not connected.",
            path=words.path(summary.away[0]),
            day=until,
        )
    if not summary.items:
        return tr("This restore was undone.") if summary.is_undone else ""
    return words.plural(
        "{n} replaced item ({size}) is set aside until {day}.",
        "{n} replaced items ({size}) are set aside until {day}.",
        summary.items,
        size=words.size(summary.size),
        day=until,
    )


def _report(workspace: Workspace, result: UndoResult) -> None:
    plural, edited, failed = words.plural, len(result.beside), len(result.problems)
    text = words.joined(
        plural("Put back {n} replaced item.", "Put back {n} replaced items.", result.put_back + edited),
        plural(
            "{n} file was edited since, so its old version is beside it.",
            "{n} files were edited since, so their old versions are beside them.",
            edited,
        )
        * bool(edited),
        plural(
            "{n} restored item is kept beside it, under another name.",
            "{n} restored items are kept beside them, under other names.",
            len(result.moved),
        )
        * bool(result.moved),
        plural(
            "{n} item could not be put back, and is still set aside.",
            "{n} items could not be put back, and are still set aside.",
            failed,
        )
        * bool(failed),
    )
    listed = (*result.problems, *result.beside, *result.moved)
    offers = [offer_details(workspace, text, listed)] if listed else []
    workspace.report(text, Tone.WARNING if failed else Tone.GOOD, *offers)
