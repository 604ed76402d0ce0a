"""Tells how the entries of a snapshot's folder stand on this computer now.

    with ThisComputer(store, progress) as computer:
        states = computer.compare(snapshot, b"/home/me/Documents")

An entry is gone only if its folder was read, or is itself gone from a folder that was read. In every other
case it is *unseen*: its drive is absent, its folder cannot be read or has become a link, or its source is
missing or empty. Exclusion rules play no part. No file is opened.
"""

import os
import posixpath
import stat
from collections.abc import Collection
from enum import IntEnum
from typing import NamedTuple, Self

from engine import system
from engine.disks import Disks
from engine.errors import reason
from engine.format import names
from engine.format.ids import ID
from engine.format.plan_record import Cause
from engine.format.snapshot import Snapshot
from engine.format.times import SECOND
from engine.format.tree import DIR, FILE, KINDS, SYMLINK, Node
from engine.history.file_systems import ON_DEMAND, FileSystems
from engine.history.sources import SnapshotSource, locate_sources, origin_of
from engine.history.tree_store import TreeStore
from engine.history.trees import ancestors, is_inside, join
from engine.progress import Progress
from engine.translation import tr

# Someone is waiting at the window, so a stalled drive is given up sooner than in a backup.
STALL_SECONDS = 10.0
FAT_TIME_STEP = 2 * SECOND


class State(IntEnum):
    THERE = 0  # for a folder this says nothing about what is in it
    CHANGED = 1  # it has another type, size, modification time or link target
    GONE = 2
    UNSEEN = 3


class UnseenPlace(NamedTuple):
    """A path on this computer of which it cannot be told whether its files still exist."""

    path: bytes
    cause: Cause
    detail: str = ""  # the link's target, or why it cannot be read


class DiskFolder(NamedTuple):
    """What this computer has in the place of a snapshot's folder. Without names if it is gone or unseen."""

    origin: bytes  # the path on this computer
    inodes: dict[bytes, int]  # by name
    unseen: UnseenPlace | None = None
    is_gone: bool = False


class FolderStates(NamedTuple):
    """One folder of a snapshot, compared with this computer."""

    states: dict[bytes, State]  # of each of the snapshot's entries
    unseen: dict[bytes, UnseenPlace]  # the reason for each entry that is `UNSEEN`
    new: list[bytes]  # names that only this computer has, also those that backups exclude


