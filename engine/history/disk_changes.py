"""What differs between a snapshot and this computer now: in one folder, and in all below it."""

import os
import stat
from collections import Counter
from collections.abc import Collection, Container, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import NamedTuple

from engine import system
from engine.errors import DamagedData, Unreachable
from engine.format import names as name_format
from engine.format.ids import ID
from engine.format.snapshot import Snapshot
from engine.format.tree import DIR, FILE, KINDS, Node
from engine.history.changes import Change
from engine.history.on_disk import State, ThisComputer
from engine.history.tree_store import TreeStore
from engine.history.trees import PathWalk, ancestors, join
from engine.history.versions import find_in_each
from engine.progress import Progress
from engine.storage.errors import Interrupted

_CHANGES = {State.CHANGED: Change.CHANGED, State.GONE: Change.DELETED, State.UNSEEN: Change.UNSEEN}


def is_from_this_computer(
    snapshot: Snapshot, installation: str | None, plan_tags: Container[str] = ()
) -> bool:
    """Whether the snapshot's paths mean the files that have these paths here.

    One that does not name its installation is judged by its host name, and by the plans that are set up here.
    """
    if snapshot.moves:
        return True
    if snapshot.installation and installation:
        return snapshot.installation == installation
    return snapshot.hostname == system.identity().hostname or any(tag in plan_tags for tag in snapshot.tags)


class DiskComparison(ThisComputer):
    """Compares folders of snapshots with the disk. Each folder on disk is listed once for all snapshots."""

    def __init__(self, store: TreeStore, progress: Progress) -> None:
        super().__init__(store, progress)
        self._listed: dict[bytes, dict[bytes, int] | bytes | None] = {}

    def list_folder(self, origin: bytes) -> dict[bytes, int] | bytes | None:
        if origin not in self._listed:
            self._listed[origin] = super().list_folder(origin)
        return self._listed[origin]

    def lacking(
        self, snapshot: Snapshot, path: bytes, names: Collection[bytes], folders: Container[bytes]
    ) -> dict[bytes, Change]:
        """Which of these entries of a folder are deleted or unseen. It is quick, as it reads only names."""
        if not (folder := self.folder(snapshot, path)):
            states = self.compare(snapshot, path).states
            return {name: _CHANGES[states[name]] for name in names if states.get(name, 0) >= State.GONE}
        if folder.unseen:
            return dict.fromkeys(names, Change.UNSEEN)
        found = {}
        for name in names:
            if name in folders and (inner := self.folder(snapshot, join(path, name))) and inner.unseen:
                found[name] = Change.UNSEEN
            elif name not in folder.inodes:
                found[name] = Change.DELETED
        return found

    def changes(self, snapshot: Snapshot, path: bytes, *, is_own: bool) -> dict[bytes, Change]:
        """How a folder's entries differ. What another computer had and this one lacks is not "deleted"."""
        states, _, new = self.compare(snapshot, path)
        kinds = _CHANGES if is_own else _CHANGES | {State.GONE: Change.ABSENT}
        changes = {name: kinds[state] for name, state in states.items() if state}
        return changes | dict.fromkeys(new, Change.NEW)

    def describe(self, snapshot: Snapshot, path: bytes, names: Sequence[bytes]) -> dict[bytes, Node]:
        """Nodes without content, for listing entries that only the disk has."""
        if not names or not (folder := self.folder(snapshot, path)):
            return {}
        infos = self.look_up(folder.origin, [join(folder.origin, name) for name in names])
        found = zip(names, infos, strict=True)
        return {name: _node(name, info[0]) for name, info in found if not isinstance(info, OSError)}


def _node(name: bytes, status: os.stat_result) -> Node:
    kind = KINDS.get(stat.S_IFMT(status.st_mode), (DIR,))[0]
    node = Node(quoted_name=name_format.quote(name), type=kind, size=status.st_size if kind == FILE else 0)
    try:
        node.mtime_text = datetime.fromtimestamp(status.st_mtime, UTC).isoformat()
    except (ValueError, OverflowError, OSError):
        return node  # with no date
    return node


class ScanRequest(NamedTuple):
    snapshot: Snapshot
    is_own: bool  # see `is_from_this_computer`
    with_deleted: bool
    against_disk: bool


@dataclass
class FolderScan:
    """What was found at any depth below a folder, by the path of each folder in it."""

    folder: bytes
    holding_deleted: set[bytes] = field(default_factory=set)
    counts: dict[bytes, Counter[Change]] = field(default_factory=dict)  # only of folders that differ


def scan_folder(
    store: TreeStore, request: ScanRequest, earlier: Sequence[Snapshot], folder: bytes, progress: Progress
) -> FolderScan:
    """Walks a folder on disk beside the snapshot, and beside the earlier ones for deleted files."""
    scan = FolderScan(folder)
    with DiskComparison(store, progress) as disk:
        if request.with_deleted:
            snapshots = [*earlier, request.snapshot]
            _find_deleted(store, disk if request.is_own else None, snapshots, scan, progress)
        if request.against_disk:
            _count_changes(store, disk, request, scan, progress)
    return scan


def _find_deleted(
    store: TreeStore,
    disk: DiskComparison | None,
    snapshots: Sequence[Snapshot],
    scan: FolderScan,
    progress: Progress,
) -> None:
    """Without a disk, an entry is deleted if the last of the snapshots lacks it."""
    tops: dict[ID, Snapshot] = {}  # each version of a folder, with the last snapshot that has it
    for snapshot, node in find_in_each(store, snapshots, scan.folder, progress):
        if node and node.subtree:
            tops.setdefault(node.subtree, snapshot)
    folders, is_server_lost = PathWalk(scan.folder, tops), False
    for path, trees in folders:
        progress.checkpoint()
        seen: set[bytes] = set()
        lacking: dict[bytes, Change] = {}
        below: dict[bytes, dict[ID, Snapshot]] = {}
        for tree, holder in trees.items():
            if is_server_lost and not store.is_cached(holder):
                continue
            try:
                record = store.record(holder, tree)
                names = set(record.names.split(b"/")) - seen - {b""}
                if disk and names:
                    lacking |= disk.lacking(holder, path, names, record.folders)
                elif holder != snapshots[-1]:
                    lacking |= dict.fromkeys(names, Change.DELETED)
            except (DamagedData, Unreachable) as error:
                is_server_lost |= isinstance(error, Interrupted)
                continue
            seen |= names
            for name, subtree in record.folders.items():
                below.setdefault(name, {}).setdefault(subtree, holder)
        if Change.DELETED in lacking.values():
            scan.holding_deleted.update((path, *ancestors(path)))
        folders.descend([(name, inner) for name, inner in below.items() if name not in lacking])


def _count_changes(
    store: TreeStore, disk: DiskComparison, request: ScanRequest, scan: FolderScan, progress: Progress
) -> None:
    """Counts files, except that a folder which only the disk has counts as one."""
    snapshot = request.snapshot
    top = store.find(snapshot, scan.folder)
    folders = PathWalk(scan.folder, top.subtree if top else None)
    for path, tree in folders:
        progress.checkpoint()
        changes = disk.changes(snapshot, path, is_own=request.is_own)
        subtrees = store.record(snapshot, tree).folders if tree else {}
        counts: Counter[Change] = Counter()
        for name, change in changes.items():
            files = store.tree_amount(snapshot, subtrees[name], progress).files if name in subtrees else 1
            counts[change] += files or 1
        for holder in (path, *ancestors(path)) if counts else ():
            scan.counts.setdefault(holder, Counter()).update(counts)
        folders.descend([(name, inner) for name, inner in subtrees.items() if name not in changes])
