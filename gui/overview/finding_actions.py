"""What the buttons of a finding do."""

import os
from collections.abc import Callable
from functools import partial

from PySide6.QtWidgets import QWidget

from engine.plans import maintenance_jobs, settling
from engine.plans.findings import Action, Finding
from engine.retention.loss_preview import LostFiles
from engine.translation import tr
from gui.backup.start import make_room, start_backup
from gui.backup.waiting_copy import copy_now
from gui.overview.finding_words import confirms_resuming
from gui.retention.clean_up import CleanUpDialog
from gui.retention.editors import PlanEditor
from gui.retention.lost_files import LostFilesPane
from gui.state.requests import PlanSetting
from gui.state.scope import Scope
from gui.storage.check import start_check
from gui.storage.copy import SecondCopyDialog
from gui.storage.locks import open_locks
from gui.storage.repair import RepairDialog
from gui.storage.sign_in_dialog import renew_sign_in
from gui.storage.unlock_prompt import sign_in_again, when_unlocked
from gui.widgets import words
from gui.widgets.buttons import button
from gui.widgets.dialogs import Dialog, Question
from gui.widgets.fields import choose_folder, open_in_desktop
from gui.widgets.labels import Label
from gui.widgets.layout import card, column
from gui.widgets.theme import Tone
from gui.workers.tasks import BackgroundQuery


def carry_out(parent: QWidget, scope: Scope, action: Action, finding: Finding) -> None:
    """Does what a finding's button says. `Overview` itself handles those that lead to another tab."""
    workspace, path = scope.workspace, finding.subject
    storage = Scope.of(workspace, finding.subject) if workspace.settings.has(finding.subject) else scope

    def unlocked(then: Callable[[], object]) -> None:
        when_unlocked(parent, storage.connection, lambda _: then())

    match action:
        case Action.BACK_UP | Action.RETRY | Action.FINISH_RESTORE:
            start_backup(parent, scope)
        case Action.REPAIR:
            unlocked(lambda: RepairDialog(parent, storage).open())
        case Action.MAKE_ROOM if storage.saved == scope.saved:
            make_room(parent, scope)
        case Action.MAKE_ROOM:
            unlocked(lambda: CleanUpDialog(parent, storage).open())
        case Action.SHOW_LOCKS:
            open_locks(parent, storage)
        case Action.SIGN_IN:
            sign_in_again(parent, storage.connection, lambda: start_backup(parent, scope))
        case Action.SIGN_IN_AGAIN:
            window, connection = parent.window(), storage.connection
            resume = partial(when_unlocked, window, connection, lambda _: start_backup(window, scope))
            renew_sign_in(window, connection, resume)
        case Action.CHECK:
            unlocked(lambda: start_check(storage, maintenance_jobs.NEXT_SHARE))
        case Action.CHANGE_SOURCES:
            workspace.requests.edit_plan.emit(parent, scope, PlanSetting.WHAT)
        case Action.CHANGE_HOOKS:
            workspace.requests.edit_plan.emit(parent, scope, PlanSetting.HOOKS)
        case Action.DISMISS:
            _decide(scope, settling.dismiss, finding)
        case Action.RAISE_LIMIT:
            _decide(scope, settling.raise_limit, finding)
        case Action.CHANGE_RULES:
            PlanEditor(parent, scope).open()
        case Action.CHANGE_COPY:
            SecondCopyDialog(parent, scope).open()
        case Action.COPY_NOW:
            copy_now(parent, scope)
        case Action.SHOW_IN_FOLDER:
            open_in_desktop(os.path.dirname(path))
        case Action.FOLLOW:
            _back_up_new_place(parent, scope, finding, settling.link_target(finding))
        case Action.RELOCATE:
            title = tr("Where is {name} now?", name=words.folder_name(path))
            choose_folder(parent, title, "", partial(_back_up_new_place, parent, scope, finding))
        case Action.STOP | Action.IGNORE if not (finding.unseen and finding.unseen.held):
            _leave_out(scope, path)
        case Action.STOP | Action.IGNORE | Action.LET_GO | Action.TAKE_OVER:
            when_unlocked(
                parent, scope.connection, lambda _: LossDialog(parent, scope, action, finding).open()
            )
        case Action.RESUME if confirms_resuming(finding):
            _confirm_resuming(parent, scope, finding)
        case Action.RESUME:
            _decide(scope, settling.resume_forgetting, [finding])
        case Action.LEAVE_ALONE:
            _decide(scope, settling.leave_alone, finding)


def _decide(
    scope: Scope, decision: Callable[..., None], *args: object, then: Callable[[], object] = lambda: None
) -> None:
    """Saves a decision about the plan, in the background."""
    workspace = scope.workspace
    workspace.save(lambda: decision(workspace.profile, scope.key, *args), then)


