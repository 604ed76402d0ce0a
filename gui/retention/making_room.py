"""The way out of a full drive."""

from collections.abc import Callable

from PySide6.QtWidgets import QLayout, QWidget

from gui.retention.clean_up import CleanUpDialog
from gui.retention.editors import PlanEditor
from gui.scope import Scope
from gui.widgets.buttons import button
from gui.widgets.dialogs import Dialog
from gui.widgets.gate import when_unlocked
from gui.widgets.labels import Label
from gui.widgets.layout import column, row, rule
from gui.widgets.words import tr


class MakeRoomDialog(Dialog):
    def __init__(self, parent: QWidget, scope: Scope) -> None:
        super().__init__(parent, tr("Make room"), way_out=tr("Close"))
        self._scope = scope
        forget = tr("1. Keep fewer snapshots. You see beforehand which files would be lost.")
        clean = tr("2. Delete the data that no snapshot needs. Only this frees the room.")
        body = column(
            Label(tr("Make room on {name}", name=scope.saved.name), "subtitle", wrap=True),
            self._step(forget, tr("Forget snapshots…"), PlanEditor),
            rule(),
            self._step(clean, tr("Clean up…"), CleanUpDialog),
            spacing=12,
            margins=20,
        )
        self.arrange(body, None, self.cancel_button, width=520)

    def _step(self, text: str, deed: str, dialog: Callable[[QWidget, Scope], Dialog]) -> QLayout:
        scope, window = self._scope, self._scope.workspace.window

        def take() -> None:
            self.accept()
            when_unlocked(window, scope.connection, lambda _: dialog(window, scope).open())

        start = button(deed, take)
        start.setMinimumWidth(160)
        return row((Label(text, wrap=True), 1), start, spacing=16)
