"""The files of the chosen snapshot. The folder and the selection stay put when another is chosen."""

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QFrame

from engine.format.snapshot import Snapshot
from engine.history.library import Library, View
from engine.history.listing import Listing
from engine.history.trees import ancestors, is_inside
from gui.browser.breadcrumb import Breadcrumb
from gui.browser.file_table import FileTable
from gui.browser.outline import Outline, Row
from gui.widgets import words
from gui.widgets.basics import Notice, column, styled
from gui.widgets.states import States
from gui.widgets.theme import Tone
from gui.widgets.words import tr
from gui.workers.connection import Connection
from gui.workers.tasks import Latest


class FilePane(QFrame):
    changed = Signal()

    def __init__(self, connection: Connection) -> None:
        super().__init__()
        self.shown: Snapshot | None = None  # whose files are in the table; None while another loads
        self._connection = connection
        self._wanted: Snapshot | None = None
        self._folder: bytes | None = None  # None until the user moves: each snapshot opens at its sources
        self._opened: set[bytes] = set()
        self._selected: list[bytes] = []
        self._loading = Latest(self, connection.workers)
        self._filling = False
        self.breadcrumb = Breadcrumb()
        self.table = FileTable()
        self.notice = Notice()
        self.states = States(self.table)
        head = column(self.breadcrumb, self.notice, margins=(8, 10, 8, 4))
        styled(self, look="sheet").setLayout(column(head, (self.states, 1), spacing=0))
        self.setMinimumWidth(330)
        self.breadcrumb.moved.connect(self.go_to)
        self.table.wants_parent.connect(self.breadcrumb.go_up)
        self.table.reordered.connect(self._load)
        self.table.toggled.connect(self._toggle)
        self.table.opened.connect(self._enter)
        self.table.chosen.connect(self._note_selection)

    @property
    def folder(self) -> bytes:
        return self.table.outline.folder

    def show_snapshot(self, snapshot: Snapshot | None) -> None:
        if snapshot != self._wanted or not self.shown:
            self._wanted, self.shown = snapshot, None
            self._load()
            self.changed.emit()

    def go_to(self, folder: bytes) -> None:
        self._selected = [
            path for path in (self.folder, *ancestors(self.folder)) if folder in list(ancestors(path))[:1]
        ]
        self._folder, self._opened = folder, set()
        self._load()

    def _load(self) -> None:
        if not (snapshot := self._wanted):
            self._loading.drop()
            self.states.show_message("clock", tr("No snapshot is chosen"))
            return
        asked = (snapshot, self._folder, set(self._opened), self.table.order)
        self.states.show_loading()
        self._loading.ask(
            lambda progress: self._connection.call(Library.view, *asked, progress), self._show, self._fail
        )

    def _show(self, view: View) -> None:
        self.shown = self._wanted
        self.breadcrumb.show_folder(view.folder, view.top)
        self._fill(view.folder, view.listings)

    def _fill(self, folder: bytes, listings: dict[bytes, Listing]) -> None:
        self._filling = True
        self.table.show_outline(Outline(folder, listings), self._selected)
        self._filling = False
        hidden = sum(len(listing.problems) for listing in listings.values())
        remark = words.plural(
            hidden,
            "1 entry is hidden: its name is unsafe.",
            "{n} entries are hidden: their names are unsafe.",
        )
        self.notice.say(remark if hidden else "", Tone.WARNING)
        if self.table.rows:
            self.states.show_content()
        else:
            self.states.show_message("folder", tr("This folder is empty"))
        self.changed.emit()

    def _fail(self, error: BaseException) -> None:
        self.shown = None
        self.states.show_failure(error, self._start_over)
        self.changed.emit()

    def _start_over(self) -> None:
        self._folder, self._opened = None, set()
        self._load()

    def _stay(self) -> None:
        """The user has acted here, so this is the place to keep."""
        if self._folder is None:
            self._folder, self._opened = self.folder, set(self.table.outline.listings)

    def _toggle(self, path: bytes) -> None:
        self._stay()
        listings = self.table.outline.listings
        if path in listings:
            self._opened = {other for other in self._opened if not is_inside(other, path)}
            self._selected = [
                other for other in self._selected if other == path or not is_inside(other, path)
            ]
            self._fill(
                self.folder, {key: value for key, value in listings.items() if not is_inside(key, path)}
            )
        else:
            self._opened.add(path)
        if path not in listings or self._loading.is_busy:
            self._load()

    def _enter(self, row: Row) -> None:
        if row.is_dir:
            self.go_to(row.path)

    def _note_selection(self) -> None:
        if not self._filling:
            self._stay()
            self._selected = self.table.selected_paths()
            self.changed.emit()
