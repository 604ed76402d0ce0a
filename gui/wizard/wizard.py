"""The dialog that leads through the pages, for a new plan or an existing one."""

import os
from dataclasses import replace

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QStackedWidget, QWidget

from engine.plans.schedule import Every, Schedule
from engine.plans.selection import DEFAULT_PRESETS
from engine.plans.settings import Plan, Selection
from engine.translation import tr
from gui.retention.wording import DEFAULT_POLICY
from gui.state.scope import Scope
from gui.state.workspace import Workspace
from gui.widgets.buttons import button
from gui.widgets.dialogs import Dialog
from gui.widgets.labels import Label
from gui.widgets.layout import box, column, row
from gui.widgets.notice import Notice
from gui.widgets.rows import RowContent, RowList
from gui.widgets.theme import Tone
from gui.wizard.hooks import HooksStep
from gui.wizard.keep import KeepStep
from gui.wizard.old_plans import OldPlanOffer
from gui.wizard.password import PasswordStep
from gui.wizard.review import ReviewStep
from gui.wizard.saving import Saved, save_draft
from gui.wizard.step import Draft, Step
from gui.wizard.what import WhatStep
from gui.wizard.when import WhenStep
from gui.wizard.where import WhereStep
from gui.workers.tasks import BackgroundQuery


