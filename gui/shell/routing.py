"""Opens the dialogs that one screen asks for and another screen's folder holds."""

from collections.abc import Callable

from PySide6.QtWidgets import QWidget

from engine.format.snapshot import Snapshot
from engine.plans.old_plans import has_old_plans
from engine.plans.travel import SecondCopy
from gui.preview.window import PreviewWindow
from gui.repository.open_dialog import OpenDialog
from gui.state.connection import State
from gui.state.requests import PlanSetting
from gui.state.scope import Scope
from gui.state.workspace import Workspace
from gui.storage.unlock_prompt import when_unlocked
from gui.wizard.hooks import HooksStep
from gui.wizard.what import WhatStep
from gui.wizard.when import WhenStep
from gui.wizard.where import WhereStep
from gui.wizard.wizard import Wizard

_STEPS = {
    PlanSetting.WHAT: WhatStep,
    PlanSetting.WHERE: WhereStep,
    PlanSetting.WHEN: WhenStep,
    PlanSetting.HOOKS: HooksStep,
}


def offer_old_plans(scope: Scope) -> None:
    """Offers to continue a backup of a storage that is being opened, once its snapshots are listed."""
    workspace, connection = scope.workspace, scope.connection

    def offer() -> None:
        if connection.state != State.OPENING:
            connection.changed.disconnect(offer)
            if has_old_plans(connection.listed.snapshots, workspace.settings):
                workspace.requests.continue_plan.emit(workspace.window, scope)

    connection.open()
    connection.changed.connect(offer)


def answer_requests(workspace: Workspace) -> None:
    """Connects the requests. The tar dialogs are imported on first use, to keep the start quick."""

    def edit_plan(parent: QWidget, scope: Scope, setting: PlanSetting) -> None:
        Wizard(parent, workspace, plan=scope.plan, start=_STEPS[setting]).open()

    def add_storage(parent: QWidget, added: Callable[[str], object]) -> None:
        wizard = Wizard(parent, workspace, repository_only=True)
        wizard.saved.connect(added)
        wizard.open()

    def open_second_copy(parent: QWidget, copy: SecondCopy, added: Callable[[str], object]) -> None:
        dialog = OpenDialog(parent, workspace, copy)
        dialog.added.connect(added)
        dialog.open()

    def continue_plan(parent: QWidget, scope: Scope) -> None:
        from gui.new_computer.dialog import ContinueDialog

        when_unlocked(parent, scope.connection, lambda _: ContinueDialog(parent, scope).open())

    def import_tar(parent: QWidget, scope: Scope) -> None:
        from gui.tar.import_wizard import ImportWizard

        ImportWizard(parent, scope).open()

    def export_tar(parent: QWidget, scope: Scope, snapshot: Snapshot, folder: bytes) -> None:
        from gui.tar.export_dialog import ExportDialog

        ExportDialog(parent, scope, snapshot, folder).open()

    def inspect_tar(parent: QWidget) -> None:
        from gui.tar.snar_dialog import SnarDialog

        SnarDialog(parent, workspace.workers).open()

    def close_previews() -> None:
        for preview in workspace.window.findChildren(PreviewWindow):
            preview.close()

    requests = workspace.requests
    requests.close_previews.connect(close_previews)
    requests.edit_plan.connect(edit_plan)
    requests.add_storage.connect(add_storage)
    requests.open_second_copy.connect(open_second_copy)
    requests.continue_plan.connect(continue_plan)
    requests.import_tar.connect(import_tar)
    requests.export_tar.connect(export_tar)
    requests.inspect_tar.connect(inspect_tar)
