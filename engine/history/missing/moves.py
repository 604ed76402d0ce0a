"""Tells which missing files were only moved or renamed, and where they are now.

A file has moved if its content appeared under another path when it left its own, and a file is at that path
now. A document may have been edited since, but a picture must be the same. A copy that was there before does
not count, and neither does the trash.
"""

import contextlib
import os
import posixpath
import re
import stat
from collections import Counter, deque
from collections.abc import Hashable, Iterator, Mapping

from engine import system
from engine.errors import DamagedData, Unreachable
from engine.format.ids import id_of
from engine.format.snapshot import Snapshot
from engine.format.tree import FILE, SYMLINK, Node
from engine.history.changes import Change, Comparison, content_of
from engine.history.missing.groups import (
    Folder,
    Group,
    GroupKind,
    file_groups,
    folder_group,
    folders_below,
    is_picture,
)
from engine.history.on_disk import ThisComputer
from engine.history.sources import origin_of
from engine.history.tree_store import TreeStore
from engine.history.trees import ROOT, content_size, join
from engine.progress import Progress

MAX_NEW_ENTRIES = 200_000  # how much is looked through of what the newest snapshot does not have
MAX_TRIES = 3  # files whose content is compared with one missing file
MAX_TWINS = 100  # of new files with the same content, how many are tried for the same name
_DISCARDED = re.compile(rb"/(\.local/share/Trash|\.Trash(-\d+)?|\$RECYCLE\.BIN|\.cache)(/|$)")


