"""Warns that quitting stops scheduled backups. It is accepted if the user quits all the same."""

from PySide6.QtCore import Signal

from engine.translation import tr
from gui.shell.window import MainWindow
from gui.widgets.buttons import button
from gui.widgets.dialogs import Dialog
from gui.widgets.labels import Label
from gui.widgets.layout import column


class QuitDialog(Dialog):
    stays = Signal()  # the user wants Backstay to go on in the background

    def __init__(self, window: MainWindow) -> None:
        super().__init__(window, tr("Quit and stop scheduled backups?"))
        lines = [
            tr("No backups are made until you open Backstay or log in again.")
            if window.workspace.autostart.is_on
            else tr("No backups are made until you open Backstay again.")
        ]
        if jobs := window.workspace.jobs.all:
            lines.append(
                tr("Still running: {job}. Stopping it does not harm your earlier backups.", job=jobs[0].title)
            )
        body = column(
            Label(self.windowTitle(), "subtitle", wrap=True),
            *(Label(line, wrap=True) for line in lines),
            margins=20,
        )
        leave = button(tr("Stop and quit") if jobs else tr("Quit"), self.accept, "danger")
        stay = button(tr("Keep running in the background"), self._stay, "primary")
        self.arrange(body, self.cancel_button, None, leave, stay, default=stay, width=520)
        stay.setFocus()

    def _stay(self) -> None:
        self.reject()
        self.stays.emit()
