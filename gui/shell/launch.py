"""Creates the application and its window, and reports unexpected exceptions."""

import contextlib
import os
import sys
import traceback
from collections.abc import Callable, Iterator
from datetime import datetime
from itertools import takewhile
from types import TracebackType

from PySide6.QtCore import (
    QLibraryInfo,
    QLocale,
    QLoggingCategory,
    QMessageLogContext,
    Qt,
    QtMsgType,
    QTranslator,
    qInstallMessageHandler,
)
from PySide6.QtWidgets import QApplication, QWidget

from engine import system
from engine.errors import BackstayError
from engine.plans.access import Access
from engine.profile import Profile
from engine.translation import LANGUAGE_VARIABLE, tr
from engine.version import VERSION
from gui.shell.background import Background
from gui.shell.sample import SampleOpener
from gui.shell.show_path import show_path
from gui.shell.single_instance import SingleInstance
from gui.shell.window import MainWindow
from gui.state.autostart import is_installed
from gui.widgets import theme
from gui.widgets.dialogs import ErrorDialog
from gui.workers.tasks import Workers

LOG_NAME = "errors.log"
MAX_LOG_SIZE = 1 << 20


def launch(*, demo: bool = False, hidden: bool = False, path: bytes = b"") -> int:
    with _explaining_no_display():
        app = QApplication(["backstay"])
    app.setApplicationName("Backstay")
    app.setApplicationVersion(VERSION)
    app.setDesktopFileName(system.APP_ID)
    if not is_installed():
        # The desktop's portal refuses an ID that has no desktop entry, which does no harm.
        QLoggingCategory.setFilterRules("qt.qpa.services.warning=false")
    app.setWindowIcon(theme.icon("backstay"))
    theme.follow_system(app)
    set_language(app, QLocale.system())
    return _show_sample(app) if demo else _run(app, Profile.of_user(), hidden, path)


def set_language(app: QApplication, system: QLocale) -> None:
    """Chooses the language of Backstay, its helper processes and Qt's standard dialogs.

    That is the system's language, unless the environment variable already names one.
    """
    preferred = system.uiLanguages(QLocale.TagSeparator.Underscore)
    # English has no catalogue, so gettext would pass over it to a language that the user likes less.
    before_english = takewhile(lambda name: name.partition("_")[0] not in ("en", "C"), preferred)
    languages = os.environ.setdefault(LANGUAGE_VARIABLE, ":".join(before_english) or "en")
    translator, folder = QTranslator(app), QLibraryInfo.path(QLibraryInfo.LibraryPath.TranslationsPath)
    if any(translator.load(f"qtbase_{language}", folder) for language in languages.split(":")):
        app.installTranslator(translator)
    # Qt would mirror the window for Arabic or Hebrew, but the lists that Backstay paints cannot follow.
    app.setLayoutDirection(Qt.LayoutDirection.LeftToRight)
    if system.language() == QLocale.Language.C:
        QLocale.setDefault(QLocale("en_GB"))  # the C locale writes dates as "1 02 2026"


def _run(app: QApplication, profile: Profile, hidden: bool, path: bytes) -> int:
    instance = SingleInstance(app, profile)
    if not instance.claim():
        return 0 if hidden or instance.summon_other(path) else 1
    try:
        window = MainWindow(profile)
    except BackstayError as error:
        print(error, file=sys.stderr)
        hidden_parent = QWidget()
        ErrorDialog(hidden_parent, tr("Backstay cannot start"), error).exec()
        return 1
    sys.excepthook = ExceptionReporter(window, profile)
    background = Background(window)
    instance.summoned.connect(background.show_window)
    instance.path_given.connect(lambda given: show_path(window, given))
    app.setQuitOnLastWindowClosed(False)
    window.closed.connect(lambda: app.exit(0))
    window.setVisible(not hidden)
    if path:
        show_path(window, path)
    return app.exec()


def _show_sample(app: QApplication) -> int:
    def make_window(access: Access, closed: Callable[[], None]) -> MainWindow:
        window = MainWindow.for_sample(access, closed)
        sys.excepthook = ExceptionReporter(window, access.profile)
        return window

    hidden_parent = QWidget()
    with contextlib.closing(Workers(hidden_parent)) as workers:
        SampleOpener(hidden_parent, workers, make_window).open()
        return app.exec()


class ExceptionReporter:
    """Logs an unexpected exception and shows it in a dialog. The window keeps running."""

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
        # One dialog at a time: an exception while painting would repeat for each new one.
        if not self._window.findChild(ErrorDialog):
            ErrorDialog(self._window, tr("Something went wrong in Backstay"), error, note=note).open()


@contextlib.contextmanager
def _explaining_no_display() -> Iterator[None]:
    """Exits with one line if Qt cannot open the display. Qt would abort with a page of unhelpful advice."""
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
