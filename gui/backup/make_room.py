"""The dialog that helps when the storage is full. It stays open and updates its figures after each step."""

from PySide6.QtWidgets import QLayout, QPushButton, QWidget

from engine.maintenance.prune_plan import PrunePlan
from engine.plans import jobs
from engine.plans.growth import is_still_full, room_needed
from engine.plans.selection import measure_selection
from engine.plans.settings import Selection
from engine.translation import tr
from gui.retention.clean_up import CleanUpDialog
from gui.retention.editors import MakeRoomEditor
from gui.state.outlook import growth_of
from gui.state.requests import PlanSetting
from gui.state.scope import Scope
from gui.widgets import words
from gui.widgets.buttons import button
from gui.widgets.dialogs import Dialog
from gui.widgets.labels import Label
from gui.widgets.layout import column, row, rule
from gui.widgets.notice import Notice, explain
from gui.widgets.theme import Tone
from gui.workers.jobs import Job
from gui.workers.tasks import BackgroundQuery

BUTTON_WIDTH = 170


class MakeRoomDialog(Dialog):
    """Accepted when the user wants to back up again."""

    def __init__(self, parent: QWidget, scope: Scope) -> None:
        super().__init__(parent, tr("Make room"), cancel_text=tr("Close"))
        self._scope = scope
        self._measuring = BackgroundQuery(self, scope.workspace.workers)
        self._room = Label(look="muted")
        self._counting = BackgroundQuery(self, scope.workspace.workers)
        self._needed: int | None = None  # by the next backup
        self._counted: Selection | None = None
        self._need = Notice()
        self._unused = Label(look="muted", wrap=True)
        self._forget = button(tr("Forget snapshots…"), self._open_editor)
        self._clean_up = button(tr("Clean up…"), lambda: CleanUpDialog(self, scope).open())
        self._back_up = button(tr("Back up now"), self.accept, "primary")
        preview = tr("You see first how much that frees, and which files would be gone.")
        body = column(
            column(
                Label(tr("Make room on {name}", name=scope.saved.name), "title", wrap=True),
                self._room,
                spacing=2,
            ),
            self._need,
            _option(tr("1. Keep fewer snapshots"), Label(preview, "muted", wrap=True), self._forget),
            _option(tr("2. Delete the data that no snapshot needs"), self._unused, self._clean_up),
            rule(),
            self._edit_option(
                tr("Or back up less"), tr("Leave out large files."), tr("Change what…"), PlanSetting.WHAT
            ),
            self._edit_option(
                tr("Or use another drive"),
                tr("The snapshots here stay."),
                tr("Change where…"),
                PlanSetting.WHERE,
            ),
            None,
            spacing=14,
            margins=20,
        )
        self.arrange(body, None, self.cancel_button, self._back_up, width=600)
        scope.changed.connect(self._show_usage)
        scope.workspace.changed.connect(self._close_if_moved)
        scope.workspace.jobs.ended.connect(self._after_job)
        self._forget.setFocus()
        self._show_usage()
        self._measure_unused()

    @property
    def _is_busy(self) -> bool:
        return any(job.repository == self._scope.saved.key for job in self._scope.workspace.jobs.all)

    def _edit_option(self, title: str, text: str, caption: str, setting: PlanSetting) -> QLayout:
        def edit() -> None:
            self._scope.workspace.requests.edit_plan.emit(self, self._scope, setting)

        return _option(title, Label(text, "muted", wrap=True), button(caption, edit))

    def _show_usage(self) -> None:
        if usage := self._scope.usage:
            free = "" if usage.free is None else tr("{size} free", size=words.size(usage.free))
            used = words.plural(
                "{size} used, {n} snapshot",
                "{size} used, {n} snapshots",
                usage.snapshots,
                size=words.size(usage.stored),
            )
            self._room.setText(words.dotted(free, used))
        self._count_files()
        self._show_need()
        if self._is_busy:
            self._measuring.drop()
            self._unused.setText(tr("Waiting for the job at the bottom of the window…"))

    def _open_editor(self) -> None:
        MakeRoomEditor(self, self._scope, self._need.label.text() if self._needed else "").open()

    def _count_files(self) -> None:
        """Measures the files to back up, and again when the user has left some out."""
        scope, workers = self._scope, self._scope.workspace.workers
        if not scope.plan or scope.plan.selection == self._counted:
            return
        self._counted = selection = scope.plan.selection
        self._needed, location = None, scope.saved.location
        self._counting.ask(
            lambda progress: workers.call(measure_selection, selection, location, progress).total.bytes,
            self._take_count,
            lambda _: self._take_count(0),
        )

    def _take_count(self, files: int) -> None:
        self._needed = room_needed(growth_of(self._scope), files, self._scope.snapshots)
        self._show_need()

    def _show_need(self) -> None:
        needed, free = self._needed, self._scope.usage.free if self._scope.usage else None
        if not needed:
            is_counting = needed is None and self._counted
            self._need.say(tr("Finding how much the next backup needs…") if is_counting else "")
            return
        if free is not None and needed <= free and is_still_full(self._scope.repository_runs):
            # The estimate misses files that were replaced, and a quota.
            text = tr("The last backup did not fit. Free as much as your new and changed files take.")
            self._need.say(text, Tone.WARNING)
            return
        needs = tr("The next backup needs about {size}.", size=words.size(needed))
        if free is None:
            self._need.say(needs)
        elif needed > free:
            more = tr("Free {size} more.", size=words.size(needed - free))
            caveat = tr("If large files were changed or replaced, it needs more than that.")
            self._need.say(words.joined(needs, more, caveat), Tone.WARNING)
        else:
            self._need.say(words.joined(needs, tr("That much is free now.")), Tone.GOOD)

    def _close_if_moved(self) -> None:
        if not self._scope.is_current:
            self.reject()

    def _after_job(self, job: Job) -> None:
        if job.repository == self._scope.saved.key:
            self._measure_unused()

    def _measure_unused(self) -> None:
        workers, access = self._scope.workspace.workers, self._scope.connection.access
        if access and not self._is_busy:
            self._unused.setText(tr("Finding how much that is…"))
            self._measuring.ask(
                lambda progress: workers.call_alone(jobs.preview_clean_up, access, progress),
                self._show_unused,
                lambda error: self._unused.setText(words.joined(*explain(error))),
            )

    def _show_unused(self, preview: tuple[PrunePlan, int]) -> None:
        plan, _ = preview
        frees = tr(
            "That frees {size} now, left by forgotten snapshots or unfinished backups.",
            size=words.size(plan.freed),
        )
        if plan.notice:
            frees = words.joined(tr("That deletes {size}.", size=words.size(plan.freed)), plan.notice)
        self._unused.setText(
            frees if plan.freed > 0 else tr("There is none now. Forget some snapshots first.")
        )


def _option(title: str, text: Label, start: QPushButton) -> QLayout:
    start.setMinimumWidth(BUTTON_WIDTH)
    return row((column(Label(title, "strong"), text, spacing=2), 1), start, spacing=16)