class MoveFinder:
    """Call `read_disk`, and then `split` for each group, those of the newest snapshot first."""

    def __init__(
        self,
        store: TreeStore,
        computer: ThisComputer,
        following: Mapping[Snapshot, Snapshot],
        progress: Progress,
    ) -> None:
        self._store, self._computer, self._following, self._progress = store, computer, following, progress
        self._moved: dict[bytes, bytes] = {}  # to follow a file that moved several times
        self._taken: set[bytes] = set()  # each new file accounts for only one of a snapshot's missing files
        self._on_disk: dict[Hashable, list[bytes]] = {}  # by size and time, by size and name, and by inode
        # The sizes of the files that anything may have moved to, which rule out most missing files cheaply.
        self._sizes: set[int] = set()
        self._snapshot: Snapshot | None = None
        # The paths and times of the files that are new in the snapshot after that one, by content.
        self._arrived: dict[Hashable, list[tuple[bytes, int]]] = {}

    def read_disk(self, new_names: list[tuple[bytes, list[bytes]]]) -> Iterator[None]:
        """Notes the files on disk that the newest snapshot does not have. Yields after each folder."""
        waiting, room = deque(new_names), MAX_NEW_ENTRIES
        while waiting and room > 0:
            folder, names = waiting.popleft()
            paths = [join(folder, name) for name in names[:room]]
            paths = [p for p in paths if not _DISCARDED.search(p) and p not in self._computer.disks.mounts]
            room -= len(names)
            for path, info in zip(paths, self._computer.look_up(folder, paths), strict=True):
                if isinstance(info, OSError):
                    continue
                if not stat.S_ISDIR((status := info[0]).st_mode):
                    size = status.st_size if stat.S_ISREG(status.st_mode) else None
                    self._sizes.add(size or 0)
                    for key in (status.st_mtime_ns, posixpath.basename(path)):
                        self._on_disk.setdefault((size, key), []).append(path)
                    self._on_disk[status.st_ino, status.st_mtime_ns, size] = [path]
                    continue
                with contextlib.suppress(OSError):
                    if isinstance(listed := self._computer.list_folder(path), dict):
                        waiting.append((path, list(listed)))
            yield

    def split(self, group: Group, parts: list[Group]) -> Iterator[None]:
        """Adds the group to `parts`: as it is, or divided into what has moved and what has not."""
        found = [group]
        with contextlib.suppress(DamagedData, Unreachable):
            yield from self._read_arrivals(group.folder.snapshot)
            if group.kind == GroupKind.FOLDER and self._sizes:
                moves: dict[Folder, tuple[list[bytes], dict[bytes, bytes]]] = {}
                for folder, names in folders_below(self._store, group.folder):
                    moves[folder] = names, self._places(folder, names)
                    yield
                found = list(self._split_folder(group.folder, moves))
            elif not self._sizes.isdisjoint(group.list_sizes()):
                places = self._places(group.folder, group.list_names())
                found = list(self._split_files(group.folder, group.list_names(), places)) if places else found
        # An unseen place stays one, unless all its files are known to be elsewhere.
        parts += found if not group.unseen or all(each.moved_to for each in found) else [group]

    def _split_files(self, folder: Folder, names: list[bytes], places: dict[bytes, bytes]) -> Iterator[Group]:
        yield from file_groups(self._store, folder, [name for name in names if name not in places])
        yield from file_groups(self._store, folder, list(places), places)

    def _split_folder(
        self, top: Folder, moves: dict[Folder, tuple[list[bytes], dict[bytes, bytes]]]
    ) -> Iterator[Group]:
        """A folder stays one missing row, with all that it held, unless most of its files have moved."""
        files, moved = Counter[bytes](), Counter[bytes]()
        homes: dict[bytes, set[bytes | None]] = {}  # where each folder would be, going by each of its files
        for folder, (names, places) in reversed(moves.items()):
            path, above = folder.path, posixpath.dirname(folder.path)
            files[path] += len(names)
            moved[path] += len(places)
            own = homes.setdefault(path, set())
            own.update(_home(place, name) for name, place in places.items())
            if folder != top:
                files[above] += files[path]
                moved[above] += moved[path]
                homes.setdefault(above, set()).update(_home(each, posixpath.basename(path)) for each in own)
        waiting = [top]
        while waiting:
            folder = waiting.pop()
            count, home = moved[folder.path], next(iter(homes[folder.path]), None)
            if count == files[folder.path] and home and len(homes[folder.path]) == 1:
                size = self._store.tree_amount(folder.snapshot, folder.tree, self._progress).size
                yield Group(GroupKind.FOLDER, folder, count, size, moved_to=home)
            elif 2 * count > files[folder.path]:
                yield from self._split_files(folder, *moves[folder])
                inner = self._store.record(folder.snapshot, folder.tree).folders
                waiting += [folder.child(*each) for each in inner.items()]
            elif files[folder.path] or folder == top:
                yield folder_group(self._store, folder, self._progress)

    def _read_arrivals(self, snapshot: Snapshot) -> Iterator[None]:
        if snapshot == self._snapshot:
            return
        self._snapshot, self._arrived, self._taken = snapshot, {}, set()
        if later := self._following.get(snapshot):
            sources = self._computer.sources(later)
            for path, change, _, node in Comparison(self._store, snapshot, later, self._progress).under(ROOT):
                if node and node.type in (FILE, SYMLINK) and change in (Change.NEW, Change.CHANGED):
                    origin = origin_of(path, sources)
                    if origin and not _DISCARDED.search(origin):
                        self._arrived.setdefault(_identity(node), []).append((origin, node.mtime_ns))
                        self._sizes.add(node.size)
                yield

    def _places(self, folder: Folder, names: list[bytes]) -> dict[bytes, bytes]:
        """Where each of these files is now, if it has moved."""
        entries, _ = self._store.summaries(folder.snapshot, folder.tree)
        if not (names := [name for name in names if entries[name].size in self._sizes]):
            return {}
        nodes, places = self._store.children(folder.snapshot, folder.tree), {}
        for name in names:
            if place := self._in_next_snapshot(nodes[name]) or self._since_last_backup(nodes[name]):
                places[name] = self._moved[join(folder.origin, name)] = place
        return places

    def _in_next_snapshot(self, node: Node) -> bytes | None:
        if not (arrived := self._arrived.get(_identity(node))):
            return None
        names = (posixpath.basename(path) for path, _ in arrived[:MAX_TWINS])
        place, mtime = arrived.pop(next((at for at, name in enumerate(names) if name == node.name), 0))
        place = self._moved.get(place, place)
        (info,) = self._computer.look_up(posixpath.dirname(place), [place])
        if isinstance(info, OSError) or stat.S_IFMT((status := info[0]).st_mode) != stat.S_IFMT(node.st_mode):
            return None
        if node.type != FILE or not is_picture(node.name):
            return place
        # Cameras use their names again, so another picture at that path is seldom an edit of this one.
        if status.st_size == node.size and (status.st_mtime_ns == mtime or self._has_content(node, place)):
            return place
        return None

    def _since_last_backup(self, node: Node) -> bytes | None:
        """A renamed file keeps its inode and time. One that was copied and deleted is compared by content."""
        size, mtime = node.size if node.type == FILE else None, node.mtime_ns if self._on_disk else 0
        for path in self._on_disk.get((node.inode, mtime, size), ()):
            if path not in self._taken:
                self._taken.add(path)
                return path
        for key in (mtime, node.name) if size else ():
            candidates = self._on_disk.get((size, key), [])
            for at, path in enumerate(candidates[:MAX_TRIES]):
                if path not in self._taken and self._has_content(node, path):
                    self._taken.add(candidates.pop(at))
                    return path
        return None

    def _has_content(self, node: Node, path: bytes) -> bool:
        ids, repository = node.content or [], self._store.repository
        try:
            # Only a file of several pieces needs the index, which takes long to load.
            sizes = [node.size] if len(ids) == 1 else [content_size(repository, [id]) for id in ids]
            hashes = self._computer.disks.of(path).collect(_hashes, path, sizes) if ids else None
        except (OSError, DamagedData, Unreachable):
            return False
        return sum(sizes) == node.size and hashes == ids


def _hashes(path: bytes, sizes: list[int]) -> Iterator[str]:
    with os.fdopen(system.open_for_backup(path), "rb") as file:
        for size in sizes:
            yield id_of(file.read(size))


def _identity(node: Node) -> Hashable:
    """All empty files have the same content, so their time must match too."""
    return content_of(node), None if node.size else node.mtime_ns


def _home(place: bytes | None, name: bytes) -> bytes | None:
    """The folder that holds a place, if the place still has that name."""
    return posixpath.dirname(place) if place and posixpath.basename(place) == name else None
