"""Gets back all that can be saved: plan, show, execute. Nothing readable is deleted.

The index is repaired first, then sound blobs are copied out of damaged packs, then lost ones are
stored again from the sources. Only what is missing after all that is taken out of snapshots.
"""

import contextlib
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

from engine.backup.exclusions import Exclusions
from engine.errors import DamagedData, FileMissing, PreviewOutdated
from engine.format import documents
from engine.format.ids import ID, id_of, short
from engine.format.index import IndexedPack, decode_index
from engine.format.keys import KeyFile
from engine.format.snapshot import Snapshot
from engine.maintenance.check import Examination
from engine.maintenance.damaged_files import DamagedFile, find_losses
from engine.maintenance.packs import PackState, inspect_pack, place_of
from engine.maintenance.reindex import Reindexer
from engine.maintenance.repair_snapshots import recover_orphans, rewrite_snapshots
from engine.maintenance.reread_sources import reread_sources
from engine.maintenance.reserve import make_room
from engine.parallel.pool import Pool
from engine.progress import Phase, Progress
from engine.repository.index import Index
from engine.repository.repository import Repository
from engine.repository.snapshots import list_snapshots
from engine.repository.writer import BlobWriter
from engine.storage.protocol import FileType
from engine.translation import tr


@dataclass(frozen=True)
class RepairPlan:
    """What a repair will do. It is valid only while the repository has exactly these `files`."""

    files: Mapping[FileType, frozenset[ID]]
    adopt: tuple[IndexedPack, ...]  # sound packs that no index file names
    salvage: tuple[IndexedPack, ...]  # damaged packs, each with the blobs that it should hold
    states: Mapping[ID, PackState]  # of the damaged packs
    missing: tuple[ID, ...]
    damaged_indexes: tuple[ID, ...]
    damaged_keys: Mapping[ID, ID]  # with the hash that each has instead
    spare_snapshots: tuple[Snapshot, ...]  # damaged in the repository, and sound in the cache
    damaged_snapshots: tuple[ID, ...]  # the other damaged ones
    healable: tuple[DamagedFile, ...]
    lost: tuple[DamagedFile, ...]
    misnamed: tuple[DamagedFile, ...]  # nothing of these is lost: a rewritten snapshot has them renamed
    rules: Mapping[str, Exclusions] | None  # None leaves the sources alone

    @property
    def repairs_files(self) -> bool:
        repairs_packs = self.adopt or self.salvage or self.missing or self.damaged_indexes
        return bool(repairs_packs or self.damaged_keys or self.spare_snapshots)

    @property
    def has_losses(self) -> bool:
        return bool(self.lost or self.damaged_snapshots)

    @property
    def broken(self) -> set[ID]:
        """The snapshots that stay damaged unless they are rewritten."""
        affected = (snapshot.id for each in (*self.lost, *self.misnamed) for snapshot in each.snapshots)
        return {*self.damaged_snapshots, *affected}

    @property
    def is_empty(self) -> bool:
        return not (self.repairs_files or self.healable or self.broken)


@dataclass(frozen=True)
class RepairResult:
    healed: int  # files and folders
    rewritten: int
    removed: int  # snapshots
    recovered: bool  # whether loose folders were gathered in a snapshot of their own
    lost: tuple[DamagedFile, ...]
    misnamed: tuple[DamagedFile, ...]  # renamed in the rewritten snapshots, if there are any
    is_sound: bool  # no snapshot that is left refers to what is lost


def plan_repair(
    repository: Repository,
    progress: Progress,
    *,
    read: str = "",
    suspects: Collection[ID] = (),
    rules: Mapping[str, Exclusions] | None = None,
) -> RepairPlan:
    """Finds the damage and what can be saved, without changing anything.

    `read` and `suspects` are as in a check. Unless `rules` is None, lost data is looked for in the source
    files.
    """
    with repository.locked_for_reading():
        found = Examination(repository, progress, read, suspects, adopt=True)
        inventory = found.inventory
        damaged_files, misnamed = _split_off_misnamed(found.losses.damaged_files)
        regained: set[ID] = set()
        if rules is not None and damaged_files:
            regained = reread_sources(repository, found.losses, rules, progress, dry_run=True)
        repository.forget_index()
        return RepairPlan(
            files={
                FileType.SNAPSHOT: inventory.snapshot_ids,
                FileType.INDEX: frozenset(inventory.index_sizes),
                FileType.PACK: frozenset(inventory.stored),
            },
            adopt=tuple(
                IndexedPack(id, blobs) for id, blobs in found.adopted.items() if id not in found.damaged
            ),
            salvage=tuple(IndexedPack(id, found.blobs(id)) for id in sorted(found.damaged)),
            states=found.damaged,
            missing=tuple(found.missing),
            damaged_indexes=tuple(inventory.unreadable_indexes),
            damaged_keys=found.damaged_keys(),
            spare_snapshots=tuple(found.spares),
            damaged_snapshots=tuple(sorted({*inventory.unreadable_snapshots} - {s.id for s in found.spares})),
            healable=tuple(each for each in damaged_files if each.lost <= regained),
            lost=tuple(each for each in damaged_files if not each.lost <= regained),
            misnamed=misnamed,
            rules=rules,
        )


