"""The menu of the snapshot list: pin, tag, forget, and bring back."""

from PySide6.QtCore import QObject
from PySide6.QtWidgets import QMenu, QPushButton

from engine.translation import tr
from gui.browser.snapshot_list import SnapshotPane
from gui.retention.forgetting import ForgetDialog
from gui.retention.forgotten import ForgottenDialog
from gui.retention.tagging import TagDialog, set_pinned
from gui.state.scope import Scope
from gui.widgets.buttons import add_action


class SnapshotActions(QObject):
    def __init__(self, scope: Scope, pane: SnapshotPane) -> None:
        super().__init__(pane)
        self._list = rows = pane.list
        self._pin = add_action(rows, "", lambda: set_pinned(scope, rows.selection(), not self._all_pinned))
        self._on_selection = [
            self._pin,
            add_action(rows, tr("Edit tags…"), lambda: TagDialog(pane, scope, rows.selection()).open()),
            add_action(
                rows, tr("Forget…"), lambda: ForgetDialog(pane, scope, rows.selection()).open(), "Del"
            ),
        ]
        add_action(rows, tr("Recently forgotten…"), lambda: ForgottenDialog(pane, scope).open())
        more = QPushButton(tr("Pin or forget"))
        more.setMenu(menu := QMenu(more))
        menu.aboutToShow.connect(lambda: menu.addActions(rows.actions()))
        pane.foot.addWidget(more)
        pane.setTabOrder(rows, more)
        rows.chosen.connect(self._update_actions)
        self._update_actions()

    @property
    def _all_pinned(self) -> bool:
        return all(snapshot.is_pinned for snapshot in self._list.selection())

    def _update_actions(self) -> None:
        chosen = bool(self._list.selection())
        self._pin.setText(
            tr("Unpin") if chosen and self._all_pinned else tr("Pin, so that it is never forgotten")
        )
        for action in self._on_selection:
            action.setEnabled(chosen)
