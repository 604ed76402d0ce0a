"""What the browser shows of a snapshot: a folder, those open in it, and how they differ from before."""

import posixpath
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from engine.format.ids import ID
from engine.format.snapshot import Snapshot
from engine.format.tree import Node, NodeSummary
from engine.history.changes import Change, Comparison
from engine.history.disk_changes import DiskComparison
from engine.history.listing import Listing, Order, SortKey, list_folder
from engine.history.sources import SnapshotSource, top_folder
from engine.history.tree_store import TreeStore
from engine.history.trees import ROOT, ancestors, join
from engine.history.versions import find_in_each, last_seen
from engine.progress import Progress

# The last listing with this many rows is remembered, so that opening a folder in it stays quick.
LARGE_LISTING = 10_000


@dataclass(frozen=True)
class ViewOptions:
    """How to sort a view, and what to compare it with."""

    order: Order = field(default_factory=Order)
    against: Snapshot | None = None
    with_deleted: bool = False  # mark deleted entries, and add those that only earlier snapshots have
    only_changes: bool = False
    against_disk: bool = False  # compare with this computer now, in place of `against`
    is_own: bool = False  # the snapshot is from this computer, so the disk tells what is deleted
    # The folders in which something differs from the disk. Until they are known, none is hidden.
    differing: frozenset[bytes] | None = None
    look: int = 0  # a new number means that the disk may have changed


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
    disk: DiskComparison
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
        if not holder and self.options.against_disk:
            on_disk = self.disk.folder(self.snapshot, path)
            return bool(on_disk and not on_disk.is_gone and not on_disk.unseen)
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
        options, tree = self.options, self._tree(self.snapshot, path)
        entries, hidden = self.store.summaries(self.snapshot, tree) if tree else ({}, 0)
        changes, gone = self._compare(path, options.against) if options.against else ({}, {})
        gone |= last_seen(self.store, self.earlier, path, self.progress)
        gone = {name: last for name, last in gone.items() if name not in entries}
        holders: dict[bytes, Snapshot | None] = {name: holder for name, (holder, _) in gone.items()}
        if gone:
            entries = {**entries, **{name: node for name, (_, node) in gone.items()}}
        if options.with_deleted and options.is_own:
            changes |= self._lacking_on_disk(path, entries, holders)
        else:
            changes |= dict.fromkeys(gone, Change.DELETED)
        if options.against_disk:
            changes |= self.disk.changes(self.snapshot, path, is_own=options.is_own)
            new = self.disk.describe(self.snapshot, path, [name for name in changes if name not in entries])
            entries, holders = {**entries, **new}, holders | dict.fromkeys(new)
        if options.only_changes and (options.against or options.against_disk):
            entries = {
                name: node
                for name, node in entries.items()
                if name in changes or (node.is_dir and self._may_differ_from_disk(join(path, name)))
            }
        sizes = {}
        if options.order.key == SortKey.SIZE:
            sizes = {
                name: self.store.amount(holders.get(name) or self.snapshot, node, self.progress).size
                for name, node in entries.items()
                if node.is_dir
            }
        return replace(list_folder(entries, options.order, changes, sizes), holders=holders, hidden=hidden)

    def _compare(
        self, path: bytes, against: Snapshot
    ) -> tuple[dict[bytes, Change], dict[bytes, tuple[Snapshot, Node]]]:
        """The changes since another snapshot, and the entries that only that one has."""
        before, after = self._children(against, path), self._children(self.snapshot, path)
        comparison = Comparison(self.store, against, self.snapshot, self.progress)
        differing = ((name, node) for name, node in after.items() if before.get(name) != node)
        changes = {
            name: change
            for name, node in differing
            if (change := comparison.rolled_up(before.get(name), node))
        }
        gone = {name: (against, before[name]) for name in before.keys() - after.keys()}
        return changes | dict.fromkeys(gone, Change.DELETED), gone

    def _lacking_on_disk(
        self, path: bytes, entries: Mapping[bytes, Node | NodeSummary], holders: dict[bytes, Snapshot | None]
    ) -> dict[bytes, Change]:
        """Judges each entry by the last snapshot that had it, which knows the drive that it was on."""
        held: dict[Snapshot, list[bytes]] = {self.snapshot: [n for n in entries if n not in holders]}
        for name, holder in holders.items():
            held.setdefault(holder or self.snapshot, []).append(name)
        folders = {name for name, node in entries.items() if node.is_dir}
        lacking: dict[bytes, Change] = {}
        for snapshot, names in held.items():
            lacking |= self.disk.lacking(snapshot, path, names, folders)
        return lacking

    def _may_differ_from_disk(self, folder: bytes) -> bool:
        differing = self.options.differing
        return self.options.against_disk and (differing is None or folder in differing)
