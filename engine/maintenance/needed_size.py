"""How large a repository is once it is cleaned up, for several choices of snapshots in one pass.

The figure depends only on what the snapshots need, and not on how it is packed now. So it never grows when a
snapshot goes, and a clean-up does not change it. What cannot be known beforehand is rounded up.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

from engine.errors import DamagedData
from engine.format.pack import footprint
from engine.format.snapshot import Snapshot, Summary
from engine.maintenance.inventory import Inventory
from engine.maintenance.references import Edges
from engine.progress import Progress
from engine.repository.repository import Repository
from engine.storage.protocol import FileType
from engine.translation import tr

# Bytes of index for each blob, by repository version. Version 2 compresses its index files.
INDEX_ENTRY = {1: 160, 2: 64}
# For the config, the keys, and the fixed parts of a few small packs and index files.
BASE = 8 << 10
# The fixed parts of all other packs take less than one byte in this many.
PACK_OVERHEAD = 10_000
SNAPSHOT_FILE = 2 << 10  # a usual one, with its plan's settings


class Stored(NamedTuple):
    size: int  # of the packs, index files and snapshot files now
    most_needed: int  # `needed_sizes` cannot come to more than this


def measure_stored(repository: Repository) -> Stored:
    """Lists the files and reads none, so it is quick."""
    packs, index, snapshots = (
        sum(repository.storage.list(type).values())
        for type in (FileType.PACK, FileType.INDEX, FileType.SNAPSHOT)
    )
    size = packs + index + snapshots
    # No index entry is smaller than half of `INDEX_ENTRY`, since a blob's ID does not compress.
    return Stored(size, _with_overhead(size + index))


def size_of_backup(repository: Repository, summary: Summary) -> int:
    """What a backup adds to the repository, going by the summary of its dry run."""
    index = (summary.data_blobs + summary.tree_blobs) * INDEX_ENTRY[repository.config.version]
    return summary.data_added_packed + index + SNAPSHOT_FILE


def needed_sizes(inventory: Inventory, steps: Sequence[Sequence[Snapshot]], progress: Progress) -> list[int]:
    """The size with the snapshots of the first step, of the first two, and so on. Shared data counts once."""
    needs = inventory.references.needs((each.tree for step in steps for each in step), progress)
    if needs.unreadable or inventory.unreadable_snapshots or inventory.unreadable_indexes:
        raise _damaged()
    del needs
    # For data and for trees, the first step that needs each blob.
    data: dict[bytes, int] = {}
    trees: dict[bytes, int] = {}
    for number, step in enumerate(steps):
        waiting = [each.tree for each in step]
        while waiting:
            progress.checkpoint()
            if (id := bytes.fromhex(tree := waiting.pop())) not in trees:
                trees[id], edges = number, inventory.references.edges[tree]
                assert isinstance(edges, Edges)
                waiting += edges.subtrees
                for id in edges.data:
                    data.setdefault(id, number)
    files = inventory.repository.storage.list(FileType.SNAPSHOT)
    added = [sum(files.get(each.id, 0) for each in step) for step in steps]
    entry = INDEX_ENTRY[inventory.repository.config.version]
    for pack in inventory.packs.values():
        progress.checkpoint()
        for id, is_tree, _, length, uncompressed_length in (
            pack.records() if inventory.is_intact(pack.id) else ()
        ):
            if (first := (trees if is_tree else data).pop(id, None)) is not None:
                added[first] += footprint(length, uncompressed_length) + entry
    if data or trees:
        raise _damaged()
    return list(map(_with_overhead, itertools.accumulate(added)))


def _with_overhead(size: int) -> int:
    return BASE + size + size // PACK_OVERHEAD


def _damaged() -> DamagedData:
    return DamagedData(
        tr("The storage is damaged, so nothing is forgotten for the size limit. Check and repair it first.")
    )
