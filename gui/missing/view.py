"""The Missing files tab: what the backups have and this computer no longer has."""

import time
import uuid
from collections.abc import Callable, Hashable

from PySide6.QtCore import QModelIndex, Qt, Signal
from PySide6.QtGui import QHideEvent, QKeySequence, QResizeEvent, QShowEvent
from PySide6.QtWidgets import QApplication, QBoxLayout, QComboBox, QLineEdit, QWidget

from engine.format.snapshot import Snapshot
from engine.format.times import DAY
from engine.history.browser import RepositoryBrowser
from engine.history.missing.groups import GroupKind
from engine.history.missing.listing import Filter, MissingList
from engine.history.search import MAX_QUERY
from engine.progress import Progress
from engine.translation import tr
from gui.missing.bars import LeftOut, SelectionBar
from gui.missing.list_view import MissingListView
from gui.missing.model import Block, ListedFiles, Shape, arrange, group_key
from gui.preview.thumbnails import Thumbnails
from gui.preview.window import open_preview
from gui.restore.drag_out import enable_drag_out
from gui.state.connection import State
from gui.state.scope import Scope
from gui.widgets import theme, words
from gui.widgets.buttons import add_action, button, text_link
from gui.widgets.labels import ElidedLabel, Label
from gui.widgets.layout import box, column, named, row
from gui.widgets.notice import Notice
from gui.widgets.states import States
from gui.widgets.theme import Tone
from gui.workers.tasks import BackgroundQuery

# How long the engine looks before it answers: at first, and at most once there are rows to read.
FIRST_SECONDS, LONGEST_SECONDS = 0.3, 5.0
TYPING_MS = 150
ONE_LINE_WIDTH = 900  # from here on, the title and the filters fit side by side


