"""The menu that pauses and resumes scheduled backups."""

import time
from dataclasses import replace
from functools import partial

from PySide6.QtWidgets import QMenu, QWidget

from engine.plans.schedule import HOUR
from engine.translation import tr
from gui.state.workspace import Workspace
from gui.widgets import words


class PauseMenu(QMenu):
    def __init__(self, parent: QWidget, workspace: Workspace) -> None:
        super().__init__(tr("&Pause scheduled backups"), parent)
        self._workspace = workspace
        for text, hours in ((tr("For an hour"), 1), (tr("For four hours"), 4), (tr("For a day"), 24)):
            self.addAction(text, partial(self._pause, hours))
        self._resume = self.addAction("", partial(self._pause, 0))
        workspace.changed.connect(self._follow)
        self.aboutToShow.connect(self._follow)
        self._follow()

    def _pause(self, hours: int) -> None:
        until = time.time_ns() + hours * HOUR if hours else 0
        self._workspace.change(lambda settings: replace(settings, paused_until=until))

    def _follow(self) -> None:
        settings = self._workspace.settings
        self._resume.setVisible(settings.is_paused(time.time_ns()))
        self._resume.setText(
            tr("Resume now (paused until {when})", when=words.moment_in_sentence(settings.paused_until))
        )
