"""From lost blobs to the files and folders that they belonged to."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from engine.format.ids import ID
from engine.format.pack import DATA
from engine.format.snapshot import Snapshot
from engine.history.trees import ROOT, by_name, join
from engine.maintenance.references import Edges, References
from engine.progress import Progress
from engine.repository.repository import Repository


class Casualty(NamedTuple):
    path: bytes
    is_folder: bool  # whose listing is lost, and with it the way to all that it held
    snapshots: tuple[Snapshot, ...]  # oldest first
    lost: frozenset[ID]


@dataclass
class Losses:
    data: set[ID] = field(default_factory=set)
    trees: set[ID] = field(default_factory=set)
    tainted: set[ID] = field(default_factory=set)  # every tree with a loss in or below it
    casualties: list[Casualty] = field(default_factory=list)
    unused: int = 0  # blobs that no snapshot needs


def find_losses(repository: Repository, snapshots: Sequence[Snapshot], progress: Progress) -> Losses:
    """Takes the repository's index for the truth about which blobs there are."""
    references, index = References(repository), repository.index
    needs = references.needs((snapshot.tree for snapshot in snapshots), progress)
    lost = {id for id in needs.data if not index.has(DATA, id.hex())}
    losses = Losses({id.hex() for id in lost}, set(needs.unreadable))
    losses.unused = max(index.count - len(needs.data) + len(lost) - len(needs.trees) - len(losses.trees), 0)
    if not lost and not losses.trees:
        return losses
    parents: dict[ID, list[ID]] = {}
    waiting = list(losses.trees)
    for tree, edges in references.edges.items():
        if isinstance(edges, Edges):
            waiting += [] if lost.isdisjoint(edges.data) else [tree]
            for subtree in edges.subtrees:
                parents.setdefault(subtree, []).append(tree)
    while waiting:
        if (tree := waiting.pop()) not in losses.tainted:
            losses.tainted.add(tree)
            waiting += parents.get(tree, ())
    losses.casualties = _name(repository, snapshots, losses, progress)
    return losses


def _name(
    repository: Repository, snapshots: Sequence[Snapshot], losses: Losses, progress: Progress
) -> list[Casualty]:
    roots: dict[ID, set[Snapshot]] = {}
    for snapshot in snapshots:
        if snapshot.tree in losses.tainted:
            roots.setdefault(snapshot.tree, set()).add(snapshot)
    found: dict[tuple[bytes, bool], tuple[set[Snapshot], set[ID]]] = {}

    def note(path: bytes, is_folder: bool, holders: set[Snapshot], lost: set[ID]) -> None:
        all_holders, all_lost = found.setdefault((path, is_folder), (set(), set()))
        all_holders |= holders
        all_lost |= lost

    waiting = [(ROOT, roots)]
    while waiting:
        folder, trees = waiting.pop()
        below: dict[bytes, dict[ID, set[Snapshot]]] = {}
        for tree, holders in trees.items():
            progress.checkpoint()
            if tree in losses.trees:
                note(folder, True, holders, {tree})
                continue
            for name, node in by_name(repository.load_tree(tree)).items():
                if node.subtree in losses.tainted and node.subtree:
                    below.setdefault(name, {}).setdefault(node.subtree, set()).update(holders)
                elif lost := losses.data.intersection(node.content or ()):
                    note(join(folder, name), False, holders, lost)
        waiting += [(join(folder, name), subtrees) for name, subtrees in below.items()]
    return [
        Casualty(path, is_folder, tuple(sorted(holders, key=lambda each: each.order)), frozenset(lost))
        for (path, is_folder), (holders, lost) in sorted(found.items())
    ]
