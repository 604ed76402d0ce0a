"""The main window: sidebar, pages, job bar and menus."""

from collections.abc import Callable

from PySide6.QtCore import QByteArray, QEvent, QSize, Qt, QTimer, Signal
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent, QKeyEvent
from PySide6.QtWidgets import QApplication, QMainWindow, QStackedWidget

from engine.format.chunker import IS_COMPILED
from engine.plans.access import Access
from engine.profile import Profile
from engine.translation import tr
from gui.backup.drive_bar import DriveBar
from gui.backup.start import start_backup
from gui.repository.open_dialog import OpenDialog
from gui.restore.undo import keep_deleting_expired
from gui.shell.job_bar import JobBar
from gui.shell.menus import FileCommands, Menus
from gui.shell.mount_bar import MountBar
from gui.shell.page import Page
from gui.shell.routing import answer_requests, offer_old_plans
from gui.shell.sample import SampleOpener
from gui.shell.sidebar import Sidebar
from gui.shell.welcome import Welcome
from gui.state.scope import Scope
from gui.state.workspace import Workspace
from gui.storage.locks import offer_locks_on_errors
from gui.storage.sign_in_dialog import offer_sign_in_on_errors
from gui.widgets import words
from gui.widgets.dialogs import ErrorDialog, Question
from gui.widgets.fields import dropped_paths
from gui.widgets.layout import box, column, row
from gui.widgets.notice import Notice
from gui.widgets.splitter import SidePane, Splitter
from gui.widgets.theme import Tone
from gui.wizard.wizard import Wizard

REFRESH_MS = 60_000
FIRST_SIZE = QSize(1200, 760)
FOLD_BELOW = 1000  # the width below which the sidebar is folded away
FRAME = QSize(8, 32)  # a guess: the window manager tells only once the window is shown


