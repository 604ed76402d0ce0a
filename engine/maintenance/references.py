"""Which blobs the snapshots need. Each tree is read once, however many snapshots share it."""

import itertools
import struct
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from engine.errors import DamagedData
from engine.format.ids import ID
from engine.format.pack import TREE, BlobType
from engine.format.tree import DIR, FILE, SYMLINK, NodeOutline, decode_nodes, decode_tree, is_link_target
from engine.maintenance.invalid_nodes import are_usable_names, has_flaw
from engine.progress import Progress
from engine.repository.reader import load_many
from engine.repository.repository import Repository


class _Node(NodeOutline, gc=False):
    type: str = ""
    content: list[ID] | None = None
    linktarget: str = ""
    linktarget_raw: bytes | None = None


class Edges(NamedTuple):
    subtrees: tuple[ID, ...]
    packed_data: bytes  # the IDs of the data blobs, 32 bytes each

    @property
    def data(self) -> Iterator[bytes]:
        return itertools.chain.from_iterable(struct.iter_unpack("32s", self.packed_data))


@dataclass
class Needs:
    """IDs as bytes, which take half the memory of their hex form."""

    data: set[bytes] = field(default_factory=set)
    trees: set[bytes] = field(default_factory=set)
    unreadable: dict[ID, DamagedData] = field(default_factory=dict)

    def of(self, type: BlobType) -> set[bytes]:
        return self.trees if type == TREE else self.data


class References:
    def __init__(self, repository: Repository) -> None:
        self.edges: dict[ID, Edges | DamagedData] = {}
        self.flawed: set[ID] = set()  # trees with an entry that a restore refuses; their edges are complete
        self._repository = repository

    def needs(self, roots: Iterable[ID], progress: Progress) -> Needs:
        needs, seen, level = Needs(), set(), set(roots)
        while level:
            self._load(level - self.edges.keys(), progress)
            seen |= level
            below: set[ID] = set()
            for tree in level:
                progress.checkpoint()
                if isinstance(edges := self.edges[tree], DamagedData):
                    needs.unreadable[tree] = edges
                else:
                    needs.trees.add(bytes.fromhex(tree))
                    needs.data.update(edges.data)
                    below.update(edges.subtrees)
            level = below - seen
        return needs

    def _load(self, trees: set[ID], progress: Progress) -> None:
        for id, plaintext in load_many(self._repository, TREE, trees, progress):
            try:
                self.edges[id] = (
                    plaintext if isinstance(plaintext, DamagedData) else self._read(id, plaintext)
                )
            except DamagedData as error:
                self.edges[id] = error
            progress.advance(files=1)

    def _read(self, id: ID, plaintext: bytes) -> Edges:
        nodes = decode_nodes(plaintext, _Node)
        edges = _edges(nodes)
        if _may_have_flaw(nodes) and has_flaw(decode_tree(plaintext)):
            self.flawed.add(id)
        return edges


def _may_have_flaw(nodes: list[_Node]) -> bool:
    """A quick test that clears ordinary trees, so that they need not be decoded in full."""
    return not are_usable_names([node.quoted_name for node in nodes]) or any(
        not is_link_target(node.linktarget_raw or node.linktarget.encode())
        if node.type == SYMLINK
        else node.type == FILE and node.size
        for node in nodes
        if not node.content or node.type == SYMLINK
    )


def _edges(nodes: list[_Node]) -> Edges:
    if any(
        (node.type == DIR and not node.subtree) or (node.type == FILE and node.content is None)
        for node in nodes
    ):
        raise DamagedData("A folder listing has an entry without content.")
    try:
        data = bytes.fromhex("".join([id for node in nodes for id in node.content or ()]))
    except ValueError:
        raise DamagedData("A folder listing holds an invalid ID.") from None
    if len(data) % 32:
        raise DamagedData("A folder listing holds an invalid ID.")
    return Edges(tuple(node.subtree for node in nodes if node.subtree), data)
