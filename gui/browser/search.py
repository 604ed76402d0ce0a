"""Searches the snapshots for file names as the user types."""

from PySide6.QtCore import QEvent, QObject, Qt, QTimer, Signal
from PySide6.QtGui import QKeyEvent, QShowEvent
from PySide6.QtWidgets import QApplication, QLineEdit, QWidget

from engine.format.ids import ID
from engine.format.snapshot import Snapshot
from engine.format.tree import FILE
from engine.history.browser import RepositoryBrowser, SearchResult, SearchResults
from engine.history.search import MAX_QUERY
from engine.progress import Progress
from engine.translation import tr
from gui.state.scope import Scope
from gui.widgets import theme, words
from gui.widgets.buttons import tick
from gui.widgets.file_types import symbol_of
from gui.widgets.labels import ElidedLabel
from gui.widgets.layout import column, named, row
from gui.widgets.states import States
from gui.widgets.table import Column, Table
from gui.widgets.theme import Tone
from gui.workers.tasks import BackgroundQuery


class SearchPane(QWidget):
    """The search results, one row for each path. The owner places `field` where it is always visible."""

    wanted = Signal(bool)  # whether the results should be in view
    picked = Signal(object, object)  # a snapshot and a path
    wants_preview = Signal()

    def __init__(self, scope: Scope) -> None:
        super().__init__()
        self.snapshot: Snapshot | None = None
        self.top = b"/"  # paths are shown relative to this folder
        self._scope = scope
        self._snapshots: dict[ID, Snapshot] = {}
        self._found: dict[bytes, SearchResult] = {}
        self._starting = BackgroundQuery(self, scope.workspace.workers, delay_ms=50)
        self._continuing = BackgroundQuery(self, scope.workspace.workers)
        self.field = named(QLineEdit(clearButtonEnabled=True, maxLength=MAX_QUERY), tr("Search"))
        self.field.setPlaceholderText(tr("Search"))
        self.field.setToolTip(tr("Searches all snapshots for part of a name, or a pattern such as *.pdf"))
        self.field.addAction(theme.icon("search"), QLineEdit.ActionPosition.LeadingPosition)
        self.only_this = tick(tr("Only this snapshot"))
        self.status = ElidedLabel(look="muted")
        columns: list[Column[SearchResult]] = [
            Column(
                tr("Name"),
                self._name,
                tooltip=lambda found: words.path(found.path),
                symbol=lambda found: symbol_of(found.path, found.type),
            ),
            Column(tr("Versions"), self._versions, 7, tone=Tone.MUTED, right=True),
            Column(tr("Last backup"), self._last_seen, 11, tone=Tone.MUTED),
        ]
        self.table = Table(tr("Search results"), columns)
        self._states = States(self.table)
        self.setLayout(
            column(
                row((self.status, 1), self.only_this, margins=(10, 4, 10, 4)), (self._states, 1), spacing=0
            )
        )
        self.field.textChanged.connect(self._start)
        self.field.installEventFilter(self)
        self.only_this.clicked.connect(self._start)
        # A click leaves the results, so it has to wait until it cannot be half of a double click.
        self._click = QTimer(self, singleShot=True, interval=QApplication.doubleClickInterval())
        self._click.timeout.connect(self._pick_current)
        self.table.clicked.connect(lambda: self._click.start())
        self.table.chosen.connect(self._click.stop)
        self.table.doubleClicked.disconnect()
        self.table.doubleClicked.connect(self._preview_or_pick)
        self.table.opened.connect(self._pick)
        scope.connection.changed.connect(self._search_again_if_stale)

    @property
    def picks(self) -> dict[Snapshot, list[bytes]]:
        """The highlighted match, in the last snapshot that has it."""
        found = self.table.current()
        return {self._snapshots[found.snapshot]: [found.path]} if found else {}

    @property
    def files(self) -> list[tuple[Snapshot, bytes]]:
        """The matches that are files, each with the last snapshot that has it."""
        return [(self._snapshots[each.snapshot], each.path) for each in self.table.rows if each.type == FILE]

    def select(self, path: bytes) -> None:
        self.table.select(number for number, found in enumerate(self.table.rows) if found.path == path)

    def search_all_for(self, query: str) -> None:
        self.only_this.setChecked(False)
        self.field.setText(query)
        self._start()

    def set_snapshot(self, snapshot: Snapshot | None) -> None:
        self.snapshot = snapshot
        if self.isVisible():
            self._search_again_if_stale()

    def showEvent(self, event: QShowEvent) -> None:
        self._search_again_if_stale()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if isinstance(event, QKeyEvent) and event.type() == QEvent.Type.KeyPress and self.field.text():
            if event.key() == Qt.Key.Key_Escape:
                self.field.clear()
                return True
            if event.key() in (Qt.Key.Key_Down, Qt.Key.Key_Return, Qt.Key.Key_Enter):
                self.wanted.emit(True)
                if self.table.rows:
                    self.table.setFocus()
                    self.table.select([0])
                return True
        return False

    @property
    def _searched(self) -> dict[ID, Snapshot]:
        among = [self.snapshot] if self.only_this.isChecked() and self.snapshot else self._scope.snapshots
        return {snapshot.id: snapshot for snapshot in among}

    def _search_again_if_stale(self) -> None:
        """Repeats the search if the snapshots have changed, as when the storage opens after the typing."""
        if self.field.text().strip() and self._searched != self._snapshots:
            self._search()

    def _start(self) -> None:
        self._search()
        self.wanted.emit(bool(self.field.text().strip()))

    def _search(self) -> None:
        query, connection = self.field.text().strip(), self._scope.connection
        self._continuing.drop()
        self.table.show_rows([])
        self._snapshots, self._found = self._searched, {}
        self.table.chosen.emit()
        if query:
            ids = list(self._snapshots)
            self._show(SearchResults([]))
            self._starting.ask(
                lambda _: connection.call(RepositoryBrowser.start_search, query, ids),
                self._continue,
                self._states.show_failure,
            )
        else:
            self._starting.drop()

    def _continue(self, number: int) -> None:
        def take(results: SearchResults) -> None:
            self._show(results)
            if not results.is_final:
                self._continue(number)
            elif not self._found:
                self._look_elsewhere()

        self._continuing.ask(
            lambda _: self._scope.connection.call(RepositoryBrowser.continue_search, number),
            take,
            self._states.show_failure,
        )

    def _look_elsewhere(self) -> None:
        """Searches the backup's other snapshots, then the rest of the storage, and offers to go there."""
        scope, query = self._scope, self.field.text().strip()
        own = {each.id for each in scope.snapshots}
        others = {each.id for each in scope.connection.listed.snapshots} - self._snapshots.keys()

        def look(progress: Progress) -> set[ID] | None:
            call, groups = scope.connection.call, filter(None, (others & own, others - own))
            return next(
                (ids for ids in groups if call(RepositoryBrowser.has_match, query, list(ids), progress)), None
            )

        def offer(ids: set[ID] | None) -> None:
            if ids and ids <= own:
                action = tr("Search all snapshots"), lambda: self.search_all_for(query)
                text = tr("Other snapshots have a match.")
                self._states.show_message("search", tr("No name matches in this snapshot"), text, action)
            elif ids:
                request = scope.workspace.requests.search_storage
                action = tr("Search the whole storage"), lambda: request.emit(scope.saved.key, query)
                text = tr("Other snapshots in {storage} have a match.", storage=scope.saved.name)
                self._states.show_message("search", tr("No name matches in this backup"), text, action)

        if others:
            self._continuing.ask(look, offer, lambda _: None)

    def _show(self, results: SearchResults) -> None:
        if results.rows:
            selected = [number for span in self.table.selected_spans() for number in span]
            self._found.update((found.path, found) for found in results.rows)
            self.table.show_rows(list(self._found.values()))
            self.table.select(selected, reveal=False)
        if not (missed := results.unread):
            unread = ""
        elif self._scope.connection.listed.is_offline:
            unread = words.plural(
                "connect the storage to search {n} more snapshot",
                "connect the storage to search {n} more snapshots",
                missed,
            )
        else:
            unread = words.plural(
                "{n} damaged snapshot not searched", "{n} damaged snapshots not searched", missed
            )
        count = words.plural("{n} match", "{n} matches", len(self._found))
        state = "" if results.is_final else tr("searching…")
        if results.is_cut:
            state = tr("there are more: type more of the name")
        self.status.setText(words.dotted(count, state, unread))
        if self._found:
            self._states.show_content()
        elif results.is_final:
            self._states.show_message(
                "search", tr("No name matches"), tr("Try a part of the name, or a pattern such as *.pdf.")
            )
        else:
            self._states.show_loading(tr("Searching…"), at_once=True)

    def _preview_or_pick(self) -> None:
        self._click.stop()
        if (found := self.table.current()) and found.type == FILE:
            self.wants_preview.emit()
        else:
            self._pick_current()

    def _pick_current(self) -> None:
        if (found := self.table.current()) and self.isVisible() and not QApplication.activeModalWidget():
            self._pick(found)

    def _pick(self, found: SearchResult) -> None:
        self.wanted.emit(False)
        self.picked.emit(self._snapshots[found.snapshot], found.path)

    def _name(self, found: SearchResult) -> str:
        folder, _, name = found.path.removeprefix(self.top + b"/").rpartition(b"/")
        return f"{words.name(name)}\t{words.name(folder)}"

    def _versions(self, found: SearchResult) -> str:
        return "…" if found.versions is None else words.number(found.versions)

    def _last_seen(self, found: SearchResult) -> str:
        return words.day(words.local(self._snapshots[found.snapshot].time.ns).date())
