"""Follows one path through many snapshots, and chooses which snapshots to compare."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from engine.errors import DamagedData, Unreachable
from engine.format.snapshot import Snapshot
from engine.format.tree import Node
from engine.history.changes import content_of
from engine.history.tree_store import TreeStore
from engine.progress import Progress
from engine.storage.errors import Interrupted


class Version(NamedTuple):
    """One content of a file, with the first and the last snapshot that have it."""

    node: Node
    first: Snapshot
    last: Snapshot


@dataclass
class Versions:
    found: list[Version] = field(default_factory=list)  # the one seen last comes first
    unread: int = 0  # snapshots that are damaged, or not cached and not reachable


def list_versions(
    store: TreeStore, snapshots: Sequence[Snapshot], path: bytes, progress: Progress
) -> Versions:
    """The different contents that a path has had. The snapshots are given oldest first."""
    versions: dict[object, Version] = {}
    read = 0
    for snapshot, node in find_in_each(store, snapshots, path, progress):
        read += 1
        if node:
            later = versions.get(key := content_of(node))
            versions[key] = later._replace(first=snapshot) if later else Version(node, snapshot, snapshot)
    return Versions(list(versions.values()), len(snapshots) - read)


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
