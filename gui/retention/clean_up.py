"""The dialog that shows how much a clean-up would free, and then runs exactly that clean-up."""

from functools import partial

from PySide6.QtWidgets import QWidget

from engine.maintenance.prune import PruneResult
from engine.maintenance.prune_plan import PrunePlan
from engine.mount.records import OpenMount, open_mounts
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
        self._closes_mounts = False
        self.result_line = Label(tr("Finding how much space can be freed…"), "subtitle", wrap=True)
        self.detail = Label(look="muted", wrap=True)
        self.notice = Notice()
        self._mounted = Notice()
        self.kept_notice = Notice()
        self._bar = Bar()
        self._bar.show_fraction(None)
        self._start_button = button(tr("Clean up"), self._start, "danger")
        self._start_button.setEnabled(False)
        about = Label(
            tr("Deletes the data that no snapshot needs any more. restic calls this “prune”."),
            "muted",
            wrap=True,
        )
        title = Label(tr("Clean up {name}", name=scope.saved.name), "title", wrap=True)
        body = column(
            title,
            about,
            10,
            self.result_line,
            self._bar,
            self.detail,
            self.kept_notice,
            self.notice,
            self._mounted,
            None,
            margins=20,
        )
        self.arrange(
            body, None, self.cancel_button, self._start_button, default=self.cancel_button, width=540
        )
        workers, access = scope.workspace.workers, scope.connection.access
        assert access
        BackgroundQuery(self, workers).ask(
            lambda progress: (
                *workers.call_alone(jobs.preview_clean_up, access, progress),
                open_mounts(access.profile, access.saved.id),
            ),
            self._show,
            self._show_failure,
        )

    def _show(self, preview: tuple[PrunePlan, int, list[OpenMount]]) -> None:
        plan, undoable, mounts = preview
        self._plan, freed = plan, words.size(max(plan.freed, 0))
        self._bar.hide()
        if plan.is_empty:
            self.result_line.setText(tr("There is nothing to clean up."))
            self.cancel_button.setText(tr("Close"))
            return
        stored = words.size(plan.stored)
        self.result_line.setText(
            tr("This deletes {size} of {stored}.", size=freed, stored=stored)
            if plan.notice
            else tr("This frees {freed} of {stored}.", freed=freed, stored=stored)
        )
        self.kept_notice.say(plan.notice, Tone.WARNING)
        copied = tr(
            "To do so, {size} of data that is still needed is moved within the storage.",
            size=words.size(plan.copied),
        )
        left = tr(
            "Another {size} is unused, but would take too long to free.", size=words.size(plan.tolerated)
        )
        details = (
            copied if plan.copied else "",
            left if plan.tolerated else "",
            tr("It is safe to cancel at any time."),
        )
        self.detail.setText(words.joined(*details))
        ends = words.plural(
            "After this, {n} forgotten snapshot can no longer be brought back.",
            "After this, {n} forgotten snapshots can no longer be brought back.",
            undoable,
        )
        self.notice.say(ends if undoable else "", Tone.WARNING)
        if not plan.notice:
            self._start_button.setText(tr("Clean up and free {size}", size=freed))
        if mounts:
            self._closes_mounts = True
            is_open = tr(
                "Snapshots of this storage are open as a folder, which must be closed first. Let any "
                "program that is copying from it finish."
            )
            self._mounted.say(is_open, Tone.WARNING)
            self._mounted.setToolTip(words.tip("\n".join(words.name(each.folder) for each in mounts)))
            self._start_button.setText(tr("Close the folder and clean up"))
        self._start_button.setEnabled(True)

    def _show_failure(self, error: BaseException) -> None:
        self._bar.hide()
        self.result_line.setText(tr("Nothing can be cleaned up now."))
        self.notice.fail(error)

    def _start(self) -> None:
        workspace = self._scope.workspace

        def report(result: PruneResult) -> None:
            size = words.size(max(result.freed, 0))
            if result.notice:
                text = tr("The clean-up deleted {size}, but the space is not free yet.", size=size)
            else:
                text = tr("The clean-up freed {size}.", size=size)
            short = (
                tr("The drive was too full to finish. Clean up again to free more.")
                if result.ran_out_of_room
                else ""
            )
            tone = Tone.WARNING if short or result.notice else Tone.GOOD
            workspace.report(words.joined(text, short), tone, details=result.notice)

        title = tr("Cleaning up {name}", name=self._scope.saved.name)
        if self._closes_mounts:
            workspace.mounts.close(self._scope.saved.key)
        clean_up = partial(jobs.clean_up, closes_mounts=self._closes_mounts)
        job = self._scope.start_job(title, tr("The clean-up did not finish"), clean_up, self._plan)
        job.finished.connect(report)
        self.accept()
