"""Finds the files that would be gone for good: their path is in no snapshot that is kept."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from engine.format.ids import ID
from engine.format.snapshot import Snapshot
from engine.history.trees import ROOT, PathWalk, Trees, by_name, is_inside, join
from engine.progress import Progress

LISTED = 10_000

# The trees that the snapshots have at one path. Each going tree comes with the newest snapshot that has it.
_Going = dict[ID | None, Snapshot]
_Staying = set[ID | None]


class LostFile(NamedTuple):
    path: bytes
    size: int
    snapshot: Snapshot  # the newest that has it


@dataclass
class LostFiles:
    count: int = 0
    files: list[LostFile] = field(default_factory=list)  # the first of them, in order of path


def find_lost(
    trees: Trees,
    going: Iterable[Snapshot],
    staying: Iterable[Snapshot],
    progress: Progress,
    below: bytes = ROOT,
) -> LostFiles:
    """Lists the files at or below a path that only the going snapshots have.

    Each version of a folder is read once, and none that a staying snapshot has too.
    """
    lost = LostFiles()
    newest_last = sorted(going, key=lambda snapshot: snapshot.order)
    going_roots: _Going = {snapshot.tree: snapshot for snapshot in newest_last}
    staying_roots: _Staying = {snapshot.tree for snapshot in staying}
    paths = PathWalk(ROOT, (going_roots, staying_roots))
    for folder, (going_trees, staying_trees) in paths:
        is_wanted = is_inside(folder, below)
        files: dict[bytes, LostFile] = {}
        folders: dict[bytes, tuple[_Going, _Staying]] = {}
        for tree in sorted(going_trees.keys() - staying_trees, key=lambda tree: going_trees[tree].order):
            progress.checkpoint()
            for name, node in by_name(trees.load_tree(tree)).items():
                if not is_wanted and not is_inside(below, join(folder, name)):
                    continue
                if node.is_dir:
                    folders.setdefault(name, ({}, set()))[0][node.subtree] = going_trees[tree]
                else:
                    files[name] = LostFile(name, node.size, going_trees[tree])
        for tree in staying_trees:
            if not files and not folders:
                break
            progress.checkpoint()
            for name, node in by_name(trees.load_tree(tree)).items():
                if not node.is_dir:
                    files.pop(name, None)
                elif name in folders:
                    folders[name][1].add(node.subtree)
        lost.count += len(files)
        room = LISTED - len(lost.files)
        lost.files += [files[name]._replace(path=join(folder, name)) for name in sorted(files)[:room]]
        paths.descend(sorted(folders.items()))
    return lost