class MissingView(QWidget):
    wants_browser = Signal()
    wants_search = Signal(str)  # in Browse

    def __init__(self, scope: Scope) -> None:
        super().__init__()
        self._scope = scope
        self._look: object = None  # names one look at the disk; None if a new one is due
        self._snapshots: list[Snapshot] = []
        self._folders: list[bytes] = []  # the way to the folder that the list is narrowed to
        self._unfolded: set[Hashable] = set()
        self.found = MissingList({})
        self._was_quick = False
        self._asking = BackgroundQuery(self, scope.workspace.workers)
        self._typing = BackgroundQuery(self, scope.workspace.workers, TYPING_MS)
        self.list = MissingListView(Thumbnails.of(scope))
        self.states = States(self.list)
        self._left_out = LeftOut(self._ask, lambda: self.period.setCurrentIndex(0))
        self.bar = SelectionBar(
            scope, self.list, text_link(tr("Older versions are in Browse"), self.wants_browser.emit)
        )
        self._notice = Notice()
        self._notice.add_button(button(tr("Look again"), scope.connection.open, "link"))
        self._place = ElidedLabel(look="strong", cut=Qt.TextElideMode.ElideMiddle)
        self._back = button(tr("Back"), self._go_back)
        self._narrowed = box(row(self._back, (self._place, 1)))
        self._head = self._make_head()
        top = column(self._head, self._notice, self._narrowed, margins=(28, 14, 28, 4))
        sheet = box(column(top, (self.states, 1), self._left_out, spacing=0), "sheet")
        self.setLayout(column((sheet, 1), self.bar, spacing=0))
        self._narrowed.hide()
        look = add_action(self.list, tr("Preview"), lambda: self._open(self.list.currentIndex()))
        look.setShortcuts([QKeySequence(keys) for keys in ("Space", "Return", "Enter")])
        add_action(self.list, tr("Put back"), self.bar.put_back)
        add_action(self.list, tr("Restore to…"), self.bar.ask_restore)
        enable_drag_out(self.list, scope, self.bar.picks)
        self.list.doubleClicked.connect(self._open)
        self.list.clicked.connect(self._open_if_more)
        scope.connection.changed.connect(self.look_again)
        scope.workspace.jobs.ended.connect(self.look_again)
        QApplication.instance().applicationStateChanged.connect(self._look_on_return)  # type: ignore[union-attr]

    def show_folder(self, path: bytes | None) -> None:
        """Shows all that is missing from one folder of this computer, or with None from any."""
        self._folders, self._look = [path] if path else [], None
        self.period.setCurrentIndex(0)
        self.search.clear()
        self._show_place()
        self.search.setFocus()

    def look_again(self) -> None:
        self._look = None
        self._ask()

    def showEvent(self, event: QShowEvent) -> None:
        self.look_again()

    def hideEvent(self, event: QHideEvent) -> None:
        self._asking.drop()

    def resizeEvent(self, event: QResizeEvent) -> None:
        is_wide, way = self.width() >= ONE_LINE_WIDTH, QBoxLayout.Direction
        self._head.setDirection(way.LeftToRight if is_wide else way.TopToBottom)
        self._head.setStretch(0, 1 if is_wide else 0)
        self._head.setStretch(1, 1 if is_wide else 0)

    def _make_head(self) -> QBoxLayout:
        self.period = named(QComboBox(), tr("Period"))
        self.period.addItem(tr("Any time"), 0)
        for text, days in ((tr("Last 7 days"), 7), (tr("Last 30 days"), 30), (tr("Last 12 months"), 365)):
            self.period.addItem(text, days)
        self.period.currentIndexChanged.connect(self._filter)
        self.search = named(QLineEdit(clearButtonEnabled=True, maxLength=MAX_QUERY), tr("Search"))
        self.search.setPlaceholderText(tr("Search"))
        self.search.addAction(theme.icon("search"), QLineEdit.ActionPosition.LeadingPosition)
        self.search.textChanged.connect(lambda: self._ask(query=self._typing))
        title = Label(tr("In your backups, but no longer on this computer"), "subtitle", wrap=True)
        self._everything = button(tr("Select everything"), self.list.selectAll, "link")
        self._everything.setEnabled(False)
        self.list.rows.modelReset.connect(lambda: self._everything.setEnabled(bool(self.list.rows.blocks)))
        return column(title, row(self.period, (self.search, 1), self._everything))

    def _look_on_return(self, state: Qt.ApplicationState) -> None:
        """The user may have been in the file manager. A long look is repeated only on request."""
        if state == Qt.ApplicationState.ApplicationActive and self._was_quick:
            self.look_again()

    def _filter(self) -> None:
        self.list.verticalScrollBar().setValue(0)
        self._ask()

    def _ask(self, seconds: float = FIRST_SECONDS, query: BackgroundQuery | None = None) -> None:
        self._asking.drop()
        self._typing.drop()
        connection = self._scope.connection
        if not self.isVisible() or connection.state != State.OPEN:
            return
        if is_new := not self._look:
            self._look, self._snapshots = uuid.uuid4(), self._own_snapshots()
        days = self.period.currentData()
        wanted = Filter(
            self.search.text().strip(),
            self._folders[-1] if self._folders else None,
            time.time_ns() - days * DAY if days else None,
            *self._left_out.shown,
        )
        look, snapshots, unfolded = self._look, self._snapshots, self._unfolded.copy()

        def work(progress: Progress) -> tuple[MissingList, list[Block]]:
            found = connection.call(RepositoryBrowser.missing, look, snapshots, wanted, seconds, progress)
            return found, arrange(found, unfolded)

        def show(result: tuple[MissingList, list[Block]]) -> None:
            self._was_quick = result[0].is_final and (is_new or self._was_quick)
            self._show(*result)
            if not self.found.is_final:
                self._ask(min(3 * seconds, LONGEST_SECONDS) if result[1] else FIRST_SECONDS)

        if not self.list.rows.blocks:
            self.states.show_loading(tr("Looking for missing files…"))
        (query or self._asking).ask(work, show, self._fail)

    def _own_snapshots(self) -> list[Snapshot]:
        """A plan's whole history. Of a storage, what this computer saved, if it saved anything."""
        snapshots, is_own = self._scope.snapshots, self._scope.workspace.is_from_this_computer
        return (not self._scope.plan and list(filter(is_own, snapshots))) or snapshots

    def _fail(self, error: BaseException) -> None:
        self._look = None
        self.list.show_blocks([])
        self.states.show_failure(error, self.look_again)

    def _show(self, found: MissingList, blocks: list[Block]) -> None:
        self.found = found
        self.list.show_blocks(blocks)
        self._left_out.show_counts(found)
        self._notice.say(self._warning(), Tone.WARNING)
        if blocks:
            self.states.show_content()
        elif not found.is_final:
            self.states.show_loading(tr("Looking for missing files…"), at_once=True)
        else:
            self.states.show_message(*self._why_empty())

    def _warning(self) -> str:
        listed = self._scope.connection.listed
        unread = self.found.unread + len(listed.unreadable)
        absent = tr("Connect {name} to see previews and to put files back.", name=self._scope.saved.name)
        incomplete = words.plural(
            "{n} snapshot could not be read, so this list may be incomplete.",
            "{n} snapshots could not be read, so this list may be incomplete.",
            unread,
        )
        return words.joined(absent if listed.is_offline else "", incomplete if unread else "")

    def _why_empty(self) -> tuple[str, str, str, tuple[str, Callable[[], object]] | None]:
        found = self.found
        if not self._snapshots:
            return (
                "clock",
                tr("No snapshots yet"),
                tr("After a backup, files that you delete show up here."),
                None,
            )
        query = self.search.text().strip()
        if found.older or found.hidden or (query and found.moved):
            hint = tr("Some files are left out of this list. The lines below can show them.")
            return "search", tr("No missing files to show"), hint, None
        if found.unread or self._scope.connection.listed.unreadable:
            return "search", tr("No missing files to show"), "", None
        hint = tr("If a file was changed or replaced, its older versions are in Browse.")
        if query:
            search = tr("Search all files"), lambda: self.wants_search.emit(query)
            if self._folders:
                return "search", tr("No file of that name is missing from this folder"), hint, search
            return "search", tr("No missing file has that name"), hint, search
        title = tr("Nothing is missing from this folder") if self._folders else tr("Nothing is missing")
        return "done", title, hint, (tr("Go to Browse"), self.wants_browser.emit)

    def _enter(self, folder: bytes) -> None:
        self._folders.append(folder)
        self.search.clear()
        self._show_place()

    def _go_back(self) -> None:
        self._folders.pop()
        self._show_place()

    def _show_place(self) -> None:
        self._narrowed.setVisible(bool(self._folders))
        if self._folders:
            self._place.setText(tr("Only in {folder}", folder=words.path(self._folders[-1])))
            self._back.setText(tr("Back") if self._folders[1:] else tr("Show all folders"))
        self.list.show_blocks([])
        self._filter()

    def _open_if_more(self, index: QModelIndex) -> None:
        block, number = self.list.rows.locate(index.row())
        if block.is_more(number):
            self._open(index)

    def _open(self, index: QModelIndex) -> None:
        """Previews a file, goes into a folder, or shows the pictures that have no tile."""
        if not index.isValid():
            return
        block, number = self.list.rows.locate(index.row())
        group = block.whole if block.whole and block.is_more(number) else block.group
        if group.kind == GroupKind.FOLDER:
            self._enter(group.folder.origin)
        elif block.is_more(number):
            self._unfolded.add(group_key(group))
            self.list.show_blocks(arrange(self.found, self._unfolded))
        elif block.shape != Shape.HEADING:
            files = ListedFiles(self.list.rows)
            open_preview(self, self._scope, files, files.position(group, number))
