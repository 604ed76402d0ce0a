"""Which blobs the snapshots need, and which of their entries a restore refuses.

Each tree is read once, however many snapshots share it.
"""

import itertools
import struct
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from engine.errors import DamagedData
from engine.format.ids import ID
from engine.format.pack import TREE, BlobType
from engine.format.tree import DIR, FILE, SYMLINK, Node, decode_tree, is_link_target
from engine.history.trees import by_name, walk_distinct
from engine.progress import Progress
from engine.repository.reader import load_many
from engine.repository.repository import Repository
from engine.translation import tr


class Edges(NamedTuple):
    """The blobs that one tree refers to."""

    subtrees: tuple[ID, ...]
    packed_data: bytes  # the IDs of the data blobs, 32 bytes each

    @property
    def data(self) -> Iterator[bytes]:
        return itertools.chain.from_iterable(struct.iter_unpack("32s", self.packed_data))


@dataclass
class Needs:
    """The blobs that some snapshots need. The IDs are bytes, which take half the memory of hex."""

    data: set[bytes] = field(default_factory=set)
    trees: set[bytes] = field(default_factory=set)
    unreadable: dict[ID, DamagedData] = field(default_factory=dict)
    subtrees: dict[ID, Collection[ID]] = field(default_factory=dict)  # of every tree that was reached

    def of(self, type: BlobType) -> set[bytes]:
        return self.trees if type == TREE else self.data


class References:
    """Reads trees from the repository itself, never the cache, and remembers what each refers to."""

    def __init__(self, repository: Repository) -> None:
        self.edges: dict[ID, Edges | DamagedData] = {}
        self.flawed: set[ID] = set()  # trees with an entry that a restore refuses; their edges are complete
        self._repository = repository

    def needs(self, roots: Iterable[ID], progress: Progress) -> Needs:
        """Everything that these root trees lead to."""
        needs = Needs()

        def collect(tree: ID) -> tuple[ID, ...]:
            if isinstance(edges := self.edges[tree], DamagedData):
                needs.unreadable[tree] = edges
                return ()
            needs.trees.add(bytes.fromhex(tree))
            needs.data.update(edges.data)
            return edges.subtrees

        needs.subtrees = walk_distinct(roots, collect, progress, lambda level: self._load(level, progress))
        return needs

    def add(self, id: ID, plaintext: bytes) -> None:
        """Takes note of a tree that is not stored yet."""
        self.edges[id] = self._read(id, plaintext)

    def _load(self, trees: set[ID], progress: Progress) -> None:
        for id, plaintext in load_many(self._repository, TREE, trees - self.edges.keys(), progress):
            try:
                self.edges[id] = (
                    plaintext if isinstance(plaintext, DamagedData) else self._read(id, plaintext)
                )
            except DamagedData as error:
                self.edges[id] = error
            progress.advance(files=1)

    def _read(self, id: ID, plaintext: bytes) -> Edges:
        nodes = decode_tree(plaintext)
        edges = _edges_of(nodes)
        if has_flaw(nodes):
            self.flawed.add(id)
        return edges


def _edges_of(nodes: list[Node]) -> Edges:
    if any(
        (node.type == DIR and not node.subtree) or (node.type == FILE and node.content is None)
        for node in nodes
    ):
        raise DamagedData(tr("The list of a folder's contents has an incomplete entry."))
    try:
        data = bytes.fromhex("".join([id for node in nodes for id in node.content or ()]))
        is_valid = len(data) % 32 == 0
    except ValueError:
        is_valid = False
    if not is_valid:
        raise DamagedData(tr("The list of a folder's contents has an invalid ID."))
    return Edges(tuple(node.subtree for node in nodes if node.subtree), data)


def lacks_data(node: Node) -> bool:
    """Whether the entry is a folder without a listing, a file without content or a link without a target.

    A size that differs from the content is no flaw: old versions of restic wrote that for a changing file.
    """
    if node.type == FILE:
        return node.content is None or node.lacks_content
    if node.type == SYMLINK:
        return not is_link_target(node.target)
    return node.is_dir and not node.subtree


def has_flaw(nodes: list[Node]) -> bool:
    """Whether an entry lacks its data, or has a name that is unsafe, repeated or invalid."""
    # Nearly all nodes are files with content, which need no closer look.
    unusual = [node for node in nodes if not node.content or node.type != FILE]
    return len(by_name(nodes)) < len(nodes) or any(map(lacks_data, unusual))


def with_names(nodes: list[Node]) -> Iterator[tuple[Node, bytes, bool]]:
    """Each node, its name, and whether a restore refuses that name. An invalid name is given as stored."""
    usable = set(map(id, by_name(nodes).values()))
    for node in nodes:
        try:
            name = node.name
        except DamagedData:
            name = node.quoted_name.encode()
        yield node, name, id(node) not in usable
