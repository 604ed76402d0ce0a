"""Measures what takes up the space in a snapshot, or in the data that it added."""

from collections import Counter
from typing import NamedTuple

from engine.format.ids import ID
from engine.format.snapshot import Snapshot
from engine.format.tree import DIR, Node, decode_tree
from engine.history.changes import Comparison
from engine.history.tree_store import TreeStore
from engine.history.trees import ROOT, ancestors, content_size, walk_distinct
from engine.progress import Progress


class EntrySize(NamedTuple):
    name: bytes
    type: str
    size: int


def entry_sizes(store: TreeStore, snapshot: Snapshot, folder: bytes, progress: Progress) -> list[EntrySize]:
    """The size of each entry of a folder with all below it, largest first."""
    node = store.find(snapshot, folder)
    children = store.children(snapshot, node.subtree) if node and node.subtree else {}
    sizes = (
        EntrySize(name, child.type, store.amount(snapshot, child, progress).size)
        for name, child in children.items()
    )
    return sorted(sizes, key=lambda entry: (-entry.size, entry.name))


class Additions:
    """The data that a snapshot added to the previous one, before compression. Copies count once."""

    def __init__(self, store: TreeStore, previous: Snapshot, snapshot: Snapshot, progress: Progress) -> None:
        self._sizes: dict[bytes, Counter[tuple[bytes, str]]] = {}
        known = _data_of(store, previous, progress)
        for path, _, _, node in Comparison(store, previous, snapshot, progress).under(ROOT):
            if node and node.content and (new := set(node.content) - known):
                known |= new
                self._count(path, node.type, _size_of(store, node, new))

    def sizes(self, folder: bytes) -> list[EntrySize]:
        """How much each entry of a folder added, largest first."""
        return [
            EntrySize(name, type, size)
            for (name, type), size in self._sizes.get(folder, Counter()).most_common()
        ]

    def _count(self, path: bytes, type: str, size: int) -> None:
        for folder in ancestors(path):
            self._sizes.setdefault(folder, Counter())[path.rpartition(b"/")[2], type] += size
            path, type = folder, DIR


def _data_of(store: TreeStore, snapshot: Snapshot, progress: Progress) -> set[ID]:
    """The IDs of all data blobs in a snapshot."""
    data: set[ID] = set()

    def collect(tree: ID) -> list[ID]:
        nodes = decode_tree(store.raw(snapshot, tree))
        data.update(id for node in nodes for id in node.content or ())
        return [node.subtree for node in nodes if node.subtree]

    walk_distinct([snapshot.tree], collect, progress)
    return data


def _size_of(store: TreeStore, node: Node, blobs: set[ID]) -> int:
    """The size of some of a file's blobs. It is estimated if the storage is offline."""
    chunks = len(node.content or ())
    # Only the index knows the sizes of single chunks.
    if len(blobs) == chunks or store.repository.is_offline:
        return node.size * len(blobs) // chunks
    return content_size(store.repository, blobs)
