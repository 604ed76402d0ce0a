"""The middle pane of Browse: the files of the chosen snapshot, or the results of a search."""

import itertools
import posixpath
from dataclasses import replace

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QFrame, QStackedWidget

from engine.format.snapshot import Snapshot
from engine.history.browser import RepositoryBrowser
from engine.history.disk_changes import ScanRequest
from engine.history.listing import Listing
from engine.history.tree_store import Amount
from engine.history.trees import ancestors, is_inside
from engine.history.view import View, ViewOptions
from engine.translation import tr
from gui.browser.compare_bar import CompareBar
from gui.browser.file_views import FileViews
from gui.browser.folder_scanner import FolderScanner
from gui.browser.search import SearchPane
from gui.state.scope import Scope
from gui.widgets import words
from gui.widgets.breadcrumb import Breadcrumb
from gui.widgets.buttons import button
from gui.widgets.layout import box, column, row, styled
from gui.widgets.notice import Notice, explain
from gui.widgets.outline import Outline, Row
from gui.widgets.states import States
from gui.widgets.theme import Tone
from gui.workers.tasks import BackgroundQuery


class FilePane(QFrame):
    """Shows a snapshot's files. The folder and the selection are kept when another snapshot is chosen."""

    changed = Signal()

    def __init__(self, scope: Scope) -> None:
        super().__init__()
        connection = scope.connection
        self.shown: Snapshot | None = None  # the snapshot in the table; None while one is loading
        self._connection, self._workspace = connection, scope.workspace
        self._wanted: Snapshot | None = None
        self._folder: bytes | None = None  # None opens each snapshot at the folders that it backed up
        self._expanded: set[bytes] = set()
        self._selected: list[bytes] = []
        self._options = ViewOptions()
        self._folder_snapshot: Snapshot | None = None  # an earlier one if the folder was deleted
        self._loading = BackgroundQuery(self, connection.workers)
        self._sizing = BackgroundQuery(self, connection.workers, delay_ms=30)
        self._totalling = BackgroundQuery(self, connection.workers, delay_ms=30)
        self._scanner = FolderScanner(self, connection)
        self._look = 0
        self._filling = self._revealing = False
        self._wants_focus = False
        self.breadcrumb = Breadcrumb()
        self.views = FileViews(scope)
        self.table = self.views.table
        self.notice = Notice()
        self.states = States(self.views)
        self.compare = CompareBar()
        self.search = SearchPane(scope)
        self._back = button(tr("‹ Back to the search results"), lambda: self._show_results(True), "link")
        above = column(self.compare, self.notice, row(self._back, None), spacing=4, margins=(8, 0, 8, 2))
        self._tree = box(column(above, (self.states, 1), spacing=0))
        self._stack = QStackedWidget()
        for page in (self._tree, self.search):
            self._stack.addWidget(page)
        self.head = head = row(
            (self.breadcrumb, 3), (self.search.field, 2), self.views.toggle, margins=(8, 10, 8, 6)
        )
        styled(self, look="sheet").setLayout(column(head, (self._stack, 1), spacing=0))
        self.search.field.setMaximumWidth(260)
        self._back.hide()
        self.search.wanted.connect(self._show_results)
        self.search.table.chosen.connect(self.changed)
        self.compare.changed.connect(self.reload)
        self.views.switched.connect(self._switch_view)
        self._scanner.finished.connect(self._take_scan)
        self._scanner.failed.connect(lambda error: self.compare.say(explain(error)[0]))
        self.breadcrumb.moved.connect(self.go_to)
        self.table.wants_parent.connect(self.breadcrumb.go_up)
        self.table.reordered.connect(self._load)
        self.table.toggled.connect(self._toggle)
        self.table.opened.connect(self._enter)
        self.table.chosen.connect(self._note_selection)

    @property
    def folder(self) -> bytes:
        return self.table.outline.folder

    @property
    def is_searching(self) -> bool:
        return self._stack.currentWidget() is self.search

    @property
    def is_at_top(self) -> bool:
        """Whether the current folder contains everything that was backed up."""
        return self.folder == self.search.top

    def show_snapshot(self, snapshot: Snapshot | None) -> None:
        if snapshot != self._wanted or not self.shown:
            self._wanted, self.shown = snapshot, None
            self.table.amounts = {}
            self.search.set_snapshot(snapshot)
            self._load()
            self.changed.emit()

    @property
    def picks(self) -> dict[Snapshot, list[bytes]]:
        """The selected paths, grouped by snapshot. A deleted entry is under the last snapshot that had it."""
        if self.is_searching:
            return self.search.picks
        picks: dict[Snapshot, list[bytes]] = {}
        for path in self.table.selected_paths() if self.shown else ():
            if holder := self.table.holder_of(path):
                picks.setdefault(holder, []).append(path)
        return picks

    @property
    def folder_pick(self) -> dict[Snapshot, list[bytes]]:
        """The current folder, in the form of `picks`."""
        return {self._folder_snapshot: [self.folder]} if self.shown and self._folder_snapshot else {}

    def reveal(self, path: bytes) -> None:
        self._folder, self._expanded, self._selected = posixpath.dirname(path), set(), [path]
        self._revealing = True
        self.compare.only_changes.setChecked(False)
        self._load()
        self.views.focus()

    def show_changes(self) -> None:
        """Shows only what has changed since the previous snapshot, starting at the top folder."""
        self.search.field.clear()
        self._folder, self._expanded, self._selected = None, set(), []
        self.compare.show_only_changes()

    def focus_files(self) -> None:
        """Focuses the table. If it is still loading, that happens later: a hidden table loses the focus."""
        self._wants_focus = not self.shown
        if self.views.isVisible():
            self.views.focus()

    def reload(self) -> None:
        self._look += 1
        self._scanner.expire()
        if self._wanted:
            self._load()

    def look_at_disk_again(self) -> None:
        if self._scan_request and self.isVisible():
            self.reload()

    def go_to(self, folder: bytes) -> None:
        self._show_results(False)
        way_up = itertools.pairwise((self.folder, *ancestors(self.folder)))
        self._selected = [path for path, parent in way_up if parent == folder]
        self._folder, self._expanded = folder, set()
        self._load()

    def _show_results(self, shown: bool) -> None:
        self._stack.setCurrentWidget(self.search if shown else self._tree)
        self._back.setVisible(bool(self.search.field.text().strip()))
        self.changed.emit()

    @property
    def _scan_request(self) -> ScanRequest | None:
        options = self._options
        if not self._wanted or not (options.with_deleted or options.against_disk):
            return None
        return ScanRequest(self._wanted, options.is_own, options.with_deleted, options.against_disk)

    @property
    def _differing(self) -> frozenset[bytes] | None:
        """The folders that Only changes keeps in a comparison with the disk, once they are known."""
        scan, options = self._scanner.result, self._options
        is_known = scan and is_inside(self._folder or self.search.top, scan.folder)
        is_needed = options.against_disk and options.only_changes
        return frozenset({*scan.counts, *scan.holding_deleted}) if scan and is_known and is_needed else None

    def _switch_view(self) -> None:
        """The grid shows one folder, so it goes to the folder of the selection."""
        self._show_results(False)
        if self.views.is_grid and self._selected:
            self._folder, self._expanded = posixpath.dirname(self._selected[0]), set()
        self._revealing = True
        self._load()

    def _load(self) -> None:
        self._sizing.drop()
        self._totalling.drop()
        if not (snapshot := self._wanted):
            self._loading.drop()
            self.states.show_message("clock", tr("Choose a snapshot to see its files"))
            return
        compare = self.compare
        self._options = ViewOptions(
            self.table.order,
            compare.against(snapshot),
            compare.deleted.isChecked(),
            compare.only_changes.isChecked(),
            compare.is_against_disk,
            self._workspace.is_from_this_computer(snapshot),
            look=self._look,
        )
        self._scanner.keep_only(self._scan_request)
        self._options = replace(self._options, differing=self._differing)
        asked = (snapshot, self._folder, set(self._expanded), self._options)
        self.states.show_loading()
        self._loading.ask(
            lambda progress: self._connection.call(RepositoryBrowser.view, *asked, progress),
            self._show,
            self._fail,
        )

    def _show(self, view: View) -> None:
        self.shown = self.table.snapshot = self._wanted
        self.breadcrumb.show_folder(view.folder, view.top)
        self.search.top, self._folder_snapshot = view.top, view.holder
        self.table.show_changes(bool(self._options.against or self._scan_request))
        self._fill(
            view.folder, {view.folder: view.listings[view.folder]} if self.views.is_grid else view.listings
        )
        if request := self._scan_request:
            self._scanner.scan(request, view.folder)
        self._show_scan()
        self._load_totals(view)
        if self._wants_focus and not self.search.field.hasFocus():
            self.focus_files()
        self._wants_focus = False

    def _load_totals(self, view: View) -> None:
        """Loads folder sizes and comparison totals. They come after the listing, because they take longer."""
        call, folders = self._connection.call, list(view.listings)
        snapshot, against = self.shown, self._options.against
        assert snapshot
        self._sizing.ask(
            lambda progress: call(RepositoryBrowser.folder_amounts, snapshot, folders, progress),
            self._show_amounts,
            lambda _: None,
        )
        if against:
            self.compare.say(tr("Comparing…"))
            self._totalling.ask(
                lambda progress: call(RepositoryBrowser.totals, against, snapshot, view.folder, progress),
                lambda totals: self.compare.show_totals(totals, is_complete=snapshot.is_complete),
                lambda error: self.compare.say(explain(error)[0]),
            )

    def _take_scan(self) -> None:
        if self._differing != self._options.differing:
            self._load()
        else:
            self._show_scan()

    def _show_scan(self) -> None:
        self.table.scan = self._scanner.result
        self.views.repaint_marks()
        if self.shown and not self._options.against:
            listing = self.table.outline.listings[self.folder]
            self.compare.show_scan(self._scanner.result, self._options, self.folder, listing)

    def _show_amounts(self, amounts: dict[bytes, Amount]) -> None:
        self.table.amounts = amounts
        self.table.viewport().update()

    def _fill(self, folder: bytes, listings: dict[bytes, Listing]) -> None:
        self._filling = True
        self.views.show_outline(Outline(folder, listings), self._selected, reveal=self._revealing)
        self._filling = self._revealing = False
        hidden = sum(listing.hidden for listing in listings.values())
        remark = words.plural(
            "{n} item is hidden, because its name is not a valid file name.",
            "{n} items are hidden, because their names are not valid file names.",
            hidden,
        )
        self.notice.say(remark if hidden else "", Tone.WARNING)
        if self.table.rows:
            self.states.show_content()
        else:
            self.states.show_message(
                "folder",
                tr("Nothing has changed here")
                if self._options.only_changes and (self._options.against or self._options.against_disk)
                else tr("This folder is empty"),
            )
        self.changed.emit()

    def _fail(self, error: BaseException) -> None:
        self.shown = None
        self.states.show_failure(error, self._load_from_top)
        self.changed.emit()

    def _load_from_top(self) -> None:
        self._folder, self._expanded = None, set()
        self._load()

    def _remember_folder(self) -> None:
        """Keeps the current folder for other snapshots too, once the user has done something in it."""
        if self._folder is None:
            self._folder, self._expanded = self.folder, set(self.table.outline.listings)

    def _toggle(self, path: bytes) -> None:
        self._remember_folder()
        listings = self.table.outline.listings
        if path in listings:
            self._expanded = {other for other in self._expanded if not is_inside(other, path)}
            self._selected = [
                other for other in self._selected if other == path or not is_inside(other, path)
            ]
            self._fill(
                self.folder, {key: value for key, value in listings.items() if not is_inside(key, path)}
            )
        else:
            self._expanded.add(path)
        if path not in listings or self._loading.is_busy:
            self._load()

    def _enter(self, row: Row) -> None:
        if row.is_dir:
            self.go_to(row.path)

    def _note_selection(self) -> None:
        if not self._filling:
            self._remember_folder()
            self._selected = self.table.selected_paths()
            self.changed.emit()
