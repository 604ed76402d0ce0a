"""What the browser shows of a snapshot: a folder, those open in it, and how they differ from before."""

import posixpath
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from engine.format.ids import ID
from engine.format.snapshot import Snapshot
from engine.format.tree import Node
from engine.history.changes import Change, Comparison
from engine.history.listing import Listing, Order, SortKey, list_folder
from engine.history.sources import SnapshotSource, top_folder
from engine.history.tree_store import TreeStore
from engine.history.trees import ROOT, ancestors
from engine.history.versions import find_in_each, last_seen
from engine.progress import Progress

# The last listing with this many rows is remembered, so that opening a folder in it stays quick.
LARGE_LISTING = 10_000


@dataclass(frozen=True)
class ViewOptions:
    """How to sort a view, and what to compare it with."""

    order: Order = field(default_factory=Order)
    against: Snapshot | None = None
    with_deleted: bool = False  # also list what only earlier snapshots have
    only_changes: bool = False


@dataclass(frozen=True)
class View:
    """The listings of a folder and of the folders that are open in it, by path."""

    top: bytes  # holds all the sources
    folder: bytes
    listings: dict[bytes, Listing]
    holder: Snapshot | None = None  # the snapshot, or the last one that had the folder if it is deleted


@dataclass(frozen=True)
class Viewer:
    """Makes one `View` of a snapshot."""

    store: TreeStore
    snapshot: Snapshot
    options: ViewOptions
    earlier: Sequence[Snapshot]  # where to look for deleted entries, oldest first
    progress: Progress
    large_listings: dict[object, Listing]  # holds at most one, and lasts from view to view

    def view(self, sources: list[SnapshotSource], folder: bytes | None, opened: set[bytes]) -> View:
        """Shows a folder, or its nearest ancestor if it does not exist. None shows the sources."""
        top = top_folder(self.store.finder(self.snapshot), sources)
        if folder is None:
            folder, opened = top, {path for source in sources for path in ancestors(source.path)}
        elif not self._is_folder(folder):
            folder = next(path for path in ancestors(folder) if self._is_folder(path))
            folder = top if folder == ROOT or folder in ancestors(top) else folder
        listings: dict[bytes, Listing] = {}
        for path in sorted({folder, *opened}):  # a folder sorts before those inside it
            if path == folder or (posixpath.dirname(path) in listings and self._is_folder(path)):
                self.progress.checkpoint()
                listings[path] = self._listing(path)
        return View(top, folder, listings, self._holder(folder))

    def _holder(self, path: bytes) -> Snapshot | None:
        """The snapshot itself if it has the path, and else the last of the others that does."""
        if self.store.find(self.snapshot, path):
            return self.snapshot
        others = [*filter(None, [self.options.against]), *self.earlier]
        return next(
            (each for each, node in find_in_each(self.store, others, path, self.progress) if node), None
        )

    def _is_folder(self, path: bytes) -> bool:
        holder = self._holder(path)
        return bool(holder and (node := self.store.find(holder, path)) and node.is_dir)

    def _tree(self, snapshot: Snapshot, path: bytes) -> ID | None:
        folder = self.store.find(snapshot, path)
        return folder.subtree if folder else None

    def _children(self, snapshot: Snapshot, path: bytes) -> dict[bytes, Node]:
        tree = self._tree(snapshot, path)
        return self.store.children(snapshot, tree) if tree else {}

    def _listing(self, path: bytes) -> Listing:
        key = (
            self._tree(self.snapshot, path),
            path,
            self.options,
            tuple(self.earlier),
            self.store.repository.is_offline,
        )
        listing = self.large_listings.get(key) or self._make_listing(path)
        if len(listing) >= LARGE_LISTING:
            self.large_listings.clear()
            self.large_listings[key] = listing
        return listing

    def _make_listing(self, path: bytes) -> Listing:
        gone = last_seen(self.store, self.earlier, path, self.progress)
        changes: dict[bytes, Change] = {}
        if against := self.options.against:
            before, after = self._children(against, path), self._children(self.snapshot, path)
            comparison = Comparison(self.store, against, self.snapshot, self.progress)
            differing = ((name, node) for name, node in after.items() if before.get(name) != node)
            changes = {
                name: change
                for name, node in differing
                if (change := comparison.rolled_up(before.get(name), node))
            }
            gone = {name: (against, before[name]) for name in before.keys() - after.keys()} | gone
        tree = self._tree(self.snapshot, path)
        entries, hidden = self.store.summaries(self.snapshot, tree) if tree else ({}, 0)
        gone = {name: last for name, last in gone.items() if name not in entries}
        changes |= dict.fromkeys(gone, Change.DELETED)
        if gone:
            entries = {**entries, **{name: node for name, (_, node) in gone.items()}}
        holders = {name: holder for name, (holder, _) in gone.items()}
        if self.options.only_changes and against:
            entries = {name: node for name, node in entries.items() if name in changes}
        sizes = {}
        if self.options.order.key == SortKey.SIZE:
            sizes = {
                name: self.store.amount(holders.get(name, self.snapshot), node, self.progress).size
                for name, node in entries.items()
                if node.is_dir
            }
        return replace(
            list_folder(entries, self.options.order, changes, sizes), holders=holders, hidden=hidden
        )
