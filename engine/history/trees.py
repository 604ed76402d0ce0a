"""Paths in a snapshot, looking them up, and the engine's two ways of walking trees.

`PathWalk` visits every path, in one snapshot or in several side by side. `walk_distinct` visits every tree
once, however many paths lead to it. A path in a snapshot is bytes, and starts with a slash.
"""

import contextlib
import graphlib
import itertools
import os
import posixpath
from collections.abc import Callable, Collection, Container, Iterable, Iterator, Mapping
from typing import BinaryIO, Generic, NamedTuple, Protocol, TypeVar

from engine.errors import DamagedData, NotFound
from engine.format import names
from engine.format.ids import ID, id_of
from engine.format.pack import DATA
from engine.format.tree import DIR, FILE, AnyNode, Node
from engine.progress import Problem, Progress, Trouble
from engine.repository.repository import Repository
from engine.translation import tr

T = TypeVar("T")

ROOT = b"/"
# Limits for `walk`, whose memory grows with their product. Both are far above what file systems allow.
MAX_DEPTH = 4096
MAX_PATH_LENGTH = 32 << 10


class Trees(Protocol):
    """Anything that loads trees, such as a repository."""

    def load_tree(self, id: ID | None) -> list[Node]: ...


class Entry(NamedTuple):
    """A node, with its path in the snapshot."""

    path: bytes
    node: Node


def clean(path: str | bytes) -> bytes:
    """Turns a path as a user typed it into a path in a snapshot."""
    return posixpath.normpath(ROOT + os.fsencode(path).lstrip(b"/"))


def join(folder: bytes, name: bytes) -> bytes:
    return folder + name if folder == ROOT else folder + b"/" + name


def is_inside(path: bytes, folder: bytes) -> bool:
    """Whether the path is the folder or lies below it."""
    return path == folder or path.startswith(join(folder, b""))


def ancestors(path: bytes) -> Iterator[bytes]:
    """The folders above a path, from its parent up to the root."""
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
        """Like `get`, but raises `NotFound`."""
        if node := self.get(path):
            return node
        raise NotFound(tr("The snapshot has no {path}.", path=names.readable(path)))

    def find_folder(self, path: bytes) -> Node:
        node = self.find(path)
        if not node.is_dir:
            raise NotFound(tr("{path} is not a folder.", path=names.readable(path)))
        return node

    def nodes(self, folder: Node) -> list[Node]:
        if folder.subtree not in self._nodes:
            self._nodes[folder.subtree] = self._trees.load_tree(folder.subtree)
        return self._nodes[folder.subtree]

    def children(self, folder: Node) -> dict[bytes, Node]:
        if folder.subtree not in self._children:
            self._children[folder.subtree] = by_name(self.nodes(folder))
        return self._children[folder.subtree]


def by_name(nodes: list[AnyNode]) -> dict[bytes, AnyNode]:
    """A folder's nodes by name, without those whose names are unsafe, repeated or damaged."""
    try:
        # Check all names at once, which is much faster and nearly always enough.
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


class PathWalk(Generic[T]):
    """Visits paths depth first, without recursion. It enters only the folders for which `descend` is called.

    Each path comes with a value of the caller's choice: a node, a node from each of several snapshots, or
    the trees that many snapshots have there. This prints the paths that differ between two snapshots:

        paths = PathWalk(ROOT, (old_root, new_root))
        for path, (old, new) in paths:
            if old != new:
                print(path)
                paths.descend(side_by_side(children(old), children(new)))
    """

    def __init__(self, path: bytes, value: T) -> None:
        self._path = path
        # For each open folder: its path with a closing slash, and the entries that are still to come.
        self._levels: list[tuple[bytes, Iterator[tuple[bytes, T]]]] = [(b"", iter([(path, value)]))]

    @property
    def depth(self) -> int:
        """How far the current path is below the first one. Read it before calling `descend`."""
        return len(self._levels) - 1

    def descend(self, entries: Iterable[tuple[bytes, T]]) -> None:
        """Visits these entries of the current path next, in the given order. Each is a name and a value."""
        self._levels.append((join(self._path, b""), iter(entries)))

    def __iter__(self) -> Iterator[tuple[bytes, T]]:
        levels = self._levels
        while levels:
            prefix, entries = level = levels[-1]
            for name, value in entries:
                self._path = path = prefix + name
                yield path, value
                if levels[-1] is not level:
                    break
            else:
                levels.pop()


def side_by_side(
    old: Mapping[bytes, T], new: Mapping[bytes, T]
) -> Iterator[tuple[bytes, tuple[T | None, T | None]]]:
    """Pairs the entries of two versions of a folder, in order of name, for `PathWalk.descend`."""
    return ((name, (old.get(name), new.get(name))) for name in sorted(old.keys() | new.keys()))


