"""Forgets snapshots after a preview, and offers to undo that."""

import time
from collections.abc import Sequence

from PySide6.QtCore import QObject
from PySide6.QtWidgets import QWidget

from engine.format.ids import ID
from engine.format.snapshot import Snapshot
from engine.plans import jobs
from engine.retention.forget import ForgetPlan
from engine.retention.verdicts import Why, find_protected, verdicts_for_chosen
from engine.translation import tr
from gui.retention.clean_up import CleanUpDialog
from gui.retention.forgotten import ForgottenDialog, start_bring_back, tell_brought_back
from gui.retention.preview import Preview
from gui.retention.wording import undo_promise
from gui.state.scope import Scope
from gui.widgets import words
from gui.widgets.buttons import button
from gui.widgets.dialogs import Dialog
from gui.widgets.labels import Label
from gui.widgets.layout import column
from gui.widgets.notice import Notice
from gui.widgets.theme import Tone
from gui.workers.jobs import Job


def forget_question(count: int) -> str:
    return words.plural("Forget {n} snapshot?", "Forget {n} snapshots?", count)


def forget_caption(count: int) -> str:
    return words.plural("Forget {n} snapshot", "Forget {n} snapshots", count)


def _tell_forgotten(count: int) -> str:
    forgot = words.plural("Forgot {n} snapshot.", "Forgot {n} snapshots.", count)
    # Not "freed", since some storages keep what is deleted. The clean-up explains that.
    return words.joined(forgot, tr("The next clean-up deletes the data that is no longer needed."))


def start_forget(scope: Scope, plan: ForgetPlan) -> Job:
    window = scope.workspace.window

    def report(count: int) -> None:
        undo = (tr("Undo…"), lambda: ForgottenDialog(window, scope, plan.forget).open())
        clean_up = (tr("Clean up…"), lambda: CleanUpDialog(window, scope).open())
        scope.workspace.report(_tell_forgotten(count), Tone.GOOD, undo, clean_up)

    title = words.plural("Forgetting {n} snapshot", "Forgetting {n} snapshots", len(plan.forget))
    job = scope.start_job(title, tr("Forgetting did not finish"), jobs.forget, plan, scope.plan_key)
    job.finished.connect(report)
    return job


class UndoNotice(Notice):
    """Says what a dialog that stays open has forgotten so far, and has a button that brings it all back."""

    def __init__(self, scope: Scope) -> None:
        super().__init__()
        self._scope = scope
        self._ids: list[ID] = []
        self._lost = 0  # files that were only in those snapshots
        self._plans: dict[QObject, tuple[ForgetPlan, int]] = {}  # by the job that carries each out
        self._undo = button(tr("Undo"), self._bring_back)
        self.add_button(self._undo)

    def follow(self, job: Job, plan: ForgetPlan, lost: int) -> None:
        """Reports the job that forgets by this plan, and with it `lost` files, once it has finished."""
        self._plans[job] = plan, lost
        job.finished.connect(self._add_forgotten)

    def _add_forgotten(self) -> None:
        plan, lost = self._plans.pop(self.sender())
        self._ids = list(dict.fromkeys([*self._ids, *plan.forget]))
        self._lost += lost
        self._offer_undo()

    def _offer_undo(self) -> None:
        self._undo.show()
        lost = words.plural(
            "{n} file is no longer in any snapshot.", "{n} files are no longer in any snapshot.", self._lost
        )
        self.say(
            words.joined(
                _tell_forgotten(len(self._ids)), lost if self._lost else "", tr("Below is what is left.")
            ),
            Tone.WARNING if self._lost else Tone.GOOD,
        )

    def _bring_back(self) -> None:
        self._undo.hide()
        self.say(tr("Bringing back snapshots…"))
        job = start_bring_back(self._scope, list(self._ids))
        job.finished.connect(self._show_brought_back)
        job.failed.connect(self._offer_undo)
        job.cancelled.connect(self._offer_undo)

    def _show_brought_back(self, count: int) -> None:
        del self._ids[:count]
        self._lost = 0
        self._undo.setVisible(bool(self._ids))
        self.say(tell_brought_back(count), Tone.GOOD)


class ForgetDialog(Dialog):
    """Previews and forgets the snapshots that the user has selected."""

    def __init__(self, parent: QWidget, scope: Scope, chosen: Sequence[Snapshot]) -> None:
        super().__init__(parent, tr("Forget snapshots"))
        self._scope, self._chosen = scope, chosen
        self._plan = ForgetPlan(())
        self.preview = Preview(scope.workspace.workers, scope, with_future=False)
        self._title = Label(look="title")
        self._forget = button("", self._start, "danger")
        remark = Label(undo_promise(), "muted", wrap=True)
        self.arrange(
            column(self._title, (self.preview, 1), spacing=12, margins=20),
            (remark, 1),
            self.cancel_button,
            self._forget,
            default=self.cancel_button,
        )
        self.resize(860, 660)
        scope.connection.changed.connect(self._reload)
        self._reload()

    def _reload(self) -> None:
        verdicts = verdicts_for_chosen(self._scope.snapshots, self._chosen, time.time_ns())
        self._plan = ForgetPlan.of(verdicts)
        self.preview.discard_estimates()
        self.preview.show_verdicts(verdicts, None, self._plan)
        self.preview.table.select(number for number, verdict in enumerate(verdicts) if not verdict.keep)
        pinned = sum(verdict.snapshot.is_pinned and not verdict.keep for verdict in verdicts)
        last_copies = [
            words.folder_name(path)
            for snapshot, reason in find_protected(self._scope.snapshots).items()
            if reason.why == Why.UNSEEN and snapshot.id in self._plan.forget
            for path in reason.paths
        ]
        warnings = (
            tr("This forgets the last backup of {names}.", names=words.series(last_copies))
            if last_copies
            else "",
            words.plural("{n} of them is pinned.", "{n} of them are pinned.", pinned) if pinned else "",
            "" if self._plan.keep else tr("No snapshot would be left."),
        )
        self.preview.notice.say(words.joined(*warnings), Tone.WARNING)
        self._title.setText(forget_question(len(self._plan.forget)))
        self._forget.setText(forget_caption(len(self._plan.forget)))
        self._forget.setEnabled(bool(self._plan.forget))

    def _start(self) -> None:
        start_forget(self._scope, self._plan)
        self.accept()
