"""The Space tab: a treemap beside a tree sorted by size, above the storage's totals."""

import os
from collections.abc import Sequence

from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QComboBox, QWidget

from engine.errors import NotFound
from engine.format.snapshot import Snapshot
from engine.history.browser import Details, RepositoryBrowser
from engine.history.trees import is_inside, join
from engine.history.versions import previous_of
from engine.history.view import View
from engine.maintenance.totals import RepositoryTotals, measure_totals
from engine.plans.selection import without_path
from engine.plans.settings import Plan, Settings
from engine.translation import tr, trc
from gui.backup.start import make_room
from gui.retention.removal import RemovalDialog
from gui.space.treemap import Treemap
from gui.state.scope import Scope
from gui.widgets import words
from gui.widgets.breadcrumb import Breadcrumb
from gui.widgets.buttons import add_action, button, menu_button
from gui.widgets.dialogs import Question
from gui.widgets.facts import Tile
from gui.widgets.file_types import symbol_of
from gui.widgets.labels import Label
from gui.widgets.layout import box, card, column, named, row
from gui.widgets.notice import explain
from gui.widgets.outline import Outline, Row
from gui.widgets.outline_table import OutlineTable
from gui.widgets.splitter import Splitter
from gui.widgets.states import States
from gui.widgets.table import Column
from gui.widgets.theme import Tone
from gui.workers.tasks import BackgroundQuery


