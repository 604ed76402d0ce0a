"""Forgetting what was previewed."""

import time
from collections.abc import Sequence

from PySide6.QtWidgets import QWidget

from engine.format.snapshot import Snapshot
from engine.plans import jobs
from engine.retention.forget import ForgetPlan
from engine.retention.verdicts import Why, find_protected, verdicts_for_chosen
from engine.translation import tr
from gui.retention.clean_up import CleanUpDialog
from gui.retention.forgotten import ForgottenDialog
from gui.retention.preview import Preview
from gui.state.scope import Scope
from gui.widgets import words
from gui.widgets.buttons import button
from gui.widgets.dialogs import Dialog
from gui.widgets.labels import Label, Line
from gui.widgets.layout import column
from gui.widgets.theme import Tone
from gui.workers.jobs import Job


def deed(count: int) -> str:
    return tr("Forget {snapshots}", snapshots=words.snapshots(count))


def tell_forgotten(count: int) -> str:
    return tr("Forgot {snapshots}. The room comes back with a clean-up.", snapshots=words.snapshots(count))


def start_forget(scope: Scope, plan: ForgetPlan) -> Job:
    window = scope.workspace.window

    def report(count: int) -> None:
        undo = (tr("Undo…"), lambda: ForgottenDialog(window, scope, plan.forget).open())
        clean_up = (tr("Clean up…"), lambda: CleanUpDialog(window, scope).open())
        scope.workspace.report(tell_forgotten(count), Tone.GOOD, undo, clean_up)

    title = tr("Forgetting {snapshots}", snapshots=words.snapshots(len(plan.forget)))
    job = scope.start_job(title, tr("Forgetting did not finish"), jobs.forget, plan, scope.plan_key)
    job.finished.connect(report)
    return job


class ForgetDialog(Dialog):
    """For snapshots that were chosen by hand."""

    def __init__(self, parent: QWidget, scope: Scope, chosen: Sequence[Snapshot]) -> None:
        super().__init__(parent, tr("Forget snapshots"))
        self._scope, self._chosen = scope, chosen
        self._plan = ForgetPlan(())
        self.preview = Preview(scope.workspace.workers, scope, with_future=False)
        self._title = Label(look="title")
        self._forget = button("", self._go, "danger")
        remark = Line(tr("Forgotten snapshots can be brought back until the next clean-up."), "muted")
        self.arrange(
            column(self._title, (self.preview, 1), spacing=12, margins=20),
            (remark, 1),
            self.cancel_button,
            self._forget,
            default=self.cancel_button,
        )
        self.resize(860, 660)
        scope.connection.changed.connect(self._follow)
        self._follow()

    def _follow(self) -> None:
        verdicts = verdicts_for_chosen(self._scope.snapshots, self._chosen, time.time_ns())
        self._plan = ForgetPlan.of(verdicts)
        self.preview.forget_appraisal()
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
            words.plural("1 of them is pinned.", "{n} of them are pinned.", pinned) if pinned else "",
            "" if self._plan.keep else tr("No snapshot would be left."),
        )
        self.preview.notice.say(words.joined(*warnings), Tone.WARNING)
        self._title.setText(deed(len(self._plan.forget)) + "?")
        self._forget.setText(deed(len(self._plan.forget)))
        self._forget.setEnabled(bool(self._plan.forget))

    def _go(self) -> None:
        start_forget(self._scope, self._plan)
        self.accept()
