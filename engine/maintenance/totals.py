"""How much a repository stores, and how much it would without deduplication and compression."""

from typing import NamedTuple

from engine.format.crypto import OVERHEAD
from engine.history.tree_store import TreeStore
from engine.maintenance.inventory import Inventory
from engine.progress import Progress


class RepositoryTotals(NamedTuple):
    stored: int  # on the drive, with listings and whatever awaits a clean-up
    original: int  # all files of all snapshots
    saved_by_deduplication: int
    saved_by_compression: int


def measure_totals(store: TreeStore, progress: Progress) -> RepositoryTotals:
    inventory = Inventory(store.repository, progress)
    snapshots = inventory.snapshots
    original = sum(store.tree_amount(each, each.tree, progress).size for each in snapshots)
    needed = inventory.references.needs((each.tree for each in snapshots), progress).data
    distinct = packed = 0
    for pack in inventory.packs.values():
        for id, is_tree, _, length, uncompressed_length in pack.records():
            if not is_tree and id in needed:
                needed.remove(id)
                distinct += uncompressed_length or length - OVERHEAD
                packed += length - OVERHEAD
    return RepositoryTotals(inventory.size, original, max(original - distinct, 0), max(distinct - packed, 0))
