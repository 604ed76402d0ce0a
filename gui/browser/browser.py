"""The three panes of the Browse tab, wired together."""

from PySide6.QtWidgets import QApplication, QWidget

from gui.browser.details import DetailsPane
from gui.browser.file_pane import FilePane
from gui.browser.restore_dialog import RestoreDialog
from gui.browser.snapshot_actions import SnapshotActions
from gui.browser.snapshot_list import SnapshotPane
from gui.widgets import words
from gui.widgets.basics import add_action, column
from gui.widgets.splitter import Splitter
from gui.widgets.states import States
from gui.widgets.words import tr
from gui.workers.connection import State
from gui.workspace import Scope


class Browser(QWidget):
    def __init__(self, scope: Scope) -> None:
        super().__init__()
        self._scope = scope
        self.snapshots = SnapshotPane()
        self.files = FilePane(scope.connection)
        self.details = DetailsPane(scope.connection, self._restore)
        panes = ((self.snapshots, 180), (self.files, 520), (self.details, 230))
        self.states = States(Splitter(scope.workspace.layout, "browser", *panes))
        self.setLayout(column(self.states))
        add_action(self.files.table, tr("Restore…"), self._restore)
        add_action(self.files.table, tr("Copy path"), self._copy_paths, "Ctrl+C")
        SnapshotActions(scope, self.snapshots)
        self.snapshots.list.chosen.connect(self._show_files)
        self.files.changed.connect(self._show_details)
        scope.connection.changed.connect(self._follow)
        self._follow()

    def _follow(self) -> None:
        connection = self._scope.connection
        if connection.state != State.OPEN:
            return
        snapshots, unreadable = self._scope.snapshots, len(connection.listed.unreadable)
        self.snapshots.show_snapshots(snapshots, unreadable)
        self._show_files()
        if snapshots or unreadable:
            self.states.show_content()
        elif connection.listed.snapshots:
            hint = tr(
                "To see those of other backups, choose {name} in the sidebar.", name=self._scope.saved.name
            )
            self.states.show_message("clock", tr("This backup has no snapshots yet"), hint)
        else:
            self.states.show_message(
                "clock", tr("No snapshots yet"), tr("Each backup adds one, and you can browse it here.")
            )

    def _show_files(self) -> None:
        self.files.show_snapshot(self.snapshots.list.current())

    def _show_details(self) -> None:
        self.details.show_selection(self.files.shown, self.files.table.selected_paths(), self.files.folder)

    def _restore(self) -> None:
        if snapshot := self.files.shown:
            RestoreDialog(
                self, self._scope, snapshot, self.files.table.selected_paths() or [self.files.folder]
            ).open()

    def _copy_paths(self) -> None:
        QApplication.clipboard().setText("\n".join(map(words.name, self.files.table.selected_paths())))
