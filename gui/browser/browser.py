"""The three panes of the Browse tab, wired together."""

import posixpath
from collections.abc import Callable

from PySide6.QtCore import Qt
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QApplication, QWidget

from engine.format.snapshot import Snapshot
from engine.format.tree import DIR, FILE
from engine.history.changes import Change
from engine.history.trees import ROOT
from engine.translation import tr
from gui.browser.details import DetailsPane
from gui.browser.file_manager import offer_file_manager
from gui.browser.file_pane import FilePane
from gui.browser.panes import BrowserPanes
from gui.browser.snapshot_actions import SnapshotActions
from gui.browser.snapshot_list import SnapshotPane, marks_of
from gui.preview.window import open_preview
from gui.restore.dialog import Picks, RestoreDialog
from gui.restore.drag_out import enable_drag_out
from gui.restore.export import save_as_zip
from gui.retention.removal import RemovalDialog
from gui.state.connection import State
from gui.state.scope import Scope
from gui.widgets import words
from gui.widgets.buttons import add_action, button, menu_button
from gui.widgets.layout import column
from gui.widgets.notice import Notice
from gui.widgets.outline import Row
from gui.widgets.states import States
from gui.widgets.theme import Tone


class Browser(QWidget):
    """Shows the snapshots, the files of the chosen one, and the details of the selected file."""

    def __init__(self, scope: Scope) -> None:
        super().__init__()
        self._scope = scope
        self._was_offline = False
        # A request that waits for the storage to open: a snapshot's time, and what to do with it.
        self._pending: tuple[int, Callable[[Snapshot], object]] | None = None
        self.snapshots = SnapshotPane()
        self.files = FilePane(scope)
        self.details = DetailsPane(scope)
        self.offline = Notice()
        self.offline.add_button(button(tr("Look again"), scope.connection.open, "link"))
        self._panes = BrowserPanes(scope, self.snapshots, self.files, self.details)
        self.states = States(self._panes)
        self.setLayout(column(self.offline, (self.states, 1), spacing=0))
        table = self.files.table
        self._preview_action = add_action(table, tr("Preview"), self._preview, "Space")
        add_action(table, tr("Restore…"), self._restore)
        add_action(table, tr("Open a copy"), self.details.open_copy)
        self.details.wants_file_manager.connect(offer_file_manager(table, scope, self._chosen_folder))
        add_action(table, tr("Save as zip…"), self._save_zip)
        add_action(table, tr("Export as tar…"), self._export_tar)
        enable_drag_out(table, scope, lambda: self.files.picks)
        add_action(table, tr("Copy path"), self._copy_paths, "Ctrl+Shift+C")
        self._remove_action = add_action(table, tr("Remove from all backups…"), self._remove)
        for view in (self.files.views.grid, self.files.search.table):
            view.addActions(table.actions())
            enable_drag_out(view, scope, lambda: self.files.picks)
            view.setContextMenuPolicy(Qt.ContextMenuPolicy.ActionsContextMenu)
        more = menu_button(tr("More for these files"), table)
        self.files.head.addWidget(more)
        offer_file_manager(self.snapshots.list, scope, self._top_folder)
        self.setTabOrder(self.files.search.field, self.files.views.toggle)
        self.setTabOrder(self.files.views.toggle, more)
        SnapshotActions(scope, self.snapshots)
        self.snapshots.list.chosen.connect(self._show_files)
        self.files.changed.connect(self._show_details)
        self.files.search.picked.connect(self.reveal)
        self.details.wants_restore.connect(self._restore)
        table.opened.connect(self._open)
        self.files.search.wants_preview.connect(self._preview)
        scope.connection.changed.connect(self.files.look_at_disk_again)
        scope.workspace.jobs.ended.connect(self.files.look_at_disk_again)
        if isinstance(app := QApplication.instance(), QApplication):
            app.applicationStateChanged.connect(self._follow_application)
        scope.connection.changed.connect(self._refresh)
        scope.changed.connect(self._mark_snapshots)
        self._mark_snapshots()
        self._refresh()

    def reveal(self, snapshot: Snapshot, path: bytes) -> None:
        self.snapshots.reveal(snapshot)
        self.files.reveal(path)

    def show_path_in(self, time: int, path: bytes) -> None:
        """Selects a path in the snapshot of that time, as soon as the storage is open."""
        self._pending = time, lambda _: self.files.reveal(path)
        self._refresh()

    def show_changes_of(self, time: int) -> None:
        self._pending = time, lambda _: self.files.show_changes()
        self._refresh()

    def offer_restore_of(self, time: int) -> None:
        self._pending = (
            time,
            lambda snapshot: RestoreDialog(self, self._scope, {snapshot: [ROOT]}, is_all=True).open(),
        )
        self._refresh()

    def showEvent(self, event: QShowEvent) -> None:
        self._show_files()
        self.files.look_at_disk_again()

    def _follow_application(self, state: Qt.ApplicationState) -> None:
        """Files may have been deleted or put back while the user was in another program."""
        if state == Qt.ApplicationState.ApplicationActive:
            self.files.look_at_disk_again()

    def _refresh(self) -> None:
        """Shows the connection's current snapshots, and carries out a request that waited for them."""
        listed, name = self._scope.connection.listed, self._scope.saved.name
        if self._scope.connection.state != State.OPEN:
            return
        snapshots = self._scope.snapshots
        absent = tr(
            "{name} is not connected. You can still browse and search the file lists "
            "that are kept on this computer, but not open or restore files.",
            name=name,
        )
        self.offline.say(absent if listed.is_offline else "", Tone.WARNING)
        self.files.compare.show_snapshots(snapshots)
        self.snapshots.show_snapshots(snapshots, len(listed.unreadable), stay=bool(self.files.picks))
        if pending := self._pending:
            self._pending = None
            for snapshot in [each for each in snapshots if each.time.ns <= pending[0]][-1:]:
                self.snapshots.reveal(snapshot)
                pending[1](snapshot)
        self._show_files()
        if self._was_offline != listed.is_offline:
            self._was_offline = listed.is_offline
            self.files.reload()
        if snapshots or listed.unreadable:
            self.states.show_content()
        elif listed.snapshots:
            hint = tr("To see the snapshots of other backups, choose {name} in the sidebar.", name=name)
            self.states.show_message("clock", tr("This backup has no snapshots yet"), hint)
        else:
            self.states.show_message(
                "clock",
                tr("No snapshots yet"),
                tr("A snapshot is your files as they were at one moment. Each backup adds one."),
            )

    def _mark_snapshots(self) -> None:
        status = self._scope.status()
        if (marks := marks_of(status.findings if status else ())) != self.snapshots.marks:
            self.snapshots.marks = marks
            self.snapshots.list.viewport().update()

    def _show_files(self) -> None:
        if self.isVisible():
            self.files.show_snapshot(snapshot := self.snapshots.list.current())
            if snapshot:
                self._scope.workspace.cacher.want(self._scope.connection, snapshot)

    def _show_details(self) -> None:
        files, picks = self.files, self.files.picks
        snapshot = next(iter(picks), None) if files.is_searching else files.shown
        if not picks and not files.is_searching and files.table.selected_spans():
            snapshot = None  # only this computer has the selected entries, so there is nothing to restore
        is_deleted = bool((row := files.table.current()) and row.change == Change.DELETED)
        self.details.show_selection(snapshot, picks, is_at_top=files.is_at_top, is_deleted=is_deleted)
        self._preview_action.setEnabled(bool(picks))
        self._remove_action.setEnabled(bool(picks))

    @property
    def _picks(self) -> Picks:
        """The selected files, or the folder that is on view if no row is selected."""
        files = self.files
        return files.picks or (
            {} if files.is_searching or files.table.selected_spans() else files.folder_pick
        )

    def _open(self, row: Row) -> None:
        if row.type == FILE:
            self._preview()
        elif not row.is_dir:
            self._restore()

    def _preview(self) -> None:
        """Previews the selected file. From there, the user can step to the other files in the list."""
        table, search = self.files.table, self.files.search
        if is_searching := self.files.is_searching:
            files = search.files
        else:
            files = [(holder, path) for path in table.outline.files() if (holder := table.holder_of(path))]
        chosen = {path for paths in self.files.picks.values() for path in paths}
        if len(chosen) > 1:
            files = [each for each in files if each[1] in chosen]
        index = next((number for number, (_, path) in enumerate(files) if path in chosen), None)
        if index is not None:
            window = open_preview(self, self._scope, files, index)
            select = search.select if is_searching else self.files.views.select
            if len(chosen) == 1:
                window.file_changed.connect(lambda number: select(files[number][1]))

    def _restore(self, version: Picks | None = None) -> None:
        if picks := version or self._picks:
            is_all = self.files.is_at_top and picks == self.files.folder_pick
            RestoreDialog(self, self._scope, picks, is_all=is_all).open()

    def _remove(self) -> None:
        if picks := self.files.picks:
            RemovalDialog(self, self._scope, picks).open()

    def _save_zip(self) -> None:
        if picks := self._picks:
            save_as_zip(self, self._scope, picks)

    def _chosen_folder(self) -> Picks:
        """The selected folder, or the one that holds the selected file, or else the current one."""
        files = self.files
        chosen = files.search.table.current() if files.is_searching else files.table.current()
        for snapshot, paths in files.picks.items():
            if chosen and chosen.path in paths:
                return {snapshot: [chosen.path if chosen.type == DIR else posixpath.dirname(chosen.path)]}
        return files.folder_pick

    def _top_folder(self) -> Picks:
        """The folder of the chosen snapshot that holds all that was backed up."""
        snapshot = self.snapshots.list.current()
        return (
            {snapshot: [self.files.search.top if snapshot == self.files.shown else ROOT]} if snapshot else {}
        )

    def _export_tar(self) -> None:
        files = self.files
        chosen = files.search.table.current() if files.is_searching else files.table.current()
        for snapshot, paths in (files.picks if chosen and chosen.type == DIR else files.folder_pick).items():
            self._scope.workspace.requests.export_tar.emit(self, self._scope, snapshot, paths[0])

    def _copy_paths(self) -> None:
        paths = (path for each in self.files.picks.values() for path in each)
        QApplication.clipboard().setText("\n".join(map(words.name, paths)))