class SpaceView(QWidget):
    def __init__(self, scope: Scope) -> None:
        super().__init__()
        self._scope = scope
        self._snapshots: Sequence[Snapshot] | None = None  # newest first
        self._shown: Snapshot | None = None
        self._folder: bytes | None = None
        self._expanded: set[bytes] = set()
        self._total = 0
        self._measuring = BackgroundQuery(self, scope.workspace.workers)
        self._totalling = BackgroundQuery(self, scope.workspace.workers)
        self._locating = BackgroundQuery(self, scope.workspace.workers)
        self.snapshot = named(QComboBox(maxVisibleItems=16), tr("Snapshot"))
        self.snapshot.setMinimumContentsLength(14)
        self.mode = named(QComboBox(), tr("What to count"))
        self.mode.addItems([tr("Size of all files"), tr("Size of new and changed data")])
        self.breadcrumb = Breadcrumb()
        self.treemap = Treemap()
        columns: list[Column[Row]] = [
            Column(
                tr("Name"), lambda row: words.name(row.name), symbol=lambda row: symbol_of(row.name, row.type)
            ),
            Column(
                tr("Size"),
                lambda row: words.size(row.size),
                8,
                lambda row: words.exact_size(row.size),
                right=True,
            ),
            Column(
                trc("part of the total size", "Share"),
                lambda row: words.percent(round(row.size / (self._total or 1), 2)),
                5,
                tone=Tone.MUTED,
                right=True,
            ),
        ]
        self.table = OutlineTable(tr("Largest first"), columns, several=False)
        self.tiles = [
            Tile(text)
            for text in (
                tr("used in the storage"),
                tr("in all snapshots together"),
                tr("saved by storing duplicates once"),
                tr("saved by compression"),
            )
        ]
        self._sum = Label(look="muted")
        self._exclude = button(tr("Leave out of future backups…"), self._offer_exclusion)
        room = [button(tr("Make room…"), lambda: make_room(self, scope))] if scope.plan else []
        more = menu_button(tr("More for this item"), self.table)
        panes = (
            (box(column(self.treemap, margins=8)), 460),
            (box(column(self.table, row(*room, None, self._exclude, more, margins=8), spacing=0)), 360),
        )
        self._states = States(Splitter(scope.workspace.window_state, "space", *panes))
        head = row((self.breadcrumb, 1), self._sum, self.snapshot, self.mode)
        self.setLayout(
            column(
                head,
                (card(self._states, margins=3), 1),
                row(*((tile, 1) for tile in self.tiles), spacing=10),
                spacing=10,
                margins=16,
            )
        )
        self._actions = [
            add_action(each, self._exclude.text(), self._offer_exclusion)
            for each in (self.table, self.treemap)
        ]
        self._remove = add_action(self.table, tr("Remove from all backups…"), self._offer_removal)
        self.treemap.addAction(self._remove)
        for choice in (self.snapshot, self.mode):
            choice.activated.connect(self._load)
        self.breadcrumb.moved.connect(self._go_to)
        self.table.wants_parent.connect(self.breadcrumb.go_up)
        self.table.toggled.connect(self._toggle)
        self.table.opened.connect(self._enter)
        self.table.chosen.connect(self._show_selection)
        self.treemap.chosen.connect(self._select)
        self.treemap.opened.connect(lambda _: self._enter(self.table.current()))
        scope.connection.changed.connect(self._refresh)

    def showEvent(self, event: QShowEvent) -> None:
        self._refresh()

    def _refresh(self) -> None:
        snapshots, connection = self._scope.snapshots[::-1], self._scope.connection
        if not self.isVisible() or not connection.access:
            return
        self._totalling.ask(
            lambda progress: connection.call_with_store(measure_totals, progress),
            self._show_totals,
            self._show_totals_error,
        )
        if snapshots != self._snapshots:
            # An older snapshot stays chosen. The newest gives way to a newer one.
            number = self.snapshot.currentIndex()
            older = self._snapshots[number] if self._snapshots and number > 0 else None
            self._snapshots = snapshots
            self.snapshot.clear()
            self.snapshot.addItems(words.distinct_moments([snapshot.time.ns for snapshot in snapshots]))
            versions = older.as_stored.versions if older else set()  # removing files gives it another ID
            same = (number for number, each in enumerate(snapshots) if each.as_stored.versions & versions)
            self.snapshot.setCurrentIndex(next(same, 0))
            self._load()

    def _load(self) -> None:
        self._shown = None
        self._show_selection()
        for part in (self.breadcrumb, self._sum, self.snapshot, self.mode):
            part.setVisible(bool(self._snapshots))
        if not self._snapshots:
            self._states.show_message(
                "clock",
                tr("No snapshots yet"),
                tr("After the first backup, this shows what takes the most space."),
            )
            return
        snapshot = self._snapshots[self.snapshot.currentIndex()]
        folder, opened = self._folder, set(self._expanded)
        since = previous_of(snapshot, self._snapshots[::-1]) if self.mode.currentIndex() else None
        self._scope.workspace.cacher.want(self._scope.connection, snapshot)
        self._states.show_loading(tr("Adding up…"))
        self._measuring.ask(
            lambda progress: self._scope.connection.call(
                RepositoryBrowser.view_by_size, snapshot, folder, opened, since, progress
            ),
            lambda view: self._show(snapshot, view),
            lambda error: self._states.show_failure(error, self._load),
        )

    def _show(self, snapshot: Snapshot, view: View) -> None:
        listing = view.listings[view.folder]
        self._shown, self._total = snapshot, sum(listing.sizes)
        self._sum.setText(words.size(self._total))
        self.breadcrumb.show_folder(view.folder, view.top)
        self.treemap.show_listing(listing)
        self.table.show_outline(Outline(view.folder, view.listings), self.table.selected_paths())
        self._show_selection()
        if listing.names:
            self._states.show_content()
        else:
            self._states.show_message(
                "folder",
                tr("This snapshot added nothing to this folder")
                if self.mode.currentIndex()
                else tr("This folder is empty"),
            )

    def _show_totals(self, totals: RepositoryTotals) -> None:
        for tile, size in zip(self.tiles, totals, strict=True):
            tile.say(words.size(size), tooltip=words.exact_size(size))

    def _show_totals_error(self, error: BaseException) -> None:
        for tile in self.tiles:
            tile.say(tr("Unknown"), tooltip=words.joined(*explain(error)))

    def _go_to(self, folder: bytes) -> None:
        self._folder, self._expanded = folder, set()
        self._load()

    def _enter(self, row: Row | None) -> None:
        if row and row.is_dir:
            self._go_to(row.path)

    def _toggle(self, path: bytes) -> None:
        self._expanded = (
            {other for other in self._expanded if not is_inside(other, path)}
            if path in self._expanded
            else {*self._expanded, path}
        )
        self._load()

    def _select(self, name: bytes) -> None:
        self.table.select(self.table.outline.numbers([join(self.table.outline.folder, name)]))

    def _show_selection(self) -> None:
        row, inside = self.table.current(), len(join(self.table.outline.folder, b""))
        self.treemap.selected = row.path[inside:].partition(b"/")[0] if row else b""
        self.treemap.update()
        self._exclude.setEnabled(bool(row and self._plan))
        self._remove.setEnabled(bool(row and self._shown))
        for action in self._actions:
            action.setEnabled(self._exclude.isEnabled())

    @property
    def _plan(self) -> Plan | None:
        """The plan that made the snapshot being shown, if it is set up on this computer."""
        tags = self._shown.tags if self._shown else ()
        return next((plan for plan in self._scope.workspace.settings.plans if plan.tag in tags), None)

    def _confirm_exclusion(self, plan: Plan, path: str) -> None:
        workspace, shown = self._scope.workspace, words.path(path)

        def exclude(settings: Settings) -> Settings:
            selection = without_path(settings.plan(plan.key).selection, path)
            return settings.changing_plan(plan.key, selection=selection)

        title = tr("Stop backing up {name}?", name=words.name(os.path.basename(path)))
        text = tr(
            "{name} will no longer back up {path}. It stays in the existing snapshots, so no space is freed "
            "yet. To back it up again, go to Overview, change What, and tick it.",
            name=plan.name,
            path=shown,
        )
        done = tr("{path} is left out from now on.", path=shown)
        Question(
            self,
            title,
            text,
            tr("Leave it out"),
            lambda: workspace.change(exclude, lambda: workspace.report(done)),
        ).open()

    def _offer_removal(self) -> None:
        if (row := self.table.current()) and self._shown:
            RemovalDialog(self, self._scope, {self._shown: [row.path]}).open()

    def _offer_exclusion(self) -> None:
        row, snapshot, plan = self.table.current(), self._shown, self._plan

        def offer(details: Details) -> None:
            if not details.origin:
                text = tr(
                    "The snapshot does not record where this item came from. "
                    "To leave it out, go to Overview, change What, and untick it."
                )
                self._scope.workspace.failed.emit(tr("The backup was not changed"), NotFound(text))
            elif plan:
                self._confirm_exclusion(plan, os.fsdecode(details.origin))

        if row and snapshot:
            self._locating.ask(
                lambda _: self._scope.connection.call(RepositoryBrowser.details, snapshot, row.path),
                offer,
                self._states.show_failure,
            )
