"""Follows one path through many snapshots, and chooses which snapshots to compare."""

import contextlib
import os
import stat
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from engine import system
from engine.errors import DamagedData, Unreachable
from engine.format.snapshot import Snapshot
from engine.format.times import SECOND
from engine.format.tree import FILE, Node
from engine.history.changes import content_of
from engine.history.tree_store import TreeStore
from engine.history.trees import has_content
from engine.progress import Progress
from engine.repository.repository import Repository
from engine.storage.errors import Interrupted


class VersionLabel(NamedTuple):
    """What a version is called wherever it is shown. No two versions of a file have the same label.

    The time is the file's modification time in the first snapshot that has this content, so that saving the
    file again unchanged does not rename the version.
    """

    time_ns: int
    needs_seconds: bool = False  # another version is of the same minute
    number: int = 0  # counts the versions of the same second from 1, oldest first; 0 if there is only one


class Version(NamedTuple):
    """One content of a file, with the first and the last snapshot that have it. The node is the last's."""

    node: Node
    first: Snapshot
    last: Snapshot
    label: VersionLabel


@dataclass
class Versions:
    found: list[Version] = field(default_factory=list)  # the one seen last comes first
    unread: int = 0  # snapshots that are damaged, or not cached and not reachable

    def of(self, node: Node) -> Version | None:
        """The version that has this node's content."""
        key = content_of(node)
        return next((each for each in self.found if content_of(each.node) == key), None)


class FileOnDisk(NamedTuple):
    """The file that is on this computer now, where a backed-up file came from."""

    path: bytes
    size: int
    mtime_ns: int


def list_versions(
    store: TreeStore, snapshots: Sequence[Snapshot], path: bytes, progress: Progress
) -> Versions:
    """The different contents that a path has had. The snapshots are given oldest first."""
    last: dict[object, tuple[Snapshot, Node]] = {}
    first: dict[object, tuple[Snapshot, Node]] = {}
    read = 0
    for snapshot, node in find_in_each(store, snapshots, path, progress):
        read += 1
        if node:
            last.setdefault(key := content_of(node), (snapshot, node))
            first[key] = snapshot, node
    by_age = sorted(first, key=lambda key: first[key][0].order)
    labels = dict(zip(by_age, _labels([first[key][1].mtime_ns for key in by_age]), strict=True))
    found = [Version(node, first[key][0], snapshot, labels[key]) for key, (snapshot, node) in last.items()]
    return Versions(found, len(snapshots) - read)


def _labels(times: Sequence[int]) -> Iterator[VersionLabel]:
    minutes, seconds = Counter(ns // (60 * SECOND) for ns in times), Counter(ns // SECOND for ns in times)
    counted: Counter[int] = Counter()
    for ns in times:
        counted[second := ns // SECOND] += 1
        yield VersionLabel(ns, minutes[second // 60] > 1, counted[second] if seconds[second] > 1 else 0)


def file_on_disk(path: bytes) -> FileOnDisk | None:
    """The ordinary file at a path, or None if there is none. A link is not followed."""
    try:
        status = os.lstat(path)
    except (OSError, ValueError):
        return None
    return FileOnDisk(path, status.st_size, status.st_mtime_ns) if stat.S_ISREG(status.st_mode) else None


def index_of_same(
    repository: Repository, file: FileOnDisk, nodes: Sequence[Node], progress: Progress
) -> int | None:
    """Which of the nodes has exactly the content of the file on disk. Equal dates are not trusted."""
    with contextlib.suppress(OSError), open(system.open_for_backup(file.path), "rb") as stream:
        for index, node in enumerate(nodes):
            if node.type == FILE and node.size == file.size:
                stream.seek(0)
                if has_content(repository, node, stream, progress):
                    return index
    return None


def last_seen(
    store: TreeStore, snapshots: Sequence[Snapshot], folder: bytes, progress: Progress
) -> dict[bytes, tuple[Snapshot, Node]]:
    """Every entry that a folder has had, each with the newest snapshot that has it."""
    entries: dict[bytes, tuple[Snapshot, Node]] = {}
    seen = set()
    for snapshot, node in find_in_each(store, snapshots, folder, progress):
        if node and node.subtree and node.subtree not in seen:
            seen.add(node.subtree)
            with contextlib.suppress(DamagedData, Unreachable):
                children = store.children(snapshot, node.subtree)
                entries.update(
                    (name, (snapshot, children[name])) for name in children.keys() - entries.keys()
                )
    return entries


def find_in_each(
    store: TreeStore, snapshots: Sequence[Snapshot], path: bytes, progress: Progress
) -> Iterator[tuple[Snapshot, Node | None]]:
    """Looks up a path in each snapshot, newest first. Snapshots that cannot be read are left out."""
    is_server_lost = False  # if so, read only the cache, to avoid a timeout for each snapshot
    for snapshot in reversed(snapshots):
        progress.checkpoint()
        if is_server_lost and not store.is_cached(snapshot):
            continue
        try:
            node = store.find(snapshot, path)
        except (DamagedData, Unreachable) as error:
            is_server_lost |= isinstance(error, Interrupted)
            continue
        yield snapshot, node


def related_snapshots(snapshot: Snapshot, snapshots: Sequence[Snapshot]) -> list[Snapshot]:
    """The snapshots in which a path means the same file: those of its computer or its plan."""
    plan = snapshot.plan
    return [each for each in snapshots if each.hostname == snapshot.hostname or (plan and plan in each.tags)]


def earlier_snapshots(snapshot: Snapshot, snapshots: Sequence[Snapshot]) -> list[Snapshot]:
    """The earlier snapshots of the same plan or sources, in which to look for deleted files."""
    plan, sources = snapshot.plan, set(snapshot.paths)
    return [
        each
        for each in related_snapshots(snapshot, snapshots)
        if each.order < snapshot.order and (plan in each.tags or not sources.isdisjoint(each.paths))
    ]


def previous_of(snapshot: Snapshot, snapshots: Sequence[Snapshot]) -> Snapshot | None:
    """The previous snapshot of the same plan, or without a plan, of the same computer and sources.

    Several installations can share a plan. One of the same installation is preferred, even if it is older.
    """

    def is_comparable(other: Snapshot) -> bool:
        if snapshot.plan:
            return snapshot.plan in other.tags
        return other.hostname == snapshot.hostname and set(other.paths) == set(snapshot.paths)

    earlier = [each for each in snapshots if each.order < snapshot.order and is_comparable(each)]
    own = [each for each in earlier if snapshot.installation and each.installation == snapshot.installation]
    return next(reversed(own or earlier), None)
