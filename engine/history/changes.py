"""What differs between two snapshots. Folders that are the same in both are never read."""

from collections import Counter
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

from engine.format.snapshot import Snapshot
from engine.format.tree import Node
from engine.history.tree_store import TreeStore
from engine.history.trees import PathWalk, side_by_side
from engine.progress import Progress


class Change(IntEnum):
    NONE = 0
    METADATA = 1
    CHANGED = 2
    NEW = 3
    DELETED = 4
    # Only in a comparison with the disk:
    ABSENT = 5  # another computer's snapshot has it, and this computer does not
    UNSEEN = 6  # its place cannot be looked at


class Difference(NamedTuple):
    path: bytes
    change: Change
    old: Node | None
    new: Node | None


@dataclass
class Totals:
    """The number and size of the files with each kind of change. A changed file has its new size."""

    files: Counter[Change] = field(default_factory=Counter)
    sizes: Counter[Change] = field(default_factory=Counter)


def content_of(node: Node) -> Hashable:
    """A key that is equal for two entries with the same content."""
    return node.type, tuple(node.content or ()), node.target, node.device, node.subtree


def compare_nodes(old: Node | None, new: Node | None) -> Change:
    """How an entry has changed, leaving aside what a folder contains. Inodes and change times are ignored."""
    if not old or not new:
        return Change.NEW if new else Change.DELETED
    if old.type != new.type or (not new.is_dir and content_of(old) != content_of(new)):
        return Change.CHANGED
    same_time = new.is_dir or old.mtime_text == new.mtime_text or old.mtime_ns == new.mtime_ns
    same_owner = (old.st_mode, old.uid, old.gid) == (new.st_mode, new.uid, new.gid)
    same_attributes = set(old.extended_attributes or ()) == set(new.extended_attributes or ())
    return Change.NONE if same_time and same_owner and same_attributes else Change.METADATA


@dataclass(frozen=True)
class Comparison:
    """Compares an older snapshot with a newer one."""

    store: TreeStore
    old: Snapshot
    new: Snapshot
    progress: Progress

    def under(self, path: bytes) -> Iterator[Difference]:
        """The differences below a path, in order of path, including all in new and deleted folders."""
        return self._below(path, self.store.find(self.old, path), self.store.find(self.new, path))

    def rolled_up(self, old: Node | None, new: Node | None) -> Change:
        """Like `compare_nodes`, but a folder has changed if anything in it has."""
        change = compare_nodes(old, new)
        if change <= Change.METADATA and new and new.is_dir:
            for difference in self._below(b"/", old, new):
                if difference.change != Change.METADATA:
                    return Change.CHANGED
                change = Change.METADATA
        return change

    def totals(self, path: bytes) -> Totals:
        totals = Totals()
        for _, change, old, new in self.under(path):
            if old and not old.is_dir and (not new or new.is_dir):
                totals.files[Change.DELETED] += 1
                totals.sizes[Change.DELETED] += old.size
            if new and not new.is_dir:
                kind = change if old and not old.is_dir else Change.NEW
                totals.files[kind] += 1
                totals.sizes[kind] += new.size
        return totals

    def _below(self, top: bytes, old_top: Node | None, new_top: Node | None) -> Iterator[Difference]:
        paths = PathWalk(top, (old_top, new_top))
        for path, (old, new) in paths:
            if old == new:
                continue
            if path != top and (change := compare_nodes(old, new)):
                yield Difference(path, change, old, new)
            old_tree, new_tree = old.subtree if old else None, new.subtree if new else None
            if old_tree != new_tree:
                self.progress.checkpoint()
                before = self.store.children(self.old, old_tree) if old_tree else {}
                after = self.store.children(self.new, new_tree) if new_tree else {}
                paths.descend(side_by_side(before, after))