class MainWindow(QMainWindow):
    closed = Signal()

    def __init__(self, profile: Profile) -> None:
        super().__init__()
        self.workspace = workspace = Workspace(self, profile)
        self.sidebar = Sidebar(workspace, self.set_up_backup)
        self.sample = SampleOpener(self, workspace.workers, MainWindow.for_sample)
        self.welcome = Welcome(self.set_up_backup, self.open_existing, self.sample.open)
        offer_locks_on_errors(workspace)
        offer_sign_in_on_errors(workspace)
        self.job_bar = JobBar(workspace)
        self._stack = QStackedWidget()
        self._stack.addWidget(self.welcome)
        self._pages: dict[Scope, Page] = {}
        self._quitting = False
        self.is_leaving = False  # the user chose Quit, as opposed to closing the window
        slow = tr("Backing up large files will be slow, because Backstay was installed without a C compiler.")
        self._side = SidePane(self.sidebar, tr("Show backups and storage"), "sidebar")
        self._folded_bar = box(row(self._side.button, None, margins=(8, 5, 8, 5)), "side")
        notice = Notice("" if IS_COMPILED else slow, Tone.WARNING)
        pages = box(column(self._folded_bar, notice, (self._stack, 1), spacing=0))
        panes = ((self._side, self.sidebar.width()), (pages, FIRST_SIZE.width()))
        self._panes = Splitter(workspace.window_state, "window", *panes, fold_below=FOLD_BELOW)
        self._panes.handle(1).setEnabled(False)
        self.setCentralWidget(
            box(column((self._panes, 1), MountBar(workspace), DriveBar(workspace), self.job_bar, spacing=0))
        )
        self.setWindowTitle("Backstay")
        self.setAcceptDrops(True)
        self._menus = Menus(
            self,
            workspace,
            self.sidebar.list,
            FileCommands(self.set_up_backup, self.open_existing, self.sample.open, self.quit),
        )
        self.setMenuBar(self._menus)
        self.resize(FIRST_SIZE.boundedTo(self.screen().availableSize() - FRAME))
        if isinstance(geometry := workspace.window_state.value("geometry"), QByteArray):
            self.restoreGeometry(geometry)
        self.sidebar.list.chosen.connect(self._show_page)
        self.sidebar.list.clicked.connect(self._side.close_drawer)
        self.sidebar.list.activated.connect(self._side.close_drawer)
        self._panes.folded.connect(self._show_sidebar)
        workspace.changed.connect(self._show_page)
        workspace.failed.connect(self._show_error)
        workspace.requests.new_plan.connect(self.set_up_backup)
        workspace.requests.show_entry.connect(self.sidebar.show_entry)
        workspace.requests.search_storage.connect(self._search_storage)
        answer_requests(workspace)
        keep_deleting_expired(workspace)
        workspace.jobs.ended.connect(self._quit_if_due)
        ticker = QTimer(self, interval=REFRESH_MS)
        ticker.timeout.connect(self._refresh_if_seen)
        ticker.start()
        self.sidebar.show_entry(str(workspace.window_state.value("page", "")))
        self._show_page()
        workspace.refresh()
        if error := workspace.settings_error:
            QTimer.singleShot(0, self, lambda: self._show_error(tr("The settings were damaged"), error))

    @classmethod
    def for_sample(cls, access: Access, closed: Callable[[], None] = lambda: None) -> "MainWindow":
        window = cls(access.profile)
        window.closed.connect(closed)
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
            start_backup(self, Scope.of(self.workspace, key))

        wizard = Wizard(self, self.workspace, sources=sources)
        wizard.saved.connect(begin)
        wizard.open()

    def open_existing(self) -> None:
        def browse(key: str) -> None:
            self.sidebar.show_entry(key)
            if self.page:
                self.page.show_browser()
            offer_old_plans(Scope.of(self.workspace, key))

        dialog = OpenDialog(self, self.workspace)
        dialog.added.connect(browse)
        dialog.open()

    def quit(self) -> None:
        self.is_leaving = True
        if self.workspace.jobs.all:
            self.show()
        if handle := self.windowHandle():
            handle.create()  # or Qt sends no event if the user has closed the window already
        self.close()
        self.is_leaving = self._quitting

    def closeEvent(self, event: QCloseEvent) -> None:
        if jobs := self.workspace.jobs.all:
            event.ignore()
            text = tr(
                "Still running: {job}. Stopping it does not harm your earlier backups.", job=jobs[0].title
            )
            question = Question(self, tr("Stop and quit?"), text, tr("Stop and quit"), self.stop_and_quit)
            question.cancel_button.setText(tr("Keep running"))
            question.open()
            return
        if not self._quitting and any(each.is_being_read for each in self.workspace.mounts.all.values()):
            event.ignore()
            text = tr(
                "Another program is reading from a snapshot. If it is copying files, "
                "quitting now leaves the copies incomplete."
            )
            self.show()
            Question(self, tr("Quit now?"), text, tr("Quit anyway"), self.stop_and_quit).open()
            return
        self.workspace.window_state.setValue("geometry", self.saveGeometry())
        self.workspace.window_state.setValue("page", self.sidebar.list.current() or "")
        self.workspace.close()
        event.accept()
        self.closed.emit()

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.ActivationChange and self.isActiveWindow():
            self.workspace.refresh()

    def keyReleaseEvent(self, event: QKeyEvent) -> None:
        # Qt marks the focus in lists only after Tab, and not after a shortcut has moved it.
        self.setAttribute(Qt.WidgetAttribute.WA_KeyboardFocusChange)
        if focused := self.focusWidget():
            focused.update()

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        event.setAccepted(bool(dropped_paths(event)))

    def dropEvent(self, event: QDropEvent) -> None:
        self.set_up_backup(dropped_paths(event))

    def _search_storage(self, key: str, query: str) -> None:
        self.sidebar.show_entry(key)
        if page := self.page:
            page.show_search()
            page.browser.files.search.search_all_for(query)

    def _show_error(self, title: str, error: BaseException) -> None:
        ErrorDialog(QApplication.activeModalWidget() or self, title, error).open()

    def stop_and_quit(self) -> None:
        self._quitting = self.is_leaving = True
        self.workspace.jobs.cancel_all()
        self._quit_if_due()

    def _quit_if_due(self) -> None:
        # Wait until the jobs have stopped, so that they leave no lock behind.
        if self._quitting and not self.workspace.jobs.all:
            QTimer.singleShot(0, self, self.close)

    def _refresh_if_seen(self) -> None:
        if self.isVisible() and not self.isMinimized():
            self.workspace.refresh()

    def _show_sidebar(self) -> None:
        """Shows the sidebar, or in a narrow window the button that opens it and names the chosen entry."""
        key, is_folded = self.sidebar.list.current(), self._panes.is_folded
        self._side.setVisible(bool(key) and not is_folded)
        self._folded_bar.setVisible(bool(key) and is_folded)
        if key:
            name = Scope.of(self.workspace, key).name
            name = self.fontMetrics().elidedText(name, Qt.TextElideMode.ElideRight, FOLD_BELOW // 3)
            self._side.button.setText(words.caption(name))
        else:
            self._side.close_drawer()

    def _show_page(self) -> None:
        for scope in [scope for scope in self._pages if not scope.is_current]:
            self._stack.removeWidget(self._pages[scope])
            self._pages.pop(scope).deleteLater()
        self._show_sidebar()
        if key := self.sidebar.list.current():
            scope = Scope.of(self.workspace, key)
            if scope not in self._pages:
                self._pages[scope] = Page(scope)
                self._stack.addWidget(self._pages[scope])
            self._stack.setCurrentWidget(self._pages[scope])
        else:
            self._stack.setCurrentWidget(self.welcome)
        self._menus.follow(self.page)
