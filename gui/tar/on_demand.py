"""The dialogs, imported when first wanted: few people need them, and they would delay every start."""

from PySide6.QtWidgets import QWidget

from engine.format.snapshot import Snapshot
from gui.state.scope import Scope
from gui.widgets.dialogs import Dialog
from gui.workers.tasks import Workers


def make_import_wizard(parent: QWidget, scope: Scope) -> Dialog:
    from gui.tar.import_wizard import ImportWizard

    return ImportWizard(parent, scope)


def make_export_dialog(parent: QWidget, scope: Scope, snapshot: Snapshot, folder: bytes) -> Dialog:
    from gui.tar.export_dialog import ExportDialog

    return ExportDialog(parent, scope, snapshot, folder)


def make_snar_dialog(parent: QWidget, workers: Workers) -> Dialog:
    from gui.tar.snar_dialog import SnarDialog

    return SnarDialog(parent, workers)
