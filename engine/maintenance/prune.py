"""Carries out a clean-up, in an order that is safe to interrupt at any point.

A pack is deleted only when no index file names it, and it leaves the index only when all that
is needed from it is indexed elsewhere. What needs no new room goes first.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from engine import system
from engine.errors import DamagedData, PreviewOutdated, StorageFull
from engine.format.ids import ID, short
from engine.format.index import IndexedPack
from engine.maintenance.packs import place_of
from engine.maintenance.prune_plan import PrunePlan
from engine.maintenance.reindex import Reindexer
from engine.parallel.pool import Pool
from engine.progress import Phase, Progress
from engine.repository.index import Index
from engine.repository.reader import fetch_places
from engine.repository.repository import Repository
from engine.repository.writer import BlobWriter
from engine.storage.protocol import FileType
from engine.translation import tr

# Old packs are deleted after each round, so this is the most extra room that repacking takes.
ROUND_SIZE = 2 << 30


@dataclass(frozen=True)
class PruneResult:
    freed: int  # measured, not planned
    ran_out_of_room: bool = False  # whole packs were freed, but repacking stopped early
    notice: str = ""  # why the space is not really freed, or not yet


def run_prune(repository: Repository, plan: PrunePlan, progress: Progress | None = None) -> PruneResult:
    """Deletes and repacks as planned. Raises `PreviewOutdated` if the repository has changed since."""
    progress, storage = progress or Progress(), repository.storage
    with repository.locked(exclusive=True):
        now = frozenset(storage.list(FileType.SNAPSHOT)), frozenset(storage.list(FileType.INDEX))
        # A pack that is about to go may hold the last copy of what a vanished one held.
        is_intact = plan.relied_on.items() <= storage.list(FileType.PACK).items()
        if now != (plan.snapshots, plan.index_files) or not is_intact:
            raise PreviewOutdated(
                tr("The storage has changed since the clean-up was planned. Nothing was cleaned up.")
            )
        before, full = _stored(repository), False
        storage.remove_leftovers()
        reindexer = Reindexer(repository, progress)
        progress.begin(
            Phase.CLEANING, files=len(plan.unindexed) + len(plan.unused) + len(plan.repack), size=plan.copied
        )
        _delete(repository, plan.unindexed, progress)
        if plan.unused:
            reindexer.drop(set(plan.unused), merge=False)
            _delete(repository, plan.unused, progress)
        try:
            for packs in _rounds(repository, plan.repack):
                _copy(repository, packs, progress)
                reindexer.drop({pack.id for pack in packs}, merge=True)
                _delete(repository, (pack.id for pack in packs), progress)
            if plan.unused and not plan.repack:
                reindexer.drop((), merge=True)
        except StorageFull:
            full = True
        return PruneResult(
            before - _stored(repository), full, "" if plan.is_empty else storage.deletion_notice()
        )


def _stored(repository: Repository) -> int:
    return sum(sum(repository.storage.list(type).values()) for type in (FileType.PACK, FileType.INDEX))


def _delete(repository: Repository, packs: Iterable[ID], progress: Progress) -> None:
    for id in packs:
        progress.checkpoint()
        repository.delete(FileType.PACK, id)
        progress.advance(files=1)


def _rounds(repository: Repository, packs: Iterable[IndexedPack]) -> Iterator[list[IndexedPack]]:
    """Splits the packs into groups whose copies fit into the free space."""
    folder, size = repository.storage.folder, 0
    chosen: list[IndexedPack] = []
    for pack in packs:
        needed = sum(blob.length for blob in pack.blobs)
        room = min(ROUND_SIZE, system.free_space(folder) // 2) if folder else ROUND_SIZE
        if chosen and size + needed > room:
            yield chosen
            chosen, size = [], 0
        chosen.append(pack)
        size += needed
    if chosen:
        yield chosen


def _copy(repository: Repository, packs: list[IndexedPack], progress: Progress) -> None:
    """Verifies the packs' needed blobs, and stores them in new packs."""

    def copy(pack: IndexedPack) -> None:
        wanted = [(place_of(pack.id, blob), blob.id) for blob in pack.blobs]
        fetched = list(fetch_places(repository.storage, wanted))
        if len(fetched) != len(wanted):
            raise DamagedData(tr("The file data/{id} has vanished from the storage.", id=short(pack.id)))
        for entry, blob in zip(pack.blobs, fetched, strict=True):
            writer.repack(entry.type, blob)
        progress.advance(size=sum(blob.length for blob in pack.blobs))

    with BlobWriter(repository, index=Index()) as writer, Pool(progress) as pool:
        for _ in pool.map(copy, packs):
            progress.checkpoint()
