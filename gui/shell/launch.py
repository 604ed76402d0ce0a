"""Builds the application and its window, and keeps both alive through faults."""

import contextlib
import os
import sys
import traceback
from collections.abc import Callable, Iterator
from datetime import datetime
from types import TracebackType

from PySide6.QtCore import QMessageLogContext, QtMsgType, qInstallMessageHandler
from PySide6.QtWidgets import QApplication, QWidget

from engine.errors import BackstayError
from engine.plans.access import Access
from engine.profile import Profile
from engine.translation import tr
from engine.version import VERSION
from gui.shell.background import Background
from gui.shell.sample import SampleOpener
from gui.shell.single_instance import SingleInstance
from gui.shell.window import MainWindow
from gui.state.autostart import APP_ID, is_installed
from gui.widgets import theme
from gui.widgets.dialogs import ErrorDialog
from gui.workers.tasks import Workers

LOG_NAME = "errors.log"
MAX_LOG_SIZE = 1 << 20


def launch(*, demo: bool = False, hidden: bool = False) -> int:
    with _explaining_no_display():
        app = QApplication(["backstay"])
    app.setApplicationName("Backstay")
    app.setApplicationVersion(VERSION)
    app.setDesktopFileName(APP_ID if is_installed() else "")
    app.setWindowIcon(theme.icon("backstay"))
    theme.follow_system(app)
    return _show_sample(app) if demo else _run(app, Profile.of_user(), hidden)


def _run(app: QApplication, profile: Profile, hidden: bool) -> int:
    instance = SingleInstance(app, profile)
    if not instance.claim():
        return 0 if hidden or instance.summon_other() else 1
    try:
        window = MainWindow(profile)
    except BackstayError as error:
        print(error, file=sys.stderr)
        nobody = QWidget()
        ErrorDialog(nobody, tr("Backstay cannot start"), error).exec()
        return 1
    sys.excepthook = FaultReporter(window, profile)
    background = Background(window)
    instance.summoned.connect(background.show_window)
    app.setQuitOnLastWindowClosed(False)
    window.closed.connect(lambda: app.exit(0))
    window.setVisible(not hidden)
    return app.exec()


def _show_sample(app: QApplication) -> int:
    def make_window(access: Access, closed: Callable[[], None]) -> MainWindow:
        window = MainWindow.for_sample(access, closed)
        sys.excepthook = FaultReporter(window, access.profile)
        return window

    nobody = QWidget()
    with contextlib.closing(Workers(nobody)) as workers:
        SampleOpener(nobody, workers, make_window).open()
        return app.exec()


class FaultReporter:
    """An unexpected exception gets a log entry and a dialog, and the window lives on."""

    def __init__(self, window: QWidget, profile: Profile) -> None:
        self._window = window
        self._log = profile.data / LOG_NAME

    def __call__(
        self, _type: type[BaseException], error: BaseException, _traceback: TracebackType | None
    ) -> None:
        note = ""
        with contextlib.suppress(OSError):
            self._log.parent.mkdir(0o700, parents=True, exist_ok=True)
            full = self._log.exists() and self._log.stat().st_size > MAX_LOG_SIZE
            with self._log.open("w" if full else "a", encoding="utf-8", errors="backslashreplace") as log:
                print(datetime.now().astimezone().isoformat(), "Backstay", VERSION, file=log)
                traceback.print_exception(error, file=log)
            note = tr("Your snapshots are safe. The details are in {path}.", path=self._log)
        # A fault in painting would come again with every dialog.
        if not self._window.findChild(ErrorDialog):
            ErrorDialog(self._window, tr("Backstay ran into a fault"), error, note=note).open()


@contextlib.contextmanager
def _explaining_no_display() -> Iterator[None]:
    """Qt would abort, with a page of advice that mostly does not apply."""
    said: list[str] = []

    def handle(kind: QtMsgType, _context: QMessageLogContext, message: str) -> None:
        said.append(message.partition("\n")[0].rstrip(". "))
        if kind == QtMsgType.QtFatalMsg:
            print(f"Backstay cannot open its window: {said[0]}.", file=sys.stderr, flush=True)
            os._exit(1)

    qInstallMessageHandler(handle)
    try:
        yield
    finally:
        qInstallMessageHandler(None)
