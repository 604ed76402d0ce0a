"""What a clean-up would delete and repack."""

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import NamedTuple

from engine.errors import DamagedData, InvalidInput
from engine.format.ids import ID, short
from engine.format.index import IndexedPack, encode_index
from engine.format.pack import EMPTY_PACK_SIZE, footprint
from engine.format.snapshot import Snapshot
from engine.maintenance.inventory import Inventory, Pack
from engine.maintenance.references import Needs
from engine.maintenance.reindex import files_to_rewrite
from engine.progress import Progress
from engine.repository.index import BlobLocation
from engine.repository.writer import PACK_SIZE
from engine.sizes import parse_size
from engine.translation import tr

DEFAULT_TOLERANCE = "5%"
SMALL_PACK = 3 << 20
# Fewer small packs than this are not worth merging.
SMALL_PACKS_TOLERATED = 10
SAMPLE_BLOBS = 5000


@dataclass(frozen=True)
class PrunePlan:
    """What a clean-up will do. It is valid only while `snapshots` and `index_files` are unchanged."""

    snapshots: frozenset[ID]
    index_files: frozenset[ID]
    relied_on: dict[ID, int]  # the packs that hold what is needed, which must still have these sizes
    spared: frozenset[ID]  # forgotten snapshots whose data stays
    unindexed: tuple[ID, ...]  # left by interrupted runs
    unused: tuple[ID, ...]
    repack: tuple[IndexedPack, ...]  # each with only the blobs to copy
    stored: int  # bytes of all packs and index files now
    freed: int
    copied: int
    tolerated: int  # unused bytes that stay
    notice: str = ""  # why the space would not really be freed, or not at once

    @property
    def is_empty(self) -> bool:
        return not (self.unindexed or self.unused or self.repack)


class _PackUse(NamedTuple):
    """How much of a pack the snapshots need."""

    pack: Pack
    offsets: list[int]  # of the blobs that are used
    used: int
    has_trees: bool
    has_data: bool

    @property
    def unused(self) -> int:
        return self.pack.size - EMPTY_PACK_SIZE - self.used

    def kept_blobs(self) -> IndexedPack:
        offsets = set(self.offsets)
        return IndexedPack(self.pack.id, [blob for blob in self.pack.blobs() if blob.offset in offsets])


def allowed_unused(tolerance: str, used: int) -> float:
    """How many unused bytes may stay. `tolerance` is a percentage, a size or "unlimited"."""
    if tolerance == "unlimited":
        return math.inf
    if not tolerance.endswith("%"):
        return parse_size(tolerance)
    try:
        percent = float(tolerance[:-1])
    except ValueError:
        percent = -1
    if not 0 <= percent < 100:
        raise InvalidInput(tr("“{text}” is not a percentage from 0% to below 100%.", text=tolerance[:40]))
    return used * percent / (100 - percent)


def plan_prune(
    inventory: Inventory,
    progress: Progress,
    *,
    tolerance: str = DEFAULT_TOLERANCE,
    without: Collection[ID] = (),
    spare: Iterable[Snapshot] = (),
) -> PrunePlan:
    """Plans a clean-up, and refuses to if the repository is damaged.

    The snapshots in `without` count as forgotten. The data of the forgotten ones in `spare` is kept.
    """
    allowed_unused(tolerance, 0)  # refuses a mistyped one before any work
    gone = set(without)
    if damaged := set(inventory.unreadable_snapshots) - gone:
        raise _refusal(
            tr(
                "The snapshot {id} cannot be read. Forget it by its ID, or repair first.",
                id=short(min(damaged)),
            )
        )
    if inventory.unreadable_indexes:
        raise _refusal(str(next(iter(inventory.unreadable_indexes.values()))))
    spared = _complete_snapshots(inventory, list(spare), progress)
    roots = {snapshot.tree for snapshot in (*inventory.snapshots, *spared) if snapshot.id not in gone}
    needs = inventory.references.needs(roots, progress)
    if needs.unreadable:
        cause = next(iter(needs.unreadable.values()))
        raise _refusal(tr("A folder of a snapshot cannot be read. {cause}", cause=cause))
    uses = _measure_use(inventory, needs, progress)
    live = [use for use in uses if use.offsets]
    repack = _choose_repacks(live, allowed_unused(tolerance, sum(use.used for use in live)))
    unused = [use.pack.id for use in uses if not use.offsets]
    copies, copied = tuple(use.kept_blobs() for use in repack), sum(use.used for use in repack)
    to_remove = {*unused, *(use.pack.id for use in repack)}
    new_packs = len({blob.type for pack in copies for blob in pack.blobs}) + copied // PACK_SIZE
    deleted = sum(inventory.stored.get(id, 0) for id in (*inventory.unindexed, *to_remove))
    written = copied + new_packs * EMPTY_PACK_SIZE
    return PrunePlan(
        snapshots=inventory.snapshot_ids - gone,
        index_files=frozenset(inventory.index_sizes),
        relied_on={use.pack.id: use.pack.size for use in live},
        spared=frozenset(snapshot.id for snapshot in spared),
        unindexed=tuple(inventory.unindexed),
        unused=tuple(unused),
        repack=copies,
        stored=inventory.size,
        freed=deleted - written + (_index_shrinkage(inventory, to_remove, copies) if to_remove else 0),
        copied=copied,
        tolerated=sum(use.unused for use in live if use.pack.id not in to_remove),
        notice=inventory.repository.storage.deletion_notice(),
    )


