"""The main window: sidebar, pages, job bar and menus."""

from collections.abc import Callable

from PySide6.QtCore import QByteArray, QEvent, Qt, QTimer, Signal
from PySide6.QtGui import QAction, QCloseEvent, QDragEnterEvent, QDropEvent, QKeySequence
from PySide6.QtWidgets import QApplication, QMainWindow, QMenu, QStackedWidget

from engine.format.chunker import IS_COMPILED
from engine.plans.access import Access
from engine.profile import Profile
from engine.version import VERSION
from gui.background.pausing import PauseMenu
from gui.browser.taking_out import remove_copies
from gui.entries import remove_entry, rename_entry
from gui.job_bar import JobBar
from gui.overview.backing_up import start_backup
from gui.page import Page
from gui.repository.open_dialog import OpenDialog
from gui.sample import SampleOpener
from gui.settings_dialog import SettingsDialog
from gui.sidebar import Sidebar
from gui.tar.snar_dialog import SnarDialog
from gui.welcome import Welcome
from gui.widgets.basics import Label, Notice, box, column, row
from gui.widgets.dialogs import Dialog, ErrorDialog, Question
from gui.widgets.fields import dropped_paths
from gui.widgets.theme import Tone
from gui.widgets.words import tr
from gui.wizard.wizard import Wizard
from gui.workspace import Scope, Workspace

REFRESH_MS = 60_000