def walk(
    trees: Trees, top: Entry, progress: Progress, left_out: Container[bytes] = ()
) -> Iterator[Entry | Problem | None]:
    """Yields an entry of one snapshot and all below it. A folder is followed by its entries, then by None.

    A folder that cannot be read, and a name that is unsafe or repeated, come as a problem instead.
    """
    paths, open_folders = PathWalk[Node | Problem](top.path, top.node), 0
    for path, node in paths:
        while open_folders > paths.depth:
            open_folders -= 1
            yield None
        if path in left_out:
            continue
        if isinstance(node, Problem):
            yield node
        elif node.type != DIR:
            yield Entry(path, node)
        elif open_folders >= MAX_DEPTH or len(path) > MAX_PATH_LENGTH:
            yield Problem(path, Trouble.UNREADABLE, tr("The folder is nested too deeply."))
        else:
            progress.checkpoint()
            try:
                nodes = trees.load_tree(node.subtree)
            except DamagedData as error:
                yield Problem(path, Trouble.DAMAGED, str(error))
                continue
            yield Entry(path, node)
            paths.descend(_children_or_problems(path, nodes))
            open_folders += 1
    yield from itertools.repeat(None, open_folders)


def walk_distinct(
    roots: Iterable[ID],
    read: Callable[[ID], Collection[ID]],
    progress: Progress,
    prefetch: Callable[[set[ID]], None] = lambda trees: None,
) -> dict[ID, Collection[ID]]:
    """Calls `read` once for each tree that the roots lead to, and returns all its answers.

    `read` does the caller's work on one tree, and returns the subtrees to go on to. The walk goes level by
    level, and first gives each level to `prefetch`, which can load it in few requests. This counts folders:

        subtrees = walk_distinct([root], lambda tree: [n.subtree for n in load(tree) if n.subtree], progress)
        for tree in bottom_up(subtrees):
            folders[tree] = 1 + sum(folders[each] for each in subtrees[tree])
    """
    subtrees: dict[ID, Collection[ID]] = {}
    level = set(roots)
    while level:
        prefetch(level)
        for tree in level:
            progress.checkpoint()
            subtrees[tree] = read(tree)
        level = {each for tree in level for each in subtrees[tree] if each not in subtrees}
    return subtrees


def bottom_up(subtrees: Mapping[ID, Collection[ID]]) -> list[ID]:
    """Orders the trees that `walk_distinct` found so that each comes after all its subtrees."""
    return list(graphlib.TopologicalSorter(subtrees).static_order())


def entries_of(folder: bytes, nodes: list[Node]) -> Iterator[Entry | Problem]:
    """The entries of one folder, and then a problem for each name that is unsafe, repeated or invalid."""
    for name, child in _children_or_problems(folder, nodes):
        yield child if isinstance(child, Problem) else Entry(join(folder, name), child)


def _children_or_problems(folder: bytes, nodes: list[Node]) -> Iterable[tuple[bytes, Node | Problem]]:
    named = by_name(nodes)
    if len(named) == len(nodes):
        return named.items()
    kept = set(map(id, named.values()))
    return [*named.items(), *((b"", _name_problem(folder, node)) for node in nodes if id(node) not in kept)]


def _name_problem(folder: bytes, node: Node) -> Problem:
    try:
        return Problem(join(folder, node.name), Trouble.UNSAFE_NAME)
    except DamagedData as error:
        return Problem(join(folder, node.quoted_name.encode()), Trouble.DAMAGED, str(error))


def read_file(repository: Repository, entry: Entry) -> Iterator[bytes]:
    """A file's content, in verified pieces."""
    if entry.node.type != FILE:
        raise NotFound(tr("{path} is not a file.", path=names.readable(entry.path)))
    if entry.node.lacks_content:
        raise DamagedData(tr("The snapshot has no content for {path}.", path=names.readable(entry.path)))
    return (repository.load_blob(DATA, id) for id in entry.node.content or ())


def content_size(repository: Repository, ids: Iterable[ID]) -> int:
    """The size of these data blobs before compression. One that the index lacks counts as empty."""
    return sum(place.size for id in ids for place in repository.index.places(DATA, id)[:1])


def has_content(repository: Repository, node: Node, file: BinaryIO, progress: Progress) -> bool:
    """Whether a file on disk has exactly the node's content. It compares hashes, and loads no data."""
    for id in node.content or ():
        progress.checkpoint()
        places = repository.index.places(DATA, id)
        if not places or id_of(file.read(places[0].size)) != id:
            return False
    return not file.read(1)
