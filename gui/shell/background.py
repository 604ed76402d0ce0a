"""Keeps the scheduler and tray running when the window is closed, and frees memory while idle."""

from PySide6.QtCore import QEvent, QObject, Qt, QTimer
from PySide6.QtWidgets import QApplication

from engine.plans.schedule import Every
from engine.translation import tr
from gui.shell.notifications import new_notifications
from gui.shell.scheduler import Scheduler
from gui.shell.tray import Tray
from gui.shell.window import MainWindow
from gui.widgets import words
from gui.widgets.buttons import button
from gui.widgets.dialogs import Dialog
from gui.widgets.labels import Label
from gui.widgets.layout import column

IDLE_MS = 3000
FIRST_TICK_MS = 3000


class Background(QObject):
    def __init__(self, window: MainWindow) -> None:
        super().__init__(window)
        self._window, self._workspace = window, window.workspace
        self.scheduler = Scheduler(window.workspace)
        self.tray = Tray(window, self.show_window)
        self._idle_timer = QTimer(self, singleShot=True, interval=IDLE_MS)
        self._idle_timer.timeout.connect(self._release_if_idle)
        self._workspace.changed.connect(self._follow)
        self.scheduler.ticked.connect(self._follow)
        self.scheduler.ticked.connect(self.tray.follow)
        self._workspace.notifier.clicked.connect(self.show_overview)
        window.installEventFilter(self)
        window.closed.connect(self.tray.hide)
        QTimer.singleShot(FIRST_TICK_MS, self, self.scheduler.tick)

    def show_window(self) -> None:
        self._window.setWindowState(self._window.windowState() & ~Qt.WindowState.WindowMinimized)
        self._window.show()
        self._window.raise_()
        self._window.activateWindow()

    def show_overview(self, key: str) -> None:
        """Raises the window at the Overview of a plan or storage, if that still exists."""
        if self._workspace.settings.has(key):
            self._window.sidebar.show_entry(key)
            if page := self._window.page:
                page.show_tab(0)
        self.show_window()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() != QEvent.Type.Close or self._window.is_leaving or not self._has_schedule:
            return False
        event.ignore()
        if self.tray.isSystemTrayAvailable() and not self._workspace.jobs.all:
            self._hide()
        else:
            self._ask_before_hiding()
        return True

    @property
    def _has_schedule(self) -> bool:
        return any(plan.schedule.every != Every.NEVER for plan in self._workspace.settings.plans)

    def _ask_before_hiding(self) -> None:
        dialog, jobs = Dialog(self._window, tr("Keep running?")), self._workspace.jobs.all
        lines = (
            tr("Still running: {job}.", job=jobs[0].title) if jobs else "",
            tr("Scheduled backups happen only while Backstay runs."),
            ""
            if self.tray.isSystemTrayAvailable()
            else tr("To see the window again, start Backstay once more."),
        )

        def leave() -> None:
            dialog.reject()
            self._window.quit()

        stay = button(tr("Keep running in the background"), dialog.accept, "primary")
        body = column(
            Label(dialog.windowTitle(), "subtitle"),
            Label(words.joined(*lines), wrap=True),
            margins=20,
        )
        dialog.arrange(
            body, dialog.cancel_button, None, button(tr("Quit"), leave), stay, default=stay, width=500
        )
        dialog.accepted.connect(self._hide)
        dialog.open()
        stay.setFocus()

    def _hide(self) -> None:
        self._window.hide()
        self._idle_timer.start()

    def _follow(self) -> None:
        # A tray may come up after Backstay does, at login.
        if self.tray.isSystemTrayAvailable() and not self.tray.isVisible() and not self._window.is_leaving:
            self.tray.show()
        for title, text in new_notifications(self._workspace, self.scheduler.clock()):
            # No notification while the window is in front, since Overview shows the finding.
            if not self._window.isActiveWindow() and not QApplication.activeModalWidget():
                self.tray.notify(title, text)
        self._idle_timer.start()

    def _release_if_idle(self) -> None:
        if self._window.isVisible():
            return
        if self._workspace.workers.is_idle and not self._workspace.jobs.all:
            self._workspace.release_resources()
        else:
            self._idle_timer.start()