class Wizard(Dialog):
    """Sets up a backup, or changes `plan`. With `repository_only`, it only adds a storage."""

    saved = Signal(str)  # the key of the plan, or of the storage if only that was added

    def __init__(
        self,
        parent: QWidget,
        workspace: Workspace,
        *,
        plan: Plan | None = None,
        start: type[Step] = WhatStep,
        sources: tuple[str, ...] = (),
        repository_only: bool = False,
    ) -> None:
        super().__init__(parent, tr("Change {name}", name=plan.name) if plan else tr("Set up a backup"))
        self._workspace = workspace
        self._repository_only = repository_only
        if repository_only:
            self.setWindowTitle(tr("Add a storage"))
        self._saving = BackgroundQuery(self, workspace.workers)
        home = Selection(
            sources=(os.path.realpath(os.path.expanduser("~")),), presets=DEFAULT_PRESETS, skips_network=True
        )
        self.draft = draft = Draft(
            plan
            or Plan(
                name="",
                repository="",
                selection=home,
                policy=DEFAULT_POLICY,
                forgets=True,
                schedule=Schedule(every=Every.DAY),
            ),
            original=plan,
        )
        draft.saved = workspace.settings.repository(plan.repository) if plan else None
        self._offer = OldPlanOffer(self, workspace, draft, self._continue_old_plan)
        kinds = (
            (WhereStep, PasswordStep)
            if repository_only
            else (WhatStep, WhereStep, PasswordStep, WhenStep, KeepStep, HooksStep, ReviewStep)
        )
        self.steps: list[Step] = [kind(workspace, draft) for kind in kinds]
        self.step = next((step for step in self.steps if isinstance(step, start)), self.steps[0])
        self._reached = len(self.steps) - 1 if plan else 0
        self.notice = Notice()
        self._question = Label(look="title")
        self._step_list: RowList[Step] = RowList(tr("Steps"), self._row_content)
        self._pages = QStackedWidget()
        self._back = button(tr("Back"), lambda: self._show(self._neighbour(-1)))
        self.next_button = button("", self._next, "primary")
        side = box(column(self._step_list, margins=(10, 16, 10, 10)), "side")
        side.setFixedWidth(160)
        body = row(
            side, (column(self._question, (self._pages, 1), self.notice, spacing=4, margins=20), 1), spacing=0
        )
        self.arrange(body, self.cancel_button, None, self._back, self.next_button, default=self.next_button)
        self.resize(940, 660)
        for step in self.steps:
            self._pages.addWidget(step)
            step.changed.connect(self._update_controls)
            if isinstance(step, ReviewStep):
                step.wants_more_options.connect(self._show_more_options)
            if isinstance(step, WhatStep):
                step.measured.connect(self._propose_limit)
        self._step_list.chosen.connect(self._jump)
        self._show(self.step)
        if sources and isinstance(self.step, WhatStep):
            self.step.add(sources)

    def reject(self) -> None:
        # Closing while saving could leave a new storage without its plan.
        if not self._saving.is_busy:
            super().reject()

    @property
    def _needed(self) -> list[Step]:
        return [step for step in self.steps if step.is_needed or step is self.step]

    @property
    def _can_save(self) -> bool:
        """Whether the main button saves: on a new plan's last page, or in a change that needs no password."""
        later = self._needed[self._needed.index(self.step) + 1 :]
        return not later if self.draft.is_new else not any(isinstance(step, PasswordStep) for step in later)

    def _neighbour(self, offset: int) -> Step:
        return self._needed[self._needed.index(self.step) + offset]

    def _row_content(self, step: Step) -> RowContent:
        is_done = self.draft.is_new and self.steps.index(step) < self.steps.index(self.step)
        return RowContent(
            step.name,
            symbol=("done", Tone.GOOD)
            if is_done
            else ("right", Tone.ACCENT if step is self.step else Tone.FAINT),
        )

    def _show(self, step: Step) -> None:
        self.step = step
        self._offer.drop()
        self._reached = max(self._reached, self.steps.index(step))
        self.notice.say()
        step.enter()
        self._question.setText(step.question)
        self._pages.setCurrentWidget(step)
        self._update_controls()
        (step.first_field or self.next_button).setFocus(Qt.FocusReason.TabFocusReason)

    def _propose_limit(self) -> None:
        """The proposal needs the size of the files, which may be counted only once its page is shown."""
        if isinstance(self.step, KeepStep):
            self.step.enter()

    def _show_more_options(self) -> None:
        if not self._saving.is_busy:
            self._show(next(step for step in self.steps if isinstance(step, HooksStep)))

    def _update_controls(self) -> None:
        busy = self._saving.is_busy
        self._step_list.show_rows(self._needed)
        self._step_list.choose(self.step)
        self._back.setEnabled(self.step is not self.steps[0] and not busy)
        self.cancel_button.setEnabled(not busy)
        text = tr("Add") if self._repository_only else tr("Start backup") if self.draft.is_new else tr("Save")
        self.next_button.setText(text if self._can_save else tr("Next"))
        self.next_button.setEnabled(self.step.is_complete and not busy)

    def _jump(self) -> None:
        """Goes to the clicked page, if it was reached before and no page on the way is unfinished."""
        wanted = self._step_list.current()
        if wanted is self.step:
            return
        position = self.steps.index(wanted) if wanted else len(self.steps)
        passed = [step for step in self.steps[self.steps.index(self.step) : position] if step.is_needed]
        may_skip = all(step.is_complete and not step.verifies_on_leave for step in passed)
        if wanted and position <= self._reached and may_skip and not self._saving.is_busy:
            self._show(wanted)
        else:
            self._update_controls()

    def _next(self) -> None:
        self.step.leave(self._save if self._can_save else self._go_on)

    def _go_on(self) -> None:
        following = self._neighbour(1)
        if self.draft.is_new and isinstance(following, WhenStep):  # the storage is settled now
            self._offer.make(lambda: self._show(following))
        else:
            self._show(following)

    def _continue_old_plan(self) -> None:
        """Saves only the storage, and hands over to the dialog that continues its backup."""
        draft, workspace = replace(self.draft), self._workspace

        def hand_over(saved: Saved) -> None:
            self._close_with(saved)
            workspace.requests.continue_plan.emit(workspace.window, Scope.of(workspace, saved.repository))

        self._saving.ask(
            lambda _: save_draft(draft, workspace.workers, workspace.profile, repository_only=True),
            hand_over,
            self._fail,
        )
        self._update_controls()

    def _save(self) -> None:
        if unfinished := next((step for step in self._needed if not step.is_complete), None):
            self._show(unfinished)
            return
        draft, workers, profile = replace(self.draft), self._workspace.workers, self._workspace.profile

        only = self._repository_only
        self._saving.ask(
            lambda _: save_draft(draft, workers, profile, repository_only=only), self._finish, self._fail
        )
        self.notice.say("" if draft.saved else tr("Preparing the storage…"))
        self._update_controls()

    def _finish(self, saved: Saved) -> None:
        self._close_with(saved)
        self.saved.emit(saved.repository if self._repository_only else self.draft.plan.key)

    def _close_with(self, saved: Saved) -> None:
        self._workspace.adopt(saved.settings)
        connection = self._workspace.connection(saved.repository)
        if saved.access:
            connection.admit(saved.access, remember=self.draft.remember)
        elif connection.access and self.draft.site and self.draft.site.secret:
            connection.admit(replace(connection.access, secret=self.draft.site.secret), remember=False)
        elif self.draft.site and self.draft.site.secret:
            connection.admitted.emit()  # the new secret is in the keyring
        self.accept()

    def _fail(self, error: BaseException) -> None:
        self.notice.fail(error)
        self._update_controls()
