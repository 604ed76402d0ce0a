"""What the buttons of a finding do."""

import os
from collections.abc import Callable
from functools import partial

from PySide6.QtCore import QUrl
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QFileDialog, QWidget

from engine.plans import maintenance_jobs, settling
from engine.plans.findings import Action, Finding, Severity
from engine.retention.lost import LostFiles
from engine.translation import tr
from gui.backup.start import make_room, start_backup
from gui.retention.clean_up import CleanUpDialog
from gui.retention.editors import PlanEditor
from gui.retention.lost_files import LostFilesPane
from gui.state.requests import PlanSetting
from gui.state.scope import Scope
from gui.storage.check import start_check
from gui.storage.copy import SecondCopyDialog
from gui.storage.locks import open_locks
from gui.storage.repair import RepairDialog
from gui.storage.unlock_prompt import when_unlocked
from gui.widgets import words
from gui.widgets.buttons import button
from gui.widgets.dialogs import Dialog, Question
from gui.widgets.labels import Label
from gui.widgets.layout import card, column
from gui.widgets.theme import Tone
from gui.workers.tasks import BackgroundQuery


def carry_out(parent: QWidget, scope: Scope, action: Action, finding: Finding) -> None:
    """Does all the actions that stay on the Overview tab."""
    workspace, path = scope.workspace, finding.subject
    storage = Scope.of(workspace, finding.subject) if workspace.settings.has(finding.subject) else scope

    def unlocked(then: Callable[[], object]) -> None:
        when_unlocked(parent, storage.connection, lambda _: then())

    match action:
        case Action.BACK_UP | Action.RETRY:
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
            storage.connection.access = None
            unlocked(lambda: start_backup(parent, scope))
        case Action.CHECK:
            unlocked(lambda: start_check(storage, maintenance_jobs.NEXT_SHARE))
        case Action.CHANGE_SOURCES:
            workspace.requests.edit_plan.emit(parent, scope, PlanSetting.WHAT)
        case Action.CHANGE_RULES:
            PlanEditor(parent, scope).open()
        case Action.CHANGE_COPY:
            SecondCopyDialog(parent, scope).open()
        case Action.SHOW_IN_FOLDER:
            QDesktopServices.openUrl(QUrl.fromLocalFile(os.path.dirname(path)))
        case Action.FOLLOW:
            _back_up_new_place(parent, scope, finding, settling.link_target(finding))
        case Action.RELOCATE:
            chooser = QFileDialog(parent.window(), tr("Where is {name} now?", name=words.folder_name(path)))
            chooser.setFileMode(QFileDialog.FileMode.Directory)
            chooser.fileSelected.connect(partial(_back_up_new_place, parent, scope, finding))
            chooser.finished.connect(chooser.deleteLater)
            chooser.open()
        case Action.STOP | Action.IGNORE if not (finding.unseen and finding.unseen.held):
            _leave_out(scope, path)
        case Action.STOP | Action.IGNORE | Action.LET_GO | Action.TAKE_OVER:
            when_unlocked(
                parent, scope.connection, lambda _: LossDialog(parent, scope, action, finding).open()
            )
        case Action.RESUME if Action.GO_BACK in finding.actions and finding.severity > Severity.INFO:
            _confirm_resuming(parent, scope, finding)
        case Action.RESUME:
            _decide(scope, settling.resume_forgetting, [finding])
        case Action.LEAVE_ALONE:
            _decide(scope, settling.leave_alone, finding)


def _decide(
    scope: Scope, decision: Callable[..., None], *args: object, then: Callable[[], object] = lambda: None
) -> None:
    workspace = scope.workspace
    workspace.save(lambda: decision(workspace.profile, scope.key, *args), then)


def _back_up_new_place(parent: QWidget, scope: Scope, finding: Finding, place: str) -> None:
    workspace, window = scope.workspace, parent.window()
    workspace.save(
        lambda: settling.back_up_new_place(workspace.profile, scope.key, finding, place),
        lambda: start_backup(window, scope),
        tr("That cannot be the new place of {name}", name=words.folder_name(finding.subject)),
    )


def _leave_out(scope: Scope, path: str) -> None:
    """Leaves out a path that no snapshot holds. That loses nothing, so it offers Undo and does not ask."""
    assert scope.plan
    workspace, before = scope.workspace, scope.plan.selection

    def undo() -> None:
        workspace.change(lambda settings: settings.changing_plan(scope.key, selection=before))

    text = tr("{path} is left out from now on.", path=words.path(path))
    _decide(
        scope,
        settling.stop_backing_up,
        path,
        then=lambda: workspace.report(text, Tone.MUTED, (tr("Undo"), undo)),
    )


def _confirm_resuming(parent: QWidget, scope: Scope, finding: Finding) -> None:
    assert finding.alarm
    text = tr(
        "Your rules will apply again from the next backup. They may then forget the snapshots from before "
        "the change, the last of which was made {when}. Restore what you need from them first.",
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
            title, deed = tr("Take over the snapshots of {host}?", host=host), tr("Take them over")
            effect = tr(
                "Your rules will then apply to them too. Do this only if this computer has replaced {host}.",
                host=host,
            )
            decide = partial(_decide, scope, settling.take_over, finding)
        elif action == Action.LET_GO:
            title, deed = tr("Let the missing files of {name} go?", name=name), tr("Let the files go")
            effect = tr(
                "They will count as deleted. Whatever is put in {name} is still backed up.", name=name
            )
            decide = partial(_decide, scope, settling.let_go, finding)
        else:
            title, deed = tr("Stop backing up {name}?", name=name), tr("Stop backing it up")
            effect = tr(
                "{path} will be left out from now on, even if its files come back.",
                path=words.path(finding.subject),
            )
            decide = partial(_decide, scope, settling.stop_backing_up, finding.subject)
        super().__init__(parent, title)
        self._summary = Label(tr("Finding the files that only old snapshots have…"), wrap=True)
        self._deed = button(deed, self.accept, "danger")
        self._deed.setEnabled(False)
        self.pane = LostFilesPane(scope, is_of_rules=False)
        self.pane.show_loading(at_once=True)
        body = column(
            Label(title, "title", wrap=True),
            Label(effect, wrap=True),
            self._summary,
            (card(self.pane, margins=4), 1),
            margins=20,
        )
        self.arrange(body, None, self.cancel_button, self._deed, default=self.cancel_button)
        self.resize(760, 520)
        self.cancel_button.setFocus()
        self.accepted.connect(decide)
        plan, state, runs = scope.plan, scope.state, scope.runs
        assert plan
        assert state
        self._finding = BackgroundQuery(self, scope.workspace.workers)
        self._finding.ask(
            lambda progress: scope.connection.apply(
                settling.files_at_stake, plan, state, runs, finding, progress
            ),
            self._show_lost,
            self._show_failure,
        )

    def _show_lost(self, lost: LostFiles) -> None:
        self.pane.show_lost(lost)
        text = words.plural(
            "This file will be in no backup once your rules have forgotten its snapshots.",
            "These {n} files will be in no backup once your rules have forgotten their snapshots.",
            lost.count,
        )
        soon = tr("That can be as soon as the next backup.")
        self._summary.setText(words.joined(text, soon) if lost.count else "")
        self._deed.setEnabled(True)

    def _show_failure(self, error: BaseException) -> None:
        self.pane.show_failure(error)
        self._summary.setText(tr("The files that you would lose cannot be listed now."))
        self._deed.setEnabled(True)