def _refusal(cause: str) -> DamagedData:
    return DamagedData(tr("{cause} Nothing is cleaned up until the storage is repaired.", cause=cause))


def _complete_snapshots(
    inventory: Inventory, snapshots: list[Snapshot], progress: Progress
) -> list[Snapshot]:
    """The forgotten snapshots that still have all their data, which another computer may have cleaned up."""
    broken = inventory.broken((snapshot.tree for snapshot in snapshots), progress)
    return [snapshot for snapshot in snapshots if snapshot.tree not in broken]


def _measure_use(inventory: Inventory, needs: Needs, progress: Progress) -> list[_PackUse]:
    """Gives each needed blob one copy that counts as used. Empties `needs`."""
    wanted = (needs.data, needs.trees)
    intact = [pack for pack in inventory.packs.values() if inventory.is_intact(pack.id)]
    # Where a blob has several copies, the one in the fullest pack stays.
    share = {
        pack.id: sum(id in wanted[is_tree] for id, is_tree, *_ in pack.records()) / max(len(pack), 1)
        for pack in intact
    }
    duplicated = inventory.duplicated
    uses = [_PackUse(pack, [], 0, False, False) for pack in inventory.packs.values() if pack.id not in share]
    for pack in sorted(intact, key=lambda pack: (-share[pack.id], -pack.size, pack.id)):
        progress.checkpoint()
        offsets, used, types = [], 0, set()
        for id, is_tree, offset, length, uncompressed_length in pack.records():
            types.add(is_tree)
            if id not in wanted[is_tree]:
                continue
            if id in duplicated and not inventory.is_sound(
                id.hex(), BlobLocation(pack.id, offset, length, uncompressed_length)
            ):
                continue
            wanted[is_tree].remove(id)
            offsets.append(offset)
            used += footprint(length, uncompressed_length)
        uses.append(_PackUse(pack, offsets, used, True in types, False in types))
    if missing := needs.data | needs.trees:
        raise _refusal(
            tr(
                "Data that snapshots need is missing or damaged, such as the piece {id}.",
                id=short(min(missing).hex()),
            )
        )
    return uses


def _choose_repacks(live: list[_PackUse], allowed: float) -> list[_PackUse]:
    """The packs to rewrite: small ones, wasteful ones with trees, then others until little is unused."""
    small = {use.pack.id for use in live if use.pack.size < SMALL_PACK}
    if len(small) < SMALL_PACKS_TOLERATED:
        small.clear()
    chosen, unused = [], sum(use.unused for use in live)

    def is_due(use: _PackUse) -> bool:
        return use.pack.id in small or (use.has_trees and (use.has_data or use.unused > 0))

    for use in sorted(live, key=lambda use: (not is_due(use), -use.unused / use.used)):
        if is_due(use) or (use.unused and unused > allowed):
            chosen.append(use)
            unused -= use.unused
    return chosen


def _index_shrinkage(inventory: Inventory, to_remove: set[ID], copies: tuple[IndexedPack, ...]) -> int:
    """Estimates how much smaller the index files get. They are compressed, so a sample is scaled up."""
    files = files_to_rewrite(
        inventory.index_packs, {id: len(pack) for id, pack in inventory.packs.items()}, to_remove
    )
    staying = [
        inventory.packs[id]
        for id in sorted({id for file in files for id in inventory.index_packs[file]} - to_remove)
    ]
    moved = [blob for pack in copies for blob in pack.blobs]
    total = sum(map(len, staying)) + len(moved)
    sample = [IndexedPack(copies[0].id, moved[:SAMPLE_BLOBS])] if copies else []
    count = min(len(moved), SAMPLE_BLOBS)
    for pack in staying:
        if count > 2 * SAMPLE_BLOBS:
            break
        sample.append(IndexedPack(pack.id, pack.blobs()))
        count += len(pack)
    sample_size = len(inventory.repository.codec.seal_document(encode_index(sample)))
    new_size = sample_size * total // count if count else 0
    return sum(inventory.index_sizes[file] for file in files) - new_size
