"""Which blobs only one of two snapshots needs."""

from collections.abc import Iterable
from typing import NamedTuple

from engine.format.ids import ID
from engine.format.snapshot import Snapshot
from engine.history.tree_store import TreeStore
from engine.history.trees import walk_distinct
from engine.progress import Progress


class Blobs(NamedTuple):
    data: set[ID]
    trees: set[ID]


def unshared_blobs(store: TreeStore, old: Snapshot, new: Snapshot, progress: Progress) -> tuple[Blobs, Blobs]:
    """The blobs that only `old` needs, and those that only `new` needs."""

    def trees_of(snapshot: Snapshot) -> set[ID]:
        return set(
            walk_distinct(
                [snapshot.tree], lambda tree: store.record(snapshot, tree).folders.values(), progress
            )
        )

    def data_in(snapshot: Snapshot, trees: Iterable[ID]) -> set[ID]:
        return {id for tree in trees for node in store.nodes(snapshot, tree) for id in node.content or ()}

    old_trees, new_trees = trees_of(old), trees_of(new)
    before, after = data_in(old, old_trees - new_trees), data_in(new, new_trees - old_trees)
    unshared = before ^ after
    # An unchanged folder may hold the same data.
    for tree in old_trees & new_trees if unshared else ():
        progress.checkpoint()
        unshared -= data_in(new, [tree])
    return Blobs(before & unshared, old_trees - new_trees), Blobs(after & unshared, new_trees - old_trees)
