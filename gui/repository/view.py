"""A repository's home screen."""

from collections.abc import Callable

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from gui.retention.clean_up import CleanUpDialog
from gui.retention.editors import RepositoryEditor
from gui.retention.forgotten import ForgottenDialog
from gui.widgets import words
from gui.widgets.basics import Label, button, card, column, scrolling
from gui.widgets.dialogs import Dialog
from gui.widgets.facts import Banner, Fact
from gui.widgets.gate import when_unlocked
from gui.widgets.theme import Tone
from gui.widgets.words import tr
from gui.workspace import Scope


class RepositoryView(QWidget):
    wants_browser = Signal()
    wants_activity = Signal()

    def __init__(self, scope: Scope) -> None:
        super().__init__()
        self._scope = scope
        self.banner = Banner(button(tr("Restore files…"), self.wants_browser.emit, "primary"))
        self._location = Fact(tr("Location"))
        self._plans = Fact(tr("Backups"))
        self._keep = Fact(tr("Keep"), self._action(tr("Forget by rules…"), RepositoryEditor))
        self._undo = Fact(tr("Undo"), self._action(tr("Recently forgotten…"), ForgottenDialog))
        self._space = Fact(tr("Space"), self._action(tr("Clean up…"), CleanUpDialog))
        self._keep.say(tr("Thin out old snapshots, with a preview"))
        self._undo.say(tr("Bring back snapshots until the next clean-up"))
        self._space.say(tr("Delete the data that no snapshot needs"))
        room = card(
            Label(tr("Room"), "strong"),
            10,
            self._keep,
            self._undo,
            self._space,
            spacing=0,
            margins=(16, 16, 16, 4),
        )
        about = card(
            Label(tr("About"), "strong"), 10, self._location, self._plans, spacing=0, margins=(16, 16, 16, 4)
        )
        self.setLayout(
            column(scrolling(column(self.banner, room, about, None, spacing=14, margins=(28, 22, 28, 22))))
        )
        scope.changed.connect(self._follow)
        self._follow()

    def _action(self, text: str, dialog: Callable[[QWidget, Scope], Dialog]) -> QWidget:
        scope = self._scope
        return button(
            text, lambda: when_unlocked(self, scope.connection, lambda _: dialog(self, scope).open())
        )

    def _follow(self) -> None:
        scope, state = self._scope, ""
        if usage := scope.usage:
            free = "" if usage.free is None else tr("{size} free", size=words.size(usage.free))
            state = words.dotted(
                words.snapshots(usage.snapshots), tr("{size} used", size=words.size(usage.stored)), free
            )
        elif scope.is_disconnected:
            state = tr("Not connected. Connect the drive that holds it.")
        self.banner.say("drive", Tone.ACCENT if usage else Tone.FAINT, scope.name, state)
        self._location.say(words.path(scope.saved.location), tr("ID {id}", id=scope.saved.id[:10]))
        plans = [plan.name for plan in scope.workspace.settings.plans if plan.repository == scope.key]
        self._plans.say(words.series(plans, 5) or tr("None on this computer"))
