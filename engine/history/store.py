"""The trees of many snapshots: from memory, else from the cache, else from the repository."""

import functools
import threading
from collections import OrderedDict
from typing import NamedTuple

from engine.cache.snapshots import CachedSnapshot, store_snapshot
from engine.errors import DamagedData
from engine.format.ids import ID
from engine.format.pack import TREE
from engine.format.snapshot import Snapshot
from engine.format.tree import DIR, FILE, Node, decode_outline, decode_tree
from engine.history.trees import by_name
from engine.progress import Progress
from engine.repository.repository import Repository

NODES_KEPT = 500_000
LOOKUPS_KEPT = 50_000


class Amount(NamedTuple):
    files: int = 0
    size: int = 0


class TreeStore:
    """Safe to share between threads."""

    def __init__(self, repository: Repository) -> None:
        self.repository = repository
        self._cached: dict[ID, CachedSnapshot] = {}  # by root tree
        self._decoded: OrderedDict[ID, list[Node]] = OrderedDict()
        self._named: dict[ID, dict[bytes, Node]] = {}
        self._node_count = 0
        self._amounts: dict[ID, Amount] = {}
        self._lookups: dict[tuple[ID, bytes], Node | None] = {}
        self._guard = threading.Lock()

    def of(self, snapshot: Snapshot) -> "SnapshotTrees":
        return SnapshotTrees(self, snapshot)

    def is_cached(self, snapshot: Snapshot) -> bool:
        return self._open(snapshot) is not None

    def touch(self, snapshot: Snapshot) -> bool:
        """Whether it is cached. If so, it counts as just used."""
        self._cached.pop(snapshot.tree, None)  # the cache may have been cleared
        if cached := self._open(snapshot):
            cached.touch()
        return bool(cached)

    def cache(self, snapshot: Snapshot, progress: Progress) -> bool:
        """Whether it is cached afterwards."""
        if self.touch(snapshot):
            return True
        folder, load = self.repository.cache, functools.partial(self.raw, snapshot)
        return bool(folder and store_snapshot(folder, self.repository.codec, snapshot, load, progress))

    def raw(self, snapshot: Snapshot, tree: ID) -> bytes:
        """The snapshot only says where to look first."""
        own = self._open(snapshot)
        for root, cached in [(snapshot.tree, own)] if own else list(self._cached.items()):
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
        nodes = decode_tree(self.raw(snapshot, tree))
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

    def find(self, snapshot: Snapshot, path: bytes) -> Node | None:
        """Cheap to repeat across snapshots, which share most of the way."""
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

    def amount(self, snapshot: Snapshot, node: Node, progress: Progress) -> Amount:
        """Of the entry and all below it. Everything but a folder counts as a file."""
        if not node.is_dir or not node.subtree:
            return Amount(int(not node.is_dir), node.size if node.type == FILE else 0)
        waiting: list[tuple[ID, tuple[Amount, list[ID]] | None]] = [(node.subtree, None)]
        while waiting:
            tree, read = waiting.pop()
            if read:
                parts = [read[0], *(self._amounts[subtree] for subtree in read[1])]
                self._amounts[tree] = Amount(*map(sum, zip(*parts, strict=True)))
            elif tree not in self._amounts:
                progress.checkpoint()
                outline = decode_outline(self.raw(snapshot, tree))
                subtrees = [each.subtree for each in outline if each.subtree]
                own = Amount(len(outline) - len(subtrees), sum([each.size for each in outline]))
                waiting += [(tree, (own, subtrees)), *((subtree, None) for subtree in subtrees)]
        return self._amounts[node.subtree]

    def _open(self, snapshot: Snapshot) -> CachedSnapshot | None:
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
            raise DamagedData("A folder has no listing in the repository.")
        return self.store.nodes(self.snapshot, id)
