"""A repository's snapshots as a file system: numbers their entries, and answers questions about them."""

import bisect
import contextlib
import errno
import functools
import itertools
import os
import stat
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from engine import system
from engine.errors import DamagedData, StorageError
from engine.format import times
from engine.format.ids import ID
from engine.format.snapshot import Snapshot
from engine.format.tree import FILE, SYMLINK, TYPES, Node, is_link_target
from engine.history.trees import by_name
from engine.mount.content import Content, ContentReader
from engine.mount.layout import Item, Layout
from engine.repository.repository import Repository
from engine.system import FileStatus
from engine.translation import tr

LISTINGS_KEPT = 64
FILES_KEPT = 64
# Numbers below this are for the layout's folders and links, and for the snapshots' roots.
FIRST_NODE = 1 << 31


class _Listing(NamedTuple):
    names: list[bytes]
    nodes: list[Node]
    positions: dict[bytes, int]


@dataclass(frozen=True, slots=True)
class _Folder:
    """A folder of a snapshot that has been opened. Its entries have the numbers from `first` on."""

    number: int
    first: int
    tree: ID | None
    snapshot: Snapshot


class SnapshotFileSystem:
    """Implements `system.FileSystem`. Its memory grows with the folders that are opened, not the files."""

    def __init__(
        self,
        repository: Repository,
        layout: Layout,
        opening: Callable[[Snapshot], None],
        failing: Callable[[bytes, Exception], None],
    ) -> None:
        """`opening` hears of each snapshot that is entered, and `failing` of each path that is unreadable."""
        self._repository, self._layout = repository, layout
        self._opening, self._failing = opening, failing
        self._reader = ContentReader(repository)
        self.reads = 0
        self._owner, self._started = system.identity(), time.time_ns()
        self._lock = threading.Lock()
        self._items: dict[int, tuple[int, bytes, Item]] = {system.ROOT_NUMBER: (system.ROOT_NUMBER, b"", ())}
        self._item_numbers: dict[tuple[int, bytes, Item], int] = {}
        self._folders: dict[int, _Folder] = {}
        self._ranges: list[_Folder] = []  # in order of `first`
        self._next_number = FIRST_NODE
        self._inodes: dict[object, int] = {}  # of the files that have hard links
        self._listing = functools.lru_cache(LISTINGS_KEPT)(self._load_listing)
        self._content = functools.lru_cache(FILES_KEPT)(self._load_content)

    def close(self) -> None:
        self._reader.close()

    def status(self, number: int) -> FileStatus:
        if number < FIRST_NODE:
            return self._item_status(number)
        folder, listing, position = self._locate(number)
        return self._node_status(folder, position, listing.nodes[position])

    def look_up(self, folder: int, name: bytes) -> FileStatus:
        if isinstance(place := self._item(folder), tuple):
            self._refresh_layout()
            if (item := self._layout.find(place, name)) is not None:
                return self._item_status(self._number_item(folder, name, item))
        else:
            opened = self._open(folder)
            listing = self._listing(opened.tree)
            if (position := listing.positions.get(name)) is not None:
                return self._node_status(opened, position, listing.nodes[position])
        raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT))

    def entries(self, folder: int, start: int) -> Iterator[tuple[bytes, FileStatus]]:
        for name, number in ((b".", folder), (b"..", self._parent_and_name(folder)[0]))[start:]:
            yield name, self.status(number)
        skipped = max(start - 2, 0)
        if isinstance(place := self._item(folder), tuple):
            if not start:
                self._refresh_layout()
            for name, item in itertools.islice(self._layout.entries(place).items(), skipped, None):
                yield name, self._item_status(self._number_item(folder, name, item))
        else:
            opened = self._open(folder)
            names, nodes, _ = self._listing(opened.tree)
            for position in range(skipped, len(nodes)):
                yield names[position], self._node_status(opened, position, nodes[position])

    def read(self, number: int, offset: int, size: int) -> bytes:
        self.reads += 1
        _, (_, nodes, _), position = self._locate(number)
        # Programs mostly go through a folder in order.
        later = range(position + 1, min(position + 4096, len(nodes)))
        following = (id for each in later for id in nodes[each].content or ())
        try:
            return self._reader.read(self._content(number), offset, size, following)
        except DamagedData:
            self._content.cache_clear()  # a newer index may have the blobs that were missing
            raise

    def link_target(self, number: int) -> bytes:
        if isinstance(target := self._item(number), bytes):
            return target
        if not is_link_target(target := self._node(number).target):
            raise DamagedData(tr("The link's target is not a valid path."))
        return target

    def attributes(self, number: int) -> Mapping[bytes, bytes]:
        stored = self._node(number).extended_attributes if number >= FIRST_NODE else None
        named = (each for each in stored or () if each.name and "\0" not in each.name)
        return {each.name.encode(): each.value or b"" for each in named}

    def failed(self, number: int, error: Exception) -> None:
        names = []
        with contextlib.suppress(Exception):  # the folders above may be unreadable too
            while number != system.ROOT_NUMBER:
                number, name = self._parent_and_name(number)
                names.append(name)
        self._failing(b"/".join(reversed(names)), error)

    def _refresh_layout(self) -> None:
        with contextlib.suppress(StorageError):  # the last list serves until the storage is back
            self._layout.refresh(if_old=True)

    def _item(self, number: int) -> Item | None:
        return self._items[number][2] if number < FIRST_NODE else None

    def _number_item(self, folder: int, name: bytes, item: Item) -> int:
        with self._lock:
            number = self._item_numbers.setdefault((folder, name, item), len(self._items) + 1)
            self._items[number] = folder, name, item
            return number

    def _locate(self, number: int) -> tuple[_Folder, _Listing, int]:
        folder = self._ranges[bisect.bisect_right(self._ranges, number, key=lambda each: each.first) - 1]
        return folder, self._listing(folder.tree), number - folder.first

    def _node(self, number: int) -> Node:
        _, listing, position = self._locate(number)
        return listing.nodes[position]

    def _parent_and_name(self, number: int) -> tuple[int, bytes]:
        if number < FIRST_NODE:
            return self._items[number][:2]
        folder, listing, position = self._locate(number)
        return folder.number, listing.names[position]

    def _open(self, number: int) -> _Folder:
        """Gives numbers to the entries of a snapshot's folder, the first time that it is entered."""
        if known := self._folders.get(number):
            return known
        tree: ID | None
        if isinstance(snapshot := self._item(number), Snapshot):
            self._opening(snapshot)
            tree = snapshot.tree
        else:
            tree, snapshot = self._node(number).subtree, self._locate(number)[0].snapshot
        count = len(self._listing(tree).nodes)
        with self._lock:
            if number not in self._folders:
                self._ranges.append(folder := _Folder(number, self._next_number, tree, snapshot))
                self._folders[number] = folder
                self._next_number += count
            return self._folders[number]

    def _load_listing(self, tree: ID | None) -> _Listing:
        named = by_name([node for node in self._repository.load_tree(tree) if node.type in TYPES])
        names = [name for name in named if len(name) <= system.MAX_NAME_LENGTH]
        return _Listing(names, [named[name] for name in names], {name: at for at, name in enumerate(names)})

    def _load_content(self, number: int) -> Content:
        return self._reader.content_of(self._node(number))

    def _item_status(self, number: int) -> FileStatus:
        item, owner = self._item(number), self._owner
        mode, size = (
            (stat.S_IFLNK | 0o777, len(item)) if isinstance(item, bytes) else (stat.S_IFDIR | 0o555, 0)
        )
        moment = item.time.ns if isinstance(item, Snapshot) else self._started
        is_fixed = not isinstance(item, bytes)
        return FileStatus(number, number, mode, size, 1, owner.uid, owner.gid, 0, (moment,) * 3, is_fixed)

    def _node_status(self, folder: _Folder, position: int, node: Node) -> FileStatus:
        number = inode = folder.first + position
        size, links, modified = 0, 1, node.mtime_ns
        if node.type == FILE:
            # From the blobs, since a file that grew during its backup may have more than its `size` says.
            size = self._reader.content_of(node).starts[-1]
            if node.links > 1 and node.inode:
                key = folder.snapshot.id, node.device_id, node.inode, hash(tuple(node.content or ()))
                inode, links = self._inodes.setdefault(key, number), node.links
        elif node.type == SYMLINK:
            size = len(node.target)
        moments = _instant(node.atime_text, modified), modified, _instant(node.ctime_text, modified)
        return FileStatus(number, inode, node.st_mode, size, links, node.uid, node.gid, node.device, moments)


def _instant(text: str, fallback: int) -> int:
    try:
        return fallback if text == times.UNSET else times.parse_instant(text)
    except DamagedData:
        return fallback
