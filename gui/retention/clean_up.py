"""Clean up by hand: the plan first, and then that very plan."""

from PySide6.QtWidgets import QWidget

from engine.maintenance.prune import PruneResult
from engine.maintenance.prune_plan import PrunePlan
from engine.plans import jobs
from engine.translation import tr
from gui.state.scope import Scope
from gui.widgets import words
from gui.widgets.buttons import button
from gui.widgets.dialogs import Dialog
from gui.widgets.labels import Bar, Label
from gui.widgets.layout import column
from gui.widgets.notice import Notice
from gui.widgets.theme import Tone
from gui.workers.tasks import BackgroundQuery


class CleanUpDialog(Dialog):
    def __init__(self, parent: QWidget, scope: Scope) -> None:
        super().__init__(parent, tr("Clean up"))
        self._scope = scope
        self._plan: PrunePlan | None = None
        self.result_line = Label(tr("Finding what no snapshot needs…"), "subtitle", wrap=True)
        self.detail = Label(look="muted", wrap=True)
        self.notice = Notice()
        self._bar = Bar()
        self._bar.show_fraction(None)
        self._go = button(tr("Clean up"), self._start, "danger")
        self._go.setEnabled(False)
        about = Label(
            tr("Deletes the data that no snapshot needs any more. restic calls this “prune”."),
            "muted",
            wrap=True,
        )
        title = Label(tr("Clean up {name}", name=scope.saved.name), "title", wrap=True)
        body = column(
            title, about, 10, self.result_line, self._bar, self.detail, self.notice, None, margins=20
        )
        self.arrange(body, None, self.cancel_button, self._go, default=self.cancel_button, width=540)
        workers, access = scope.workspace.workers, scope.connection.access
        assert access
        BackgroundQuery(self, workers).ask(
            lambda progress: workers.call_alone(jobs.preview_clean_up, access, progress),
            self._show,
            self._refuse,
        )

    def _show(self, preview: tuple[PrunePlan, int]) -> None:
        plan, undoable = preview
        self._plan, freed = plan, words.size(max(plan.freed, 0))
        self._bar.hide()
        if plan.is_empty:
            self.result_line.setText(tr("There is nothing to clean up."))
            self.cancel_button.setText(tr("Close"))
            return
        self.result_line.setText(
            tr("This frees {freed} of {stored}.", freed=freed, stored=words.size(plan.stored))
        )
        copied = tr(
            "Data that is still needed ({size}) is copied into tighter files.", size=words.size(plan.copied)
        )
        left = tr(
            "{size} stays unused, since freeing it is not worth the copying.", size=words.size(plan.tolerated)
        )
        details = (
            copied if plan.copied else "",
            left if plan.tolerated else "",
            tr("It is safe to cancel at any time."),
        )
        self.detail.setText(words.joined(*details))
        ends = tr(
            "This ends the undo: {snapshots} that you forgot can no longer be brought back.",
            snapshots=words.snapshots(undoable),
        )
        self.notice.say(ends if undoable else "", Tone.WARNING)
        self._go.setText(tr("Clean up and free {size}", size=freed))
        self._go.setEnabled(True)

    def _refuse(self, error: BaseException) -> None:
        self._bar.hide()
        self.result_line.setText(tr("Nothing can be cleaned up now."))
        self.notice.fail(error)

    def _start(self) -> None:
        workspace = self._scope.workspace

        def report(result: PruneResult) -> None:
            text = tr("The clean-up freed {size}.", size=words.size(max(result.freed, 0)))
            short = tr("The drive was too full for more: clean up again.") if result.ran_out_of_room else ""
            workspace.report(words.joined(text, short), Tone.WARNING if short else Tone.GOOD)

        title = tr("Cleaning up {name}", name=self._scope.saved.name)
        job = self._scope.start_job(title, tr("The clean-up did not finish"), jobs.clean_up, self._plan)
        job.finished.connect(report)
        self.accept()
