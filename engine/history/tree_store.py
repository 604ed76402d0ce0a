"""Loads the trees of many snapshots: from memory, else from the cache, else from the repository."""

import threading
from collections import OrderedDict
from collections.abc import Mapping
from typing import NamedTuple

from engine.cache.folder import DIGESTS
from engine.cache.snapshots import CachedSnapshot, cache_name, store_snapshot
from engine.errors import DamagedData
from engine.format.ids import ID
from engine.format.moved_trees import MovedTrees
from engine.format.pack import TREE
from engine.format.snapshot import Snapshot
from engine.format.tree import DIR, FILE, Node, NodeSummary, decode_summaries, decode_tree
from engine.history.search_index import FolderRecord, folder_record, load_records, save_records
from engine.history.trees import Finder, bottom_up, by_name, walk_distinct
from engine.progress import Progress
from engine.repository.repository import Repository
from engine.translation import tr

NODES_KEPT = 500_000
LOOKUPS_KEPT = 50_000
RECORD_BYTES_KEPT = 150 << 20


class Amount(NamedTuple):
    """A number of files and their total size."""

    files: int = 0
    size: int = 0


class TreeStore:
    """Loads trees, and remembers them and what was worked out from them. Safe to share between threads.

    The snapshot that is given with a tree's ID only says which file of the cache to try first.
    """

    def __init__(self, repository: Repository) -> None:
        self.repository = repository
        self._cached: dict[ID, CachedSnapshot] = {}  # by root tree
        self._decoded: OrderedDict[ID, list[Node]] = OrderedDict()
        self._named: dict[ID, dict[bytes, Node]] = {}
        self._node_count = 0
        self._amounts: dict[ID, Amount] = {}
        self._records: dict[ID, FolderRecord] = {}
        self._record_bytes = 0
        self._loaded_files: set[ID] = set()  # of records, in the cache
        self._looked_for: set[Snapshot] = set()
        self._last_read: tuple[ID, bytes] = "", b""  # a tree is often decoded again, in more detail
        self._lookups: dict[tuple[ID, bytes], Node | None] = {}
        self._moved_trees = MovedTrees()
        self._guard = threading.Lock()

    def of(self, snapshot: Snapshot) -> "SnapshotTrees":
        return SnapshotTrees(self, snapshot)

    def finder(self, snapshot: Snapshot) -> Finder:
        return Finder(self.of(snapshot), snapshot.tree)

    def is_cached(self, snapshot: Snapshot) -> bool:
        return self._open(snapshot) is not None

    def touch(self, snapshot: Snapshot) -> bool:
        """Marks a cached snapshot as just used, so that it stays longer. Returns whether it is cached."""
        self._cached.pop(snapshot.as_stored.tree, None)  # the cache may have been cleared
        if cached := self._open(snapshot):
            cached.touch()
        return bool(cached)

    def cache(self, snapshot: Snapshot, progress: Progress) -> bool:
        """Saves a snapshot's trees and search records in the cache. Returns whether it is now cached."""
        if self.touch(snapshot := snapshot.as_stored):
            return True
        folder, codec, name = self.repository.cache, self.repository.codec, cache_name(snapshot)
        if not folder:
            return False
        known, fresh = load_records(folder, codec, set(folder.names(DIGESTS)) - {name}), {}

        def load(tree: ID) -> bytes:
            data = self.raw(snapshot, tree)
            if tree not in known:
                fresh[tree] = folder_record(data)
            return data

        if store_snapshot(folder, codec, snapshot, load, progress):
            save_records(folder, codec, name, fresh)
            folder.cache.trim()
        return self.is_cached(snapshot)

    def raw(self, snapshot: Snapshot, tree: ID) -> bytes:
        """A tree in its stored form."""
        if moved := self._moved_trees.load(tree, lambda stored: self.raw(snapshot, stored)):
            return moved
        own = self._open(snapshot := snapshot.as_stored)
        # For a snapshot that is not cached, try the others: they have most of the same trees.
        candidates = {snapshot.tree: own} if own else self._cached.copy()
        for root, cached in candidates.items():
            try:
                if data := cached.load(tree):
                    return data
            except DamagedData:
                self._cached.pop(root, None)
        return self.repository.load_blob(TREE, tree)

    def nodes(self, snapshot: Snapshot, tree: ID) -> list[Node]:
        with self._guard:
            if tree in self._decoded:
                self._decoded.move_to_end(tree)
                return self._decoded[tree]
        nodes = decode_tree(self._read(snapshot, tree))
        with self._guard:
            if self._decoded.setdefault(tree, nodes) is nodes:
                self._node_count += len(nodes) + 1
            while self._node_count > NODES_KEPT and len(self._decoded) > 1:
                oldest, dropped = self._decoded.popitem(last=False)
                self._named.pop(oldest, None)
                self._node_count -= len(dropped) + 1
        return nodes

    def children(self, snapshot: Snapshot, tree: ID) -> dict[bytes, Node]:
        nodes = self.nodes(snapshot, tree)
        if (named := self._named.get(tree)) is None:
            named = by_name(nodes)
            with self._guard:
                if tree in self._decoded:
                    self._named[tree] = named
        return named

    def summaries(self, snapshot: Snapshot, tree: ID) -> tuple[Mapping[bytes, Node | NodeSummary], int]:
        """A folder's entries in enough detail to list them, and how many have unusable names."""
        if nodes := self._decoded.get(tree):
            children = self.children(snapshot, tree)
            return children, len(nodes) - len(children)
        named = by_name(summaries := decode_summaries(self._read(snapshot, tree)))
        return named, len(summaries) - len(named)

    def record(self, snapshot: Snapshot, tree: ID) -> FolderRecord:
        """A tree's record in the search index, which is made if it does not exist yet."""
        if tree not in self._records and snapshot not in self._looked_for:
            self._looked_for.add(snapshot)
            self._load_saved_records()
        if record := self._records.get(tree):
            return record
        record = folder_record(self._read(snapshot, tree))
        with self._guard:
            if self._record_bytes > RECORD_BYTES_KEPT:
                self._records, self._record_bytes = {}, 0
            self._records[tree] = record
            self._record_bytes += len(record.names) + 200 * (len(record.folders) + 2)
        return record

    def find(self, snapshot: Snapshot, path: bytes) -> Node | None:
        """The node at a path. Each step is remembered, because snapshots share most of their trees."""
        node: Node | None = Node(type=DIR, subtree=snapshot.tree)
        for name in filter(None, path.split(b"/")):
            if not node or not node.is_dir or not node.subtree:
                return None
            key = node.subtree, name
            try:
                node = self._lookups[key]
            except KeyError:
                if len(self._lookups) > LOOKUPS_KEPT:
                    self._lookups.clear()
                node = self._lookups[key] = self.children(snapshot, key[0]).get(name)
        return node

    def amount(self, snapshot: Snapshot, node: Node | NodeSummary, progress: Progress) -> Amount:
        """Counts an entry and all below it. Everything but a folder counts as a file."""
        if not node.is_dir or not node.subtree:
            return Amount(int(not node.is_dir), node.size if node.type == FILE else 0)
        return self.tree_amount(snapshot, node.subtree, progress)

    def tree_amount(self, snapshot: Snapshot, top: ID, progress: Progress) -> Amount:
        """Counts the files in and below a folder. Every folder's result is remembered."""
        records: dict[ID, FolderRecord] = {}

        def uncounted_subtrees(tree: ID) -> list[ID]:
            records[tree] = self.record(snapshot, tree)
            return [each for each in records[tree].folders.values() if each not in self._amounts]

        if top not in self._amounts:
            for tree in bottom_up(walk_distinct([top], uncounted_subtrees, progress)):
                files, size = records[tree].files, records[tree].size
                for inner in map(self._amounts.__getitem__, records[tree].folders.values()):
                    files, size = files + inner.files, size + inner.size
                self._amounts[tree] = Amount(files, size)
        return self._amounts[top]

    def _read(self, snapshot: Snapshot, tree: ID) -> bytes:
        if (last := self._last_read)[0] != tree:
            last = self._last_read = tree, self.raw(snapshot, tree)
        return last[1]

    def _load_saved_records(self) -> None:
        if folder := self.repository.cache:
            names = set(folder.names(DIGESTS)) - self._loaded_files
            self._records |= load_records(folder, self.repository.codec, names)
            self._loaded_files |= names

    def _open(self, snapshot: Snapshot) -> CachedSnapshot | None:
        snapshot = snapshot.as_stored
        cached, folder = self._cached.get(snapshot.tree), self.repository.cache
        if not cached and folder and (cached := CachedSnapshot.open(folder, self.repository.codec, snapshot)):
            self._cached[snapshot.tree] = cached
        return cached


class SnapshotTrees(NamedTuple):
    """A `Trees` for one snapshot."""

    store: TreeStore
    snapshot: Snapshot

    def load_tree(self, id: ID | None) -> list[Node]:
        if id is None:
            raise DamagedData(tr("The snapshot does not say what this folder contains."))
        return self.store.nodes(self.snapshot, id)
