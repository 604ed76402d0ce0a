"""Works out which files and folders of which snapshots are damaged by missing blobs."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from engine.errors import DamagedData
from engine.format.ids import ID, id_bytes
from engine.format.pack import DATA, TREE
from engine.format.snapshot import Snapshot
from engine.format.tree import Node, decode_tree
from engine.history.trees import ROOT, PathWalk, bottom_up, join
from engine.maintenance.references import Edges, Needs, References, has_flaw, lacks_data, with_names
from engine.progress import Progress
from engine.repository.repository import Repository


class DamagedFile(NamedTuple):
    """A path that cannot be restored from some snapshots."""

    path: bytes
    is_folder: bool  # its tree is lost, so what it contained is unknown
    snapshots: tuple[Snapshot, ...]  # oldest first
    lost: frozenset[ID]
    is_misnamed: bool = False  # only its name is at fault, so a repair keeps it under another


@dataclass
class Losses:
    """The blobs that snapshots need and the repository lacks, and what they affect."""

    data: set[ID] = field(default_factory=set)
    trees: set[ID] = field(default_factory=set)
    affected: set[ID] = field(default_factory=set)  # every tree with a loss in or below it
    damaged_files: list[DamagedFile] = field(default_factory=list)
    needed: int = 0  # how many of the index's blobs the snapshots need


class Reachable(NamedTuple):
    needs: Needs
    edges: dict[ID, Edges | DamagedData]
    flawed: set[ID]  # trees with an entry that a restore refuses


def find_reachable(repository: Repository, roots: Collection[ID], progress: Progress) -> Reachable:
    """Follows the roots to all that they need.

    Unlike in a clean-up, a tree with an incomplete entry counts as readable, so that a repair keeps the rest
    of that folder.
    """
    references, tried = References(repository), set[ID]()
    needs = references.needs(roots, progress)
    while fresh := needs.unreadable.keys() - tried:
        tried |= fresh
        regained = {tree: nodes for tree in fresh if (nodes := _try_load(repository, tree))}
        for tree, nodes in regained.items():
            data = b"".join(id_bytes(id) for node in nodes for id in node.content or ())
            references.edges[tree] = Edges(tuple(node.subtree for node in nodes if node.subtree), data)
            if has_flaw(nodes):
                references.flawed.add(tree)
        if regained:
            needs = references.needs(roots, progress)
    return Reachable(needs, references.edges, references.flawed)


def find_losses(repository: Repository, snapshots: Sequence[Snapshot], progress: Progress) -> Losses:
    """Finds what the snapshots lack. A data blob counts as present if the repository's index lists it."""
    index = repository.index
    needs, all_edges, flawed = find_reachable(repository, {snapshot.tree for snapshot in snapshots}, progress)
    lost = {id for id in needs.data if not index.has(DATA, id.hex())}
    losses = Losses({id.hex() for id in lost}, set(needs.unreadable))
    losses.needed = len(needs.data) - len(lost) + len(needs.trees)
    if not lost and not losses.trees and not flawed:
        return losses
    for tree in bottom_up(needs.subtrees):
        edges = all_edges[tree]
        has_loss = isinstance(edges, DamagedData) or not lost.isdisjoint(edges.data)
        if has_loss or tree in flawed or not losses.affected.isdisjoint(needs.subtrees[tree]):
            losses.affected.add(tree)
    losses.damaged_files = _find_damaged_files(repository, snapshots, losses, progress)
    return losses


def _try_load(repository: Repository, tree: ID) -> list[Node]:
    """A tree's nodes, bypassing the cache. Empty if it cannot be read or holds an invalid ID."""
    try:
        nodes = decode_tree(repository.load_any_copy(repository.index, TREE, tree))
        return nodes if all(id_bytes(id) for node in nodes for id in node.content or ()) else []
    except DamagedData:
        return []


def _find_damaged_files(
    repository: Repository, snapshots: Sequence[Snapshot], losses: Losses, progress: Progress
) -> list[DamagedFile]:
    """Walks the affected trees of all snapshots side by side, to give each loss its path."""
    roots: dict[ID, set[Snapshot]] = {}
    for snapshot in snapshots:
        if snapshot.tree in losses.affected:
            roots.setdefault(snapshot.tree, set()).add(snapshot)
    found: dict[tuple[bytes, bool, bool], tuple[set[Snapshot], set[ID]]] = {}

    def note(
        path: bytes, is_folder: bool, holders: set[Snapshot], lost: set[ID], is_misnamed: bool = False
    ) -> None:
        all_holders, all_lost = found.setdefault((path, is_folder, is_misnamed), (set(), set()))
        all_holders |= holders
        all_lost |= lost

    folders = PathWalk(ROOT, roots)
    for folder, trees in folders:
        below: dict[bytes, dict[ID, set[Snapshot]]] = {}
        for tree, holders in trees.items():
            progress.checkpoint()
            if tree in losses.trees:
                note(folder, True, holders, {tree})
                continue
            for node, stored, is_misnamed in with_names(repository.load_tree(tree)):
                name = stored or b'""'  # or else the path would be that of its folder
                if lacks_data(node):
                    note(join(folder, name), False, holders, {tree})
                    continue
                if node.subtree in losses.affected and node.subtree:
                    below.setdefault(name, {}).setdefault(node.subtree, set()).update(holders)
                if lost := losses.data.intersection(node.content or ()):
                    note(join(folder, name), False, holders, lost)
                elif is_misnamed:
                    note(join(folder, name), False, holders, {tree}, is_misnamed=True)
        folders.descend(below.items())
    return [
        DamagedFile(
            path, is_folder, tuple(sorted(holders, key=lambda each: each.order)), frozenset(lost), is_misnamed
        )
        for (path, is_folder, is_misnamed), (holders, lost) in sorted(found.items())
    ]
