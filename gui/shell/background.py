"""Keeps the scheduler and tray running when the window is closed, and frees memory while idle."""

from PySide6.QtCore import QEvent, QObject, Qt, QTimer

from engine.translation import tr
from gui.backup.waiting_copy import WaitingCopies
from gui.shell.notifications import Announcer
from gui.shell.quit_dialog import QuitDialog
from gui.shell.scheduler import Scheduler
from gui.shell.system_watcher import SystemWatcher
from gui.shell.tray import Tray
from gui.shell.window import MainWindow
from gui.state.notifier import Notification

IDLE_MS = 3000
FIRST_TICK_MS = 3000


class Background(QObject):
    def __init__(self, window: MainWindow) -> None:
        super().__init__(window)
        self._window, self._workspace = window, window.workspace
        self.scheduler = Scheduler(window.workspace)
        self.tray = self._new_tray()
        self._may_quit = False
        self._idle_timer = QTimer(self, singleShot=True, interval=IDLE_MS)
        self._idle_timer.timeout.connect(self._release_if_idle)
        self._workspace.changed.connect(self._follow)
        self.scheduler.ticked.connect(self._follow)
        self._announcer = Announcer(window, self.scheduler.keyring, self.show_overview)
        self._copies = WaitingCopies(window.workspace)
        self._watcher = SystemWatcher(self)
        self._watcher.changed.connect(self._copies.forget_attempts)
        self.scheduler.keyring.changed.connect(self._retry_copies)
        self._watcher.changed.connect(self.scheduler.retry_network)
        self.scheduler.ticked.connect(self._watcher.listen)
        self.scheduler.ticked.connect(lambda: self._copies.start_due(self.scheduler.clock()))
        window.installEventFilter(self)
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
        """With a schedule, closing the window only hides it, and quitting warns first.

        Closing asks nothing, because some desktops log out by closing each window and waiting for it.
        """
        if event.type() != QEvent.Type.Close or self._may_quit or not self._workspace.settings.has_schedule:
            return False
        if self._window.is_leaving:
            event.ignore()
            self._warn_before_quitting()
        else:
            event.accept()
            self._went_to_background()
        return True

    def _retry_copies(self) -> None:
        self._copies.forget_attempts()
        self._copies.start_due(self.scheduler.clock())

    def _warn_before_quitting(self) -> None:
        self.show_window()
        if any(each.isVisible() for each in self._window.findChildren(QuitDialog)):
            return
        dialog = QuitDialog(self._window)
        dialog.accepted.connect(self._quit)
        dialog.stays.connect(self._window.close)
        dialog.open()

    def _quit(self) -> None:
        self._may_quit = True
        if self._workspace.jobs.all:
            self._window.stop_and_quit()
        else:
            self._window.quit()
            self._may_quit = not self._window.isVisible()  # it may have had a question of its own

    def _went_to_background(self) -> None:
        self._idle_timer.start()
        state = self._workspace.window_state
        if not self.tray.isSystemTrayAvailable() and not state.contains("told-background"):
            state.setValue("told-background", True)
            title = tr("Backstay keeps running in the background")
            text = tr("Your scheduled backups go on while the window is closed. Start Backstay to open it.")
            self._workspace.notifier.notify(Notification("background", title, text))

    def _new_tray(self) -> Tray:
        tray = Tray(self._window, self.show_window)
        self.scheduler.ticked.connect(tray.follow)
        self._window.closed.connect(tray.hide)
        return tray

    def _follow(self) -> None:
        if self.tray.isSystemTrayAvailable() and not self.tray.isVisible() and not self._window.is_leaving:
            # A tray may come up after Backstay does, at login. Qt chooses between the two kinds of tray on
            # X11 when the icon is made, so an icon made earlier could be of the wrong kind.
            self.tray.menu.deleteLater()
            self.tray.deleteLater()
            self.tray = self._new_tray()
            self.tray.show()
        self._announcer.follow(self.scheduler.clock())
        self._idle_timer.start()

    def _release_if_idle(self) -> None:
        if self._window.isVisible():
            return
        if self._workspace.workers.is_idle and not self._workspace.jobs.all:
            self._workspace.release_resources()
        else:
            self._idle_timer.start()