class MainWindow(QMainWindow):
    closed = Signal()

    def __init__(self, profile: Profile) -> None:
        super().__init__()
        self.workspace = workspace = Workspace(self, profile)
        self.sidebar = Sidebar(workspace, self.set_up_backup)
        self.sample = SampleOpener(self, workspace.workers, MainWindow.for_sample)
        self.welcome = Welcome(self.set_up_backup, self.open_existing, self.sample.open)
        self.job_bar = JobBar(workspace.jobs)
        self._stack = QStackedWidget()
        self._stack.addWidget(self.welcome)
        self._pages: dict[Scope, Page] = {}
        self._quitting = False
        self.is_leaving = False  # the user wants the program gone, and not just the window
        slow = tr("Large files will be slow, because Backstay was installed without a C compiler.")
        pages = column(Notice("" if IS_COMPILED else slow, Tone.WARNING), (self._stack, 1), spacing=0)
        self.setCentralWidget(
            box(column((row(self.sidebar, (pages, 1), spacing=0), 1), self.job_bar, spacing=0))
        )
        self.setWindowTitle("Backstay")
        self.setAcceptDrops(True)
        self._build_menus()
        self.resize(1200, 760)
        if isinstance(geometry := workspace.layout.value("geometry"), QByteArray):
            self.restoreGeometry(geometry)
        self.sidebar.list.chosen.connect(self._show_page)
        workspace.changed.connect(self._show_page)
        workspace.failed.connect(self._explain)
        workspace.jobs.ended.connect(self._quit_if_due)
        ticker = QTimer(self, interval=REFRESH_MS)
        ticker.timeout.connect(self._refresh_if_seen)
        ticker.start()
        self.sidebar.show_entry(str(workspace.layout.value("page", "")))
        self._show_page()
        workspace.refresh()
        if error := workspace.settings_error:
            QTimer.singleShot(0, self, lambda: self._explain(tr("The settings were damaged"), error))

    @classmethod
    def for_sample(cls, access: Access) -> "MainWindow":
        window = cls(access.profile)
        window.setWindowTitle(tr("Backstay: sample data, deleted when this window closes"))
        window.workspace.connection(access.saved.key).admit(access, remember=False)
        return window

    @property
    def page(self) -> Page | None:
        shown = self._stack.currentWidget()
        return shown if isinstance(shown, Page) else None

    def set_up_backup(self, sources: tuple[str, ...] = ()) -> None:
        def begin(key: str) -> None:
            self.sidebar.show_entry(key)
            start_backup(self, self.workspace.scope(key))

        wizard = Wizard(self, self.workspace, sources=sources)
        wizard.saved.connect(begin)
        wizard.open()

    def open_existing(self) -> None:
        def browse(key: str) -> None:
            self.sidebar.show_entry(key)
            if self.page:
                self.page.show_browser()

        dialog = OpenDialog(self, self.workspace)
        dialog.added.connect(browse)
        dialog.open()

    def quit(self) -> None:
        self.is_leaving = True
        if self.workspace.jobs.all:
            self.show()
        self.close()
        self.is_leaving = self._quitting

    def closeEvent(self, event: QCloseEvent) -> None:
        if jobs := self.workspace.jobs.all:
            event.ignore()
            text = tr("{job} is not finished. Earlier snapshots are safe either way.", job=jobs[0].title)
            question = Question(self, tr("Stop and quit?"), text, tr("Stop and quit"), self._stop_and_quit)
            question.cancel_button.setText(tr("Keep running"))
            question.open()
            return
        self.workspace.layout.setValue("geometry", self.saveGeometry())
        self.workspace.layout.setValue("page", self.sidebar.list.current() or "")
        self.workspace.layout.sync()
        self.workspace.workers.close()
        remove_copies(self.workspace.profile)
        event.accept()
        self.closed.emit()

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.ActivationChange and self.isActiveWindow():
            self.workspace.refresh()

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        event.setAccepted(bool(dropped_paths(event)))

    def dropEvent(self, event: QDropEvent) -> None:
        self.set_up_backup(dropped_paths(event))

    def _explain(self, title: str, error: BaseException) -> None:
        ErrorDialog(QApplication.activeModalWidget() or self, title, error).open()

    def _stop_and_quit(self) -> None:
        self._quitting = self.is_leaving = True
        self.workspace.jobs.cancel_all()
        self._quit_if_due()

    def _quit_if_due(self) -> None:
        # Only once the jobs have wound down, so that they leave no lock behind.
        if self._quitting and not self.workspace.jobs.all:
            QTimer.singleShot(0, self, self.close)

    def _refresh_if_seen(self) -> None:
        if self.isVisible() and not self.isMinimized():
            self.workspace.refresh()

    def _show_page(self) -> None:
        for scope in [scope for scope in self._pages if not scope.is_current]:
            self._stack.removeWidget(self._pages[scope])
            self._pages.pop(scope).deleteLater()
        self.sidebar.setVisible(bool(self.sidebar.list.items))
        if key := self.sidebar.list.current():
            scope = self.workspace.scope(key)
            if scope not in self._pages:
                self._pages[scope] = Page(scope)
                self._stack.addWidget(self._pages[scope])
            self._stack.setCurrentWidget(self._pages[scope])
        else:
            self._stack.setCurrentWidget(self.welcome)
        for action in self._page_actions:
            action.setEnabled(bool(self.page))
        self._back_up.setEnabled(bool(self.page and self.page.scope.plan))

    def _build_menus(self) -> None:
        def add(menu: QMenu, text: str, keys: str, action: Callable[[], object]) -> QAction:
            item = menu.addAction(text, lambda: action())
            item.setShortcut(QKeySequence(keys))
            return item

        def on_page(action: Callable[[Page], object]) -> Callable[[], object]:
            return lambda: self.page and action(self.page)

        file = self.menuBar().addMenu(tr("&File"))
        add(file, tr("&New backup…"), "Ctrl+N", self.set_up_backup)
        add(file, tr("&Open an existing backup…"), "Ctrl+O", self.open_existing)
        add(file, tr("Try with &sample data"), "", self.sample.open)
        add(
            file,
            tr("&Inspect a tar snapshot file…"),
            "",
            lambda: SnarDialog(self, self.workspace.workers).open(),
        )
        file.addSeparator()
        add(file, tr("Se&ttings…"), "Ctrl+,", lambda: SettingsDialog(self, self.workspace).open())
        file.addSeparator()
        add(file, tr("&Quit"), "Ctrl+Q", self.quit)
        backup = self.menuBar().addMenu(tr("&Backup"))
        self._back_up = add(
            backup, tr("&Back up now"), "Ctrl+B", on_page(lambda p: start_backup(self, p.scope))
        )
        self._page_actions = [
            add(backup, tr("&Restore files…"), "Ctrl+R", on_page(Page.show_browser)),
            add(backup, tr("&Find a file…"), "Ctrl+F", on_page(Page.show_search)),
            add(backup, tr("Re&name…"), "F2", on_page(lambda page: rename_entry(self, page.scope))),
            add(
                backup, tr("Re&move from the list…"), "", on_page(lambda page: remove_entry(self, page.scope))
            ),
        ]
        self.sidebar.list.addActions([self._back_up, *self._page_actions])
        self.sidebar.list.setContextMenuPolicy(Qt.ContextMenuPolicy.ActionsContextMenu)
        backup.addSeparator()
        backup.addMenu(PauseMenu(backup, self.workspace))
        view = self.menuBar().addMenu(tr("&View"))
        for number, title in enumerate(Page.titles()):
            show = on_page(lambda page, number=number: page.setCurrentIndex(number))  # type: ignore[misc]
            self._page_actions.append(add(view, title, f"Ctrl+{number + 1}", show))
        view.addSeparator()
        self._page_actions.append(add(view, tr("&Refresh"), "F5", on_page(Page.refresh)))
        add(self.menuBar().addMenu(tr("&Help")), tr("&About Backstay"), "", self._about)

    def _about(self) -> None:
        dialog = Dialog(self, tr("About Backstay"))
        text = tr(
            "Backups that you can see. They are stored in restic's open format, so restic can restore them "
            "without Backstay. Free software, under the MIT licence."
        )
        dialog.cancel_button.setText(tr("Close"))
        body = column(Label(f"Backstay {VERSION}", "title"), Label(text, wrap=True), margins=20)
        dialog.arrange(body, None, dialog.cancel_button, default=dialog.cancel_button, width=420)
        dialog.open()
