"""Lays out the three panes of Browse. In a narrow window, a bar of buttons replaces the outer two."""

from PySide6.QtWidgets import QWidget

from engine.translation import tr
from gui.browser.details import DetailsPane
from gui.browser.file_pane import FilePane
from gui.browser.snapshot_list import SnapshotPane
from gui.state.scope import Scope
from gui.widgets import words
from gui.widgets.buttons import button
from gui.widgets.layout import box, column, row
from gui.widgets.splitter import SidePane, Splitter

FOLD_BELOW = 790


class BrowserPanes(QWidget):
    def __init__(self, scope: Scope, snapshots: SnapshotPane, files: FilePane, details: DetailsPane) -> None:
        super().__init__()
        self._snapshots = snapshots
        self._left = SidePane(snapshots, tr("Choose a snapshot"), "clock")
        right = SidePane(details, tr("Details and versions"), "info")
        restore = button(tr("Restore…"), details.ask_restore, "primary")
        restore.setEnabled(False)
        details.restorable_changed.connect(restore.setEnabled)
        bar = box(row(self._left.button, None, right.button, restore, margins=8), "foot")
        panes = ((self._left, 195), (files, 495), (right, 240))
        splitter = Splitter(scope.workspace.window_state, "browser", *panes, fold_below=FOLD_BELOW)
        self.setLayout(column((splitter, 1), bar, spacing=0))
        bar.hide()
        splitter.folded.connect(bar.setVisible)
        self._left.button.clicked.connect(right.close_drawer)
        right.button.clicked.connect(self._left.close_drawer)
        snapshots.list.doubleClicked.connect(self._left.close_drawer)
        files.changed.connect(self._update_bar)

    def _update_bar(self) -> None:
        snapshot = self._snapshots.list.current()
        self._left.button.setText(words.moment(snapshot.time.ns) if snapshot else tr("Choose a snapshot"))