def run_repair(
    repository: Repository,
    plan: RepairPlan,
    progress: Progress,
    *,
    rewrite: bool = False,
    forget: bool = False,
    keep_for_undo: Callable[[bytes], object] = lambda file: None,
) -> RepairResult:
    """Carries out a repair. Raises `PreviewOutdated` if the repository has changed since it was planned.

    `rewrite` saves the damaged snapshots again without what is gone. `forget` then removes the damaged ones,
    after giving the file of each to `keep_for_undo`, in case its data turns up again.
    """
    make_room(repository)
    with repository.locked(exclusive=True):
        if not _is_current(repository, plan):
            raise PreviewOutdated(
                tr("The storage has changed since the repair was planned. Start the repair again.")
            )
        progress.begin(Phase.REPAIRING)
        _repair_keys(repository, plan.damaged_keys)
        _repair_packs(repository, plan, progress)
        _put_back_snapshots(repository, plan.spare_snapshots)
        listed = list_snapshots(repository, cached=False)
        losses = find_losses(repository, listed.snapshots, progress)
        before = {each.path for each in losses.damaged_files}
        # A folder that comes back may show files that are lost, and that can come back in turn.
        while (
            plan.rules is not None
            and losses.damaged_files
            and reread_sources(repository, losses, plan.rules, progress, dry_run=False)
        ):
            losses = find_losses(repository, listed.snapshots, progress)
        healed = len(before - {each.path for each in losses.damaged_files})
        lost, misnamed = _split_off_misnamed(losses.damaged_files)
        broken = [*(each.id for each in listed.snapshots if each.tree in losses.affected), *listed.unreadable]
        # The user agreed to give up what the preview showed, and no more.
        is_agreed = _pieces(lost + misnamed) <= _pieces(plan.lost + plan.misnamed)
        is_agreed &= {*listed.unreadable} <= {*plan.damaged_snapshots}
        if not (rewrite and broken and is_agreed):
            return RepairResult(healed, 0, 0, False, lost, misnamed, is_sound=not broken)
        rewritten = rewrite_snapshots(repository, listed.snapshots, losses, progress)
        if not forget:
            return RepairResult(healed, len(rewritten), 0, False, lost, misnamed, is_sound=False)
        recovered = bool(
            (losses.trees or listed.unreadable)
            and recover_orphans(repository, [*listed.snapshots, *rewritten], progress)
        )
        for id in broken:
            with contextlib.suppress(DamagedData):
                keep_for_undo(repository.files.load(FileType.SNAPSHOT, id))
            repository.delete(FileType.SNAPSHOT, id)
        return RepairResult(healed, len(rewritten), len(broken), recovered, lost, misnamed, is_sound=True)


def _is_current(repository: Repository, plan: RepairPlan) -> bool:
    """Whether the plan still holds. It does not if an index file that seemed damaged can now be read."""
    for id in plan.damaged_indexes:
        with contextlib.suppress(DamagedData, FileMissing):
            for pack in decode_index(repository.files.load_document(FileType.INDEX, id)):
                Index().add(pack)
            return False
    return all(repository.storage.list(type).keys() == ids for type, ids in plan.files.items())


def _split_off_misnamed(files: list[DamagedFile]) -> tuple[tuple[DamagedFile, ...], tuple[DamagedFile, ...]]:
    """Those that have lost data, and those that only have an unusable name."""
    misnamed = tuple(each for each in files if each.is_misnamed)
    return tuple(each for each in files if not each.is_misnamed), misnamed


def _pieces(damaged_files: Iterable[DamagedFile]) -> set[tuple[bytes, ID]]:
    return {(each.path, id) for each in damaged_files for id in each.lost}


def _repair_keys(repository: Repository, damaged: Mapping[ID, ID]) -> None:
    """Renames each damaged key file that still parses, since it may still work, and deletes the others."""
    for id, hash in damaged.items():
        data = repository.storage.load(FileType.KEY, id)
        if id_of(data) != hash:
            continue  # two readings differ, so the file itself may be sound
        with contextlib.suppress(DamagedData):
            documents.decode(data, KeyFile, "A key file")
            repository.save(FileType.KEY, data)
            if repository.key_id == id:
                repository.key_id = hash
        if id != repository.key_id:
            repository.delete(FileType.KEY, id)


def _put_back_snapshots(repository: Repository, spares: Sequence[Snapshot]) -> None:
    """Replaces damaged snapshot files by the cache's copies.

    They get new names, because not every storage lets a file be overwritten.
    """
    if not spares:
        return
    listed = list_snapshots(repository, cached=False)
    for spare in (each for each in spares if each.id in listed.unreadable):
        # An interrupted repair may have saved it already.
        if all(each.document != spare.document for each in listed.snapshots):
            repository.save_document(FileType.SNAPSHOT, spare.document)
        repository.delete(FileType.SNAPSHOT, spare.id)


def _repair_packs(repository: Repository, plan: RepairPlan, progress: Progress) -> None:
    reindexer = Reindexer(repository, progress)
    reindexer.add(plan.adopt)
    emptied = _salvage(repository, plan, progress)
    for id in plan.damaged_indexes:
        repository.delete(FileType.INDEX, id)
    reindexer.drop({*plan.missing, *plan.states}, merge=False)
    for id in emptied:
        repository.delete(FileType.PACK, id)


def _salvage(repository: Repository, plan: RepairPlan, progress: Progress) -> list[ID]:
    """Stores the sound blobs of damaged packs again. Returns the packs that can now be deleted."""
    emptied = []
    with BlobWriter(repository, index=Index()) as writer, Pool(progress) as pool:
        # Inspect the packs again, in case the preview met a temporary read error.
        for id, state in pool.map(
            lambda pack: (pack.id, inspect_pack(repository, pool, pack.id, pack.blobs)), plan.salvage
        ):
            if not {*state.sound} >= {*plan.states[id].sound}:
                raise DamagedData(
                    tr(
                        "Less of the file data/{id} can be read than in the preview, so it was kept.",
                        id=short(id),
                    )
                )
            for blob in state.sound:
                writer.save(blob.type, repository.load_place(blob.id, place_of(id, blob)))
            if state.is_readable:
                emptied.append(id)
    return emptied
