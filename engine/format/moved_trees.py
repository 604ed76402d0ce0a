"""Trees that show a snapshot with some folders at another path, as after a move to a new home folder.

They are worked out when they are read, and never stored. Only the few folders above a moved one differ from
the stored trees.
"""

import posixpath
from collections.abc import Callable, Iterator

import msgspec

from engine.format import names
from engine.format.ids import ID, id_of
from engine.format.tree import DIR, Node, decode_tree, encode_tree, type_and_mode

Moves = tuple[tuple[bytes, bytes], ...]  # each folder's old and new absolute path


class MovedTree(str):
    """The ID of such a tree. It carries all that is needed to work the tree out, also in another process."""

    root: ID  # the stored tree of the snapshot
    moves: Moves
    path: bytes


def moved_tree(root: ID, moves: Moves, path: bytes = b"/") -> MovedTree:
    id = MovedTree(id_of(repr((root, moves, path)).encode()))
    id.root, id.moves, id.path = root, moves, path
    return id


class MovedTrees:
    """Loads moved trees, and remembers the IDs in them, which are plain text once a tree is decoded."""

    def __init__(self) -> None:
        self._known: dict[ID, MovedTree] = {}

    def load(self, id: ID, load_stored: Callable[[ID], bytes]) -> bytes | None:
        """The tree in its stored form, or None if the ID is not that of a moved tree."""
        if not (tree := id if isinstance(id, MovedTree) else self._known.get(id)):
            return None
        folders = _Folders(tree.root, load_stored)
        for old, new in tree.moves:
            folders.move(old, new)
        nodes = []
        for name, node in sorted(folders.entries(tree.path).items()):
            if (path := posixpath.join(tree.path, name)) in folders.changed:
                inner = moved_tree(tree.root, tree.moves, path)
                self._known[str(inner)] = inner
                node = msgspec.structs.replace(node, subtree=str(inner))
            nodes.append(node)
        return encode_tree(nodes)

    def portable(self, nodes: list[Node]) -> list[Node]:
        """The nodes, with IDs of moved trees that another process can load too."""
        for node in nodes if self._known else ():
            if node.subtree in self._known:
                node.subtree = self._known[node.subtree]
        return nodes


class _Folders:
    """The folders of a snapshot that are on the way to a moved one, as they are being changed."""

    def __init__(self, root: ID, load: Callable[[ID], bytes]) -> None:
        self.changed: set[bytes] = set()
        self._load = load
        self._entries = {b"/": self._read(root)}

    def entries(self, path: bytes) -> dict[bytes, Node]:
        if path not in self._entries:
            node = self._node(path)
            self._entries[path] = self._read(node.subtree) if node and node.subtree else {}
        return self._entries[path]

    def move(self, old: bytes, new: bytes) -> None:
        """Does nothing if the snapshot lacks the folder, or has something else at its new path."""
        if not (node := self._node(old)):
            return
        is_blocked = any((each := self._node(folder)) and not each.is_dir for folder, _ in _steps(new))
        if is_blocked or self._node(new):
            return
        for folder, name in _steps(old):
            del self.entries(folder)[name]
            if self.entries(folder):
                break
        self.changed.update(folder for path in (old, new) for folder, _ in _steps(path))
        plain = Node(type=DIR, mode=type_and_mode(0o040755)[1], mtime_text=node.mtime_text)
        for folder, name in _steps(new):
            self.entries(folder).setdefault(
                name, msgspec.structs.replace(node, quoted_name=names.quote(name))
            )
            node = plain

    def _node(self, path: bytes) -> Node | None:
        folder, name = posixpath.split(path)
        return self.entries(folder).get(name) if name else None

    def _read(self, tree: ID) -> dict[bytes, Node]:
        return {node.name: node for node in reversed(decode_tree(self._load(tree)))}


def _steps(path: bytes) -> Iterator[tuple[bytes, bytes]]:
    """Each folder above a path, from its parent up, with the name in it that leads to the path."""
    while (step := posixpath.split(path))[1]:
        yield step
        path = step[0]
