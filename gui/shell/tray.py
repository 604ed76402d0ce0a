"""The tray icon, with a badge for the most urgent status, and a menu."""

import html
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from PySide6.QtCore import QRect, QSize
from PySide6.QtGui import QAction, QIcon, QPainter, QPen
from PySide6.QtWidgets import QMenu, QSystemTrayIcon

from engine.translation import tr
from gui.backup.start import start_backup
from gui.overview.status import describe, tell_last_and_next
from gui.shell.pause_menu import PauseMenu
from gui.shell.window import MainWindow
from gui.state.scope import Scope
from gui.widgets import theme, words
from gui.widgets.theme import Tone

_URGENCY = (Tone.ACCENT, Tone.BAD, Tone.WARNING)


class _Entry(NamedTuple):
    """What the menu shows of one plan."""

    key: str
    name: str
    is_idle: bool
    lines: tuple[str, ...]


class Tray(QSystemTrayIcon):
    def __init__(self, window: MainWindow, show_window: Callable[[], None]) -> None:
        super().__init__(window)
        self.state: tuple[str, Tone] | None = None  # the badge; None when all is well
        self._window, self._workspace = window, window.workspace
        self._entries: list[_Entry] | None = None
        self.menu = QMenu(window)
        self.menu.addAction(tr("Open Backstay"), show_window)
        self._end_of_plans = self.menu.addSeparator()
        self.menu.addMenu(PauseMenu(self.menu, self._workspace))
        self.menu.addAction(tr("Quit"), window.quit)
        self._plan_actions: list[QAction] = []
        self.setContextMenu(self.menu)
        self.setIcon(_badged(None))
        self.activated.connect(lambda why: show_window() if why == self.ActivationReason.Trigger else None)
        self._workspace.changed.connect(self.follow)
        self.follow()

    def follow(self) -> None:
        scopes = [Scope.of(self._workspace, plan.key) for plan in self._workspace.settings.plans]
        states = list(map(describe, scopes))
        state = next(((each.symbol, tone) for tone in _URGENCY for each in states if each.tone == tone), None)
        if state != self.state:
            self.state = state
            self.setIcon(_badged(state))
        # Some trays read markup in a tooltip.
        lines = (
            html.escape(f"{scope.name}: {each.brief}", quote=False)
            for scope, each in zip(scopes, states, strict=True)
        )
        self.setToolTip("\n".join(["Backstay", *lines]))
        entries = [
            _Entry(
                scope.key, scope.name, not self._workspace.jobs.of_plan(scope.key), tell_last_and_next(scope)
            )
            for scope in scopes
        ]
        if entries != self._entries:
            self._entries = entries
            self._list_plans(entries)

    def _list_plans(self, entries: list[_Entry]) -> None:
        for action in self._plan_actions:
            self.menu.removeAction(action)
            action.deleteLater()
        self._plan_actions = []
        for entry in entries:
            self._add("").setSeparator(True)
            for line in entry.lines if len(entries) == 1 else (entry.name, *entry.lines):
                self._add(words.caption(line)).setEnabled(False)
            back_up = self._add(tr("Back up now"))
            back_up.setEnabled(entry.is_idle)
            back_up.triggered.connect(partial(self._back_up, entry.key))

    def _add(self, text: str) -> QAction:
        self._plan_actions.append(action := QAction(text, self.menu))
        self.menu.insertAction(self._end_of_plans, action)
        return action

    def _back_up(self, key: str, *_: object) -> None:
        start_backup(self._window, Scope.of(self._workspace, key))


def _badged(state: tuple[str, Tone] | None) -> QIcon:
    pixmap = theme.icon("backstay").pixmap(QSize(64, 64), 1.0)
    if state:
        with QPainter(pixmap) as painter:
            painter.setRenderHints(
                QPainter.RenderHint.Antialiasing | QPainter.RenderHint.SmoothPixmapTransform
            )
            painter.setPen(QPen(theme.colour(Tone.CARD), 3))
            painter.setBrush(theme.colour(state[1]))
            painter.drawEllipse(badge := QRect(28, 28, 34, 34))
            theme.icon(state[0], Tone.CARD).paint(painter, badge.adjusted(5, 5, -5, -5))
    return QIcon(pixmap)