class ThisComputer:
    """Looks up snapshots' paths on disk. It remembers what it saw, so make a new one to look again."""

    def __init__(self, store: TreeStore, progress: Progress) -> None:
        self.disks = Disks(progress, STALL_SECONDS)
        self._store = store
        self._progress = progress
        self._sources: dict[Snapshot, list[SnapshotSource]] = {}
        self._systems: dict[Snapshot, FileSystems] = {}
        self._folders: dict[tuple[Snapshot, bytes], DiskFolder] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.disks.__exit__()

    def sources(self, snapshot: Snapshot) -> list[SnapshotSource]:
        if snapshot not in self._sources:
            self._sources[snapshot] = locate_sources(self._store.finder(snapshot), snapshot)
        return self._sources[snapshot]

    def compare(self, snapshot: Snapshot, path: bytes) -> FolderStates:
        """The state of each entry of a snapshot's folder. Folders that only lead to sources are `THERE`."""
        node = self._store.find(snapshot, path)
        nodes = self._store.children(snapshot, node.subtree) if node and node.subtree else {}
        sources, result = self.sources(snapshot), FolderStates({}, {}, [])
        if folder := self.folder(snapshot, path):
            result.new.extend(folder.inodes.keys() - nodes.keys())
            self._compare_entries(folder, nodes, result)
        for name, node in nodes.items():
            inner = join(path, name) if node.is_dir or not folder else b""
            if inner and (found := self._state_of_place(snapshot, inner, node)) is not None:
                result.states[name] = State.UNSEEN if isinstance(found, UnseenPlace) else found
                if isinstance(found, UnseenPlace):
                    result.unseen[name] = found
            elif not folder and any(is_inside(each.path, inner) and each.origin for each in sources):
                result.states[name] = State.THERE
            elif not folder:
                result.states[name] = State.UNSEEN
                why = tr("The snapshot does not say where on this computer it was")
                result.unseen[name] = UnseenPlace(inner, Cause.UNREADABLE, why)
        return result

    def folder(self, snapshot: Snapshot, path: bytes) -> DiskFolder | None:
        """What is in the place of a snapshot's folder. None if that is outside its sources, or unknown."""
        sources, found = self.sources(snapshot), None
        tops = [each.path for each in sources if each.origin and is_inside(path, each.path)]
        top = max(tops, key=len, default=None)
        for step in reversed([path, *ancestors(path)]) if top else ():
            if top and is_inside(step, top):
                if (snapshot, step) not in self._folders:
                    node, origin = self._store.find(snapshot, step), origin_of(step, sources)
                    assert origin
                    tree = node.subtree if node else None
                    self._folders[snapshot, step] = self.enter(snapshot, found, origin, tree)
                found = self._folders[snapshot, step]
        return found

    def enter(
        self, snapshot: Snapshot, parent: DiskFolder | None, origin: bytes, tree: ID | None
    ) -> DiskFolder:
        """Lists a folder on disk, for a caller that walks down from a source, whose `parent` is None."""
        self._progress.checkpoint()
        if parent and parent.unseen:
            return DiskFolder(origin, {}, parent.unseen)
        try:
            listed = None if parent and parent.is_gone else self.list_folder(origin)
        except OSError as error:
            return DiskFolder(origin, {}, UnseenPlace(origin, Cause.UNREADABLE, reason(error)))
        if isinstance(listed, bytes):
            return DiskFolder(origin, {}, UnseenPlace(origin, Cause.LINK, names.readable(listed)))
        folder = DiskFolder(origin, listed or {}, is_gone=listed is None)
        absence = self.absence(snapshot, folder, tree)
        return DiskFolder(origin, {}, absence) if absence else folder

    def absence(self, snapshot: Snapshot, folder: DiskFolder, tree: ID | None) -> UnseenPlace | None:
        """Why a folder is unseen, if it was a source or a mount point in that snapshot."""
        origin, listed = folder.origin, folder.inodes.keys()
        is_source = any(each.origin == origin for each in self.sources(snapshot))
        if not tree or not (is_source or origin in self._file_systems(snapshot).identities):
            return None
        if not (held := set(filter(None, self._store.record(snapshot, tree).names.split(b"/")))):
            return None
        if self._left_drive(snapshot, origin):
            # A drive that was replaced by a new one, with the files copied over, is not absent.
            is_unmounted = not is_source and self.disks.resolve(origin) not in self.disks.mounts
            if listed.isdisjoint(held) or (is_unmounted and listed < held):
                return UnseenPlace(origin, Cause.DRIVE)
        if is_source and not listed:
            return UnseenPlace(origin, Cause.MISSING if folder.is_gone else Cause.EMPTY)
        return None

    def single_file(self, snapshot: Snapshot, origin: bytes, node: Node) -> State | UnseenPlace:
        """The state of a source that is not a folder."""
        (info,) = self.look_up(posixpath.dirname(origin), [origin])
        if isinstance(info, FileNotFoundError | NotADirectoryError):
            return UnseenPlace(origin, Cause.DRIVE if self._left_drive(snapshot, origin) else Cause.MISSING)
        return self._state(origin, node, info, 1)

    def list_folder(self, origin: bytes) -> dict[bytes, int] | bytes | None:
        """A folder's inodes by name, or the target if it is a link, or None if there is no such folder."""
        return self.disks.of(origin).call(_list_folder, origin)

    def look_up(self, folder: bytes, paths: Collection[bytes]) -> list[system.EntryInfo | OSError]:
        """The status of each of some paths in one folder."""
        try:
            return self.disks.of(folder, follow=True).collect(system.look_up_each, paths, False)
        except OSError as error:
            return [error] * len(paths)

    def _state_of_place(self, snapshot: Snapshot, path: bytes, node: Node) -> State | UnseenPlace | None:
        """The state of a folder or a source. None if it is outside the sources."""
        if not node.is_dir:
            origin = origin_of(path, self.sources(snapshot))
            return self.single_file(snapshot, origin, node) if origin else None
        if not (folder := self.folder(snapshot, path)):
            return None
        return folder.unseen or (State.GONE if folder.is_gone else State.THERE)

    def _compare_entries(self, folder: DiskFolder, nodes: dict[bytes, Node], result: FolderStates) -> None:
        result.states.update(dict.fromkeys(nodes, State.UNSEEN if folder.unseen else State.GONE))
        if folder.unseen:
            result.unseen.update(dict.fromkeys(nodes, folder.unseen))
            return
        present = [name for name, node in nodes.items() if name in folder.inodes and not node.is_dir]
        paths = [join(folder.origin, name) for name in present]
        mount = self.disks.of(folder.origin).mount if present else None
        step = FAT_TIME_STEP if mount and mount.is_fat else 1
        for name, origin, info in zip(present, paths, self.look_up(folder.origin, paths), strict=True):
            found = self._state(origin, nodes[name], info, step)
            result.states[name] = State.UNSEEN if isinstance(found, UnseenPlace) else found
            if isinstance(found, UnseenPlace):
                result.unseen[name] = found

    def _state(
        self, origin: bytes, node: Node, info: system.EntryInfo | OSError, time_step: int
    ) -> State | UnseenPlace:
        if isinstance(info, FileNotFoundError):
            return State.GONE
        if isinstance(info, OSError):
            return UnseenPlace(origin, Cause.UNREADABLE, reason(info))
        status = info[0]
        if KINDS.get(stat.S_IFMT(status.st_mode), (DIR,))[0] != node.type:
            return State.CHANGED
        if node.type == SYMLINK:
            try:
                return State.THERE if self.list_folder(origin) == node.target else State.CHANGED
            except OSError as error:
                return UnseenPlace(origin, Cause.UNREADABLE, reason(error))
        is_same = status.st_size == node.size and abs(status.st_mtime_ns - node.mtime_ns) < time_step
        return State.THERE if is_same or node.type != FILE else State.CHANGED

    def _left_drive(self, snapshot: Snapshot, origin: bytes) -> bool:
        """Whether the path is on another file system than when the snapshot was made."""
        before = self._file_systems(snapshot).at(origin)
        try:
            mount = self.disks.of(origin).mount
        except OSError:
            return True
        return bool(before and mount and before not in (mount.identity, ON_DEMAND))

    def _file_systems(self, snapshot: Snapshot) -> FileSystems:
        if snapshot not in self._systems:
            stored = snapshot.record.file_systems if snapshot.record else {}
            self._systems[snapshot] = FileSystems.decode(stored)
        return self._systems[snapshot]


def _list_folder(path: bytes) -> dict[bytes, int] | bytes | None:
    try:
        if stat.S_ISLNK(os.lstat(path).st_mode):
            return os.readlink(path)
        return dict(system.list_folder(path))
    except (FileNotFoundError, NotADirectoryError):
        return None
