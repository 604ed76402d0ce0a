"""A real window over the real engine, with every model under Qt's model tester."""

import functools

import pytest
from PySide6.QtCore import QEvent, QLocale, QObject, QUrl, Slot
from PySide6.QtGui import QDesktopServices
from PySide6.QtTest import QAbstractItemModelTester
from PySide6.QtWidgets import QApplication, QDialog

from engine.plans.access import add_repository
from engine.plans.passwords import remember_password
from engine.plans.run import run_plan
from engine.plans.settings import Plan, Selection, change_settings
from engine.progress import Progress
from gui.missing.model import MissingModel
from gui.shell.window import MainWindow
from gui.widgets import theme
from gui.widgets.rows import RowModel
from gui.widgets.table import TableModel
from tests.support.user import User, pause


@pytest.fixture(scope="session")
def qapp_args(tmp_path_factory):
    # The offscreen screen is 800 pixels wide unless a file says otherwise.
    screens = tmp_path_factory.mktemp("qt") / "screens.json"
    screens.write_text('{"screens": [{"name": "test", "width": 1600, "height": 1000}]}')
    return ["backstay", "-platform", f"offscreen:configfile={screens}"]


@pytest.fixture(scope="session")
def themed(qapp):
    theme.follow_system(qapp)


@pytest.fixture(autouse=True)
def british_locale():
    """Dates and numbers read the same on every computer."""
    QLocale.setDefault(QLocale("en_GB"))


@pytest.fixture(autouse=True)
def tested_models(monkeypatch):
    """Every model gets a tester as it is made. That reports through Qt warnings, which fail the test."""

    def attach_after(make):
        def make_tested(model, *arguments, **options):
            make(model, *arguments, **options)
            mode = QAbstractItemModelTester.FailureReportingMode.Warning
            QAbstractItemModelTester(model, mode, model)

        return make_tested

    for kind in (MissingModel, RowModel, TableModel):
        monkeypatch.setattr(kind, "__init__", attach_after(kind.__init__))


@pytest.fixture(autouse=True)
def drives(monkeypatch):
    """What the dialogs offer. They would preselect a real drive of this computer."""
    drives = []
    for module in ("gui.wizard.where", "gui.repository.open_dialog"):
        monkeypatch.setattr(f"{module}.find_drives", functools.partial(list, drives))
    return drives


@pytest.fixture
def start(qtbot, themed, profile):
    """Starts Backstay, closing the window of the last start."""
    windows = []

    def stop():
        for window in windows:
            for dialog in window.findChildren(QDialog):
                dialog.hide()
            window.workspace.jobs.cancel_all()
            User(window).wait(lambda window=window: not window.workspace.jobs.all)
            window.close()
            window.workspace.workers.close()
            window.deleteLater()
        windows.clear()
        pause(0)
        QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)

    def start(window=None):
        stop()
        windows.append(window := window or MainWindow(profile))
        window.show()
        return User(window)

    yield start
    stop()


@pytest.fixture
def opened_urls(qapp, monkeypatch):
    class Handler(QObject):
        @Slot(QUrl)
        def handle(self, url):
            urls.append(url.toLocalFile())

    urls, handler = [], Handler()
    QDesktopServices.setUrlHandler("file", handler, "handle")
    monkeypatch.setattr("engine.system.open_in_viewer", lambda path: not urls.append(str(path)))
    yield urls
    QDesktopServices.unsetUrlHandler("file")


@pytest.fixture
def documents(tmp_path):
    folder = tmp_path / "Documents"
    (folder / "Thesis").mkdir(parents=True)
    (folder / "Thesis" / "chapter 2.md").write_text("two\n")
    (folder / "Thesis" / "chapter 10.md").write_text("ten\n")
    (folder / "budget.ods").write_bytes(b"numbers" * 1000)
    (folder / "Apple.txt").write_text("apple\n")
    return folder


class SetUp:
    """A plan that exists before the window opens."""

    def __init__(self, profile, location, password, source):
        self.access = add_repository(profile, str(location), password, create=True)
        self.location = location
        self.plan = Plan(
            name="Documents", repository=self.access.saved.key, selection=Selection(sources=(str(source),))
        )
        change_settings(profile, lambda settings: settings.with_plan(self.plan))

    def back_up(self):
        return run_plan(self.access, self.plan, Progress()).snapshot


@pytest.fixture
def set_up(profile, tmp_path, password, documents, memory_keyring):
    set_up = SetUp(profile, tmp_path / "Blue drive", password, documents)
    remember_password(set_up.access.saved.id, password)
    return set_up
