"""Finding one's way in a snapshot. A path in it is bytes, and starts with a slash."""

import contextlib
import os
import posixpath
from collections.abc import Iterator
from typing import NamedTuple, Protocol, TypeVar

from engine.errors import DamagedData, NotFound
from engine.format import names
from engine.format.ids import ID
from engine.format.pack import DATA
from engine.format.tree import DIR, FILE, Node, NodeOutline
from engine.history.node_summary import NodeSummary
from engine.progress import Problem, Progress, Trouble
from engine.repository.repository import Repository

N = TypeVar("N", Node, NodeOutline, NodeSummary)

ROOT = b"/"
# Well past what a file system takes in one path. A walk's memory grows with their product.
MAX_DEPTH = 4096
MAX_PATH_LENGTH = 32 << 10


class Trees(Protocol):
    def load_tree(self, id: ID | None) -> list[Node]: ...


class Entry(NamedTuple):
    path: bytes
    node: Node


def clean(path: str | bytes) -> bytes:
    return posixpath.normpath(ROOT + os.fsencode(path).lstrip(b"/"))


def join(folder: bytes, name: bytes) -> bytes:
    return folder + name if folder == ROOT else folder + b"/" + name


def is_inside(path: bytes, folder: bytes) -> bool:
    """A folder counts as inside itself."""
    return path == folder or path.startswith(join(folder, b""))


def ancestors(path: bytes) -> Iterator[bytes]:
    """From the parent up to the root."""
    while path != ROOT:
        path = posixpath.dirname(path)
        yield path


class Finder:
    """Looks up paths in one snapshot, reading each folder on the way once."""

    def __init__(self, trees: Trees, root: ID) -> None:
        self._trees = trees
        self._root = Node(type=DIR, subtree=root)
        self._nodes: dict[ID | None, list[Node]] = {}
        self._children: dict[ID | None, dict[bytes, Node]] = {}

    def get(self, path: bytes) -> Node | None:
        node: Node | None = self._root
        for name in filter(None, path.split(b"/")):
            node = self.children(node).get(name) if node and node.is_dir else None
        return node

    def find(self, path: bytes) -> Node:
        if node := self.get(path):
            return node
        raise NotFound(f"The snapshot has no {names.readable(path)}.")

    def find_folder(self, path: bytes) -> Node:
        node = self.find(path)
        if not node.is_dir:
            raise NotFound(f"{names.readable(path)} is not a folder.")
        return node

    def nodes(self, folder: Node) -> list[Node]:
        if folder.subtree not in self._nodes:
            self._nodes[folder.subtree] = self._trees.load_tree(folder.subtree)
        return self._nodes[folder.subtree]

    def children(self, folder: Node) -> dict[bytes, Node]:
        if folder.subtree not in self._children:
            self._children[folder.subtree] = by_name(self.nodes(folder))
        return self._children[folder.subtree]


def by_name(nodes: list[N]) -> dict[bytes, N]:
    """Without the nodes whose names are unsafe, repeated or damaged."""
    try:
        listed = names.unquote_all([node.quoted_name for node in nodes])
        named, text = dict(zip(listed, nodes, strict=True)), b"".join(listed)
        if (
            len(named) == len(nodes)
            and named.keys().isdisjoint((b"", b".", b".."))
            and b"/" not in text
            and b"\0" not in text
        ):
            return named
    except DamagedData:
        pass
    named = {}
    for node in nodes:
        with contextlib.suppress(DamagedData):
            if names.is_safe(node.name):
                named.setdefault(node.name, node)
    return named


def walk(trees: Trees, top: Entry, progress: Progress) -> Iterator[Entry | Problem | None]:
    """The entry and all below it. A folder is followed by its entries, and then by None.

    A folder that cannot be read, and a name that is unsafe or repeated, come as a problem instead.
    """
    levels: list[Iterator[Entry | Problem]] = [iter([top])]
    while levels:
        for entry in levels[-1]:
            if isinstance(entry, Problem) or entry.node.type != DIR:
                yield entry
                continue
            progress.checkpoint()
            if len(levels) > MAX_DEPTH or len(entry.path) > MAX_PATH_LENGTH:
                yield Problem(entry.path, Trouble.UNREADABLE, "it is nested too deeply")
                continue
            try:
                nodes = trees.load_tree(entry.node.subtree)
            except DamagedData as error:
                yield Problem(entry.path, Trouble.DAMAGED, str(error))
                continue
            yield entry
            levels.append(entries_of(entry.path, nodes))
            break
        else:
            levels.pop()
            if levels:
                yield None


def entries_of(folder: bytes, nodes: list[Node]) -> Iterator[Entry | Problem]:
    prefix, named = join(folder, b""), by_name(nodes)
    yield from map(Entry, [prefix + name for name in named], named.values())
    if len(named) < len(nodes):
        kept = set(map(id, named.values()))
        yield from (_refuse(prefix, node) for node in nodes if id(node) not in kept)


def _refuse(prefix: bytes, node: Node) -> Problem:
    try:
        return Problem(prefix + node.name, Trouble.UNSAFE_NAME)
    except DamagedData as error:
        return Problem(prefix + node.quoted_name.encode(), Trouble.DAMAGED, str(error))


def read_file(repository: Repository, entry: Entry) -> Iterator[bytes]:
    """The content, in verified pieces."""
    if entry.node.type != FILE:
        raise NotFound(f"{names.readable(entry.path)} is not a file.")
    if entry.node.size and not entry.node.content:
        raise DamagedData(f"The snapshot has no content for {names.readable(entry.path)}.")
    return (repository.load_blob(DATA, id) for id in entry.node.content or ())