def _back_up_new_place(parent: QWidget, scope: Scope, finding: Finding, place: str) -> None:
    workspace, window = scope.workspace, parent.window()
    workspace.save(
        lambda: settling.back_up_new_place(workspace.profile, scope.key, finding, place),
        lambda: start_backup(window, scope),
        tr("That folder cannot be the new location of {name}", name=words.folder_name(finding.subject)),
    )


def _leave_out(scope: Scope, path: str) -> None:
    """Leaves out a path that no snapshot holds. That loses nothing, so it offers Undo and does not ask."""
    assert scope.plan
    workspace, before = scope.workspace, scope.plan.selection

    def undo() -> None:
        workspace.change(lambda settings: settings.changing_plan(scope.key, selection=before))

    text = tr("{path} is no longer backed up.", path=words.path(path))
    _decide(
        scope,
        settling.stop_backing_up,
        path,
        then=lambda: workspace.report(text, Tone.MUTED, (tr("Undo"), undo)),
    )


def _confirm_resuming(parent: QWidget, scope: Scope, finding: Finding) -> None:
    assert finding.alarm
    text = tr(
        "From the next backup on, old snapshots are forgotten again by your rules. That can include those "
        "from before the change, the last of which was made {when}. Restore what you need from them first.",
        when=words.moment_in_sentence(finding.alarm.before),
    )
    resume = partial(_decide, scope, settling.resume_forgetting, [finding])
    Question(parent, tr("Are your files as you want them?"), text, tr("Apply the rules again"), resume).open()


class LossDialog(Dialog):
    """Asks before a decision that lets the rules forget the last copy of some files, and lists those."""

    def __init__(self, parent: QWidget, scope: Scope, action: Action, finding: Finding) -> None:
        name = words.folder_name(finding.subject)
        if finding.computer:
            host = words.name(finding.computer.host)
            title, confirm_text = (
                tr("Apply your rules to the snapshots of {host}?", host=host),
                tr("Apply my rules"),
            )
            effect = tr(
                "They will be forgotten over time, like your own. "
                "Do this only if this computer has replaced {host}.",
                host=host,
            )
            decide = partial(_decide, scope, settling.take_over, finding)
        elif action == Action.LET_GO:
            title, confirm_text = (
                tr("Treat the missing files of {name} as deleted?", name=name),
                tr("Treat as deleted"),
            )
            effect = tr(
                "Their last backup can then be forgotten like any other. "
                "New files in {name} are still backed up.",
                name=name,
            )
            decide = partial(_decide, scope, settling.let_go, finding)
        else:
            title, confirm_text = tr("Stop backing up {name}?", name=name), tr("Stop backing it up")
            effect = tr(
                "{path} will no longer be backed up, even if its files come back.",
                path=words.path(finding.subject),
            )
            decide = partial(_decide, scope, settling.stop_backing_up, finding.subject)
        super().__init__(parent, title)
        self._summary = Label(tr("Finding the files that only old snapshots have…"), wrap=True)
        self._confirm = button(confirm_text, self.accept, "danger")
        self._confirm.setEnabled(False)
        self.pane = LostFilesPane(scope, is_of_rules=False)
        self.pane.show_loading(at_once=True)
        body = column(
            Label(title, "title", wrap=True),
            Label(effect, wrap=True),
            self._summary,
            (card(self.pane, margins=4), 1),
            margins=20,
        )
        self.arrange(body, None, self.cancel_button, self._confirm, default=self.cancel_button)
        self.resize(760, 520)
        self.cancel_button.setFocus()
        self.accepted.connect(decide)
        plan, state, runs = scope.plan, scope.state, scope.runs
        assert plan
        assert state
        self._query = BackgroundQuery(self, scope.workspace.workers)
        self._query.ask(
            lambda progress: scope.connection.call_with_repository(
                settling.files_at_stake, plan, state, runs, finding, progress
            ),
            self._show_lost,
            self._show_failure,
        )

    def _show_lost(self, lost: LostFiles) -> None:
        self.pane.show_lost(lost)
        text = words.plural(
            "This file can no longer be restored once the old snapshots are forgotten.",
            "These {n} files can no longer be restored once the old snapshots are forgotten.",
            lost.count,
        )
        soon = tr("That can happen as soon as the next backup.")
        self._summary.setText(
            words.joined(text, soon, tr("The originals are not touched.")) if lost.count else ""
        )
        self._confirm.setEnabled(True)

    def _show_failure(self, error: BaseException) -> None:
        self.pane.show_failure(error)
        self._summary.setText(tr("The files that you would lose cannot be listed now."))
        self._confirm.setEnabled(True)
