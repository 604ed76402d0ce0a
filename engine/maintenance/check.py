"""Checks a repository for damage. It changes nothing, and does not rely on the cache."""

import contextlib
import random
import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import NamedTuple

from engine.errors import DamagedData, FileMissing, InvalidInput
from engine.format.ids import ID, id_of
from engine.format.index import IndexedPack
from engine.format.pack import TREE, PackedBlob
from engine.format.snapshot import Snapshot
from engine.maintenance.damaged_files import DamagedFile, Losses, find_losses
from engine.maintenance.inventory import Inventory
from engine.maintenance.packs import PackState, inspect_pack, read_header
from engine.parallel.pool import Pool
from engine.progress import Phase, Progress
from engine.repository.index import Index
from engine.repository.lock_judge import survey_locks
from engine.repository.repository import Repository
from engine.repository.snapshots import load_snapshot
from engine.sizes import parse_size
from engine.storage.errors import Archived
from engine.storage.protocol import FileType
from engine.translation import tr, trn

ALL = "100%"


class Fault(NamedTuple):
    """One file of the repository that is damaged or missing."""

    type: FileType
    id: ID
    detail: str


@dataclass(frozen=True)
class CheckReport:
    faults: tuple[Fault, ...]
    damaged_files: tuple[DamagedFile, ...]
    snapshots: int
    packs_read: int
    bytes_read: int
    leftovers: int  # blobs and packs that no snapshot needs, from forgetting or from an interrupted run
    notice: str = ""  # that it went without a lock, or that packs beside the damaged ones are archived

    @property
    def is_sound(self) -> bool:
        return not self.faults and not self.damaged_files

    @property
    def needs_only_unlocking(self) -> bool:
        return not self.damaged_files and {fault.type for fault in self.faults} == {FileType.LOCK}

    @property
    def damaged_packs(self) -> list[ID]:
        return [fault.id for fault in self.faults if fault.type == FileType.PACK]


def check_repository(
    repository: Repository,
    read: str = "",
    progress: Progress | None = None,
    *,
    suspects: Collection[ID] = (),
    lock: bool = True,
) -> CheckReport:
    """Checks the structure, and reads the packs in `suspects` and a share of the others.

    `read` is that share: "2/12", "5%", "10G" or `ALL`. Raises `Archived` if no damage is found, but some
    packs are in an archive, from which nothing can be restored.
    """
    choose_packs(read, {})  # refuses a mistyped share before any work
    with repository.locked_for_reading(early=True) if lock else contextlib.nullcontext():
        examination = Examination(repository, progress or Progress(), read, suspects)
        report = examination.report()
    archived = str(examination.archive_error()) if examination.archived else ""
    if archived and report.is_sound:
        raise examination.archive_error()
    return replace(report, notice=f"{repository.lock_notice if lock else ''} {archived}".strip())


def choose_packs(read: str, sizes: dict[ID, int]) -> list[ID]:
    """The packs to read for a share such as "2/12". A percentage or a size is drawn at random."""
    if not read:
        return []
    if read == ALL:
        return list(sizes)
    if match := re.fullmatch("([0-9]{1,9})/([0-9]{1,9})", read):
        part, parts = int(match[1]), int(match[2])
        if not 1 <= part <= parts <= 256:
            raise InvalidInput(
                tr("“{text}” is not a valid part. Write one such as 2/12, with at most 256 parts.", text=read)
            )
        return [id for id in sizes if int(id[:2], 16) % parts == part - 1]
    if match := re.fullmatch(r"([0-9]{1,3}(?:\.[0-9]+)?)%", read):
        if not 0 < float(match[1]) <= 100:
            raise InvalidInput(tr("“{text}” must be above 0% and at most 100%.", text=read))
        budget = sum(sizes.values()) * float(match[1]) / 100
    else:
        budget = parse_size(read)
    chosen: list[ID] = []
    for id in random.sample(list(sizes), len(sizes)):
        if chosen and budget <= 0:
            break
        chosen.append(id)
        budget -= sizes[id]
    return chosen


class Examination:
    """Finds a repository's damage, for a check or a repair. Afterwards its index has only readable blobs.

    With `adopt`, packs that no index file names are included, and a damaged snapshot file is read from the
    cache, where its hash proves the copy right.
    """

    def __init__(
        self,
        repository: Repository,
        progress: Progress,
        read: str = "",
        suspects: Collection[ID] = (),
        *,
        adopt: bool = False,
    ) -> None:
        self._repository, self._progress = repository, progress
        self.inventory = inventory = Inventory(repository, progress)
        self.missing = sorted(inventory.packs.keys() - inventory.stored.keys())
        # A check passes over these. A repair must not, and so fails if it has to read one.
        self.archived = (
            set() if adopt else repository.storage.archived(FileType.PACK) & inventory.packs.keys()
        )
        if any(is_tree for id in self.archived for _, is_tree, *_ in inventory.packs[id].records()):
            raise self.archive_error()  # without its folders, no snapshot can be checked
        self.adopted = self._read_headers() if adopt else {}
        self.spares = self._cached_snapshots() if adopt else []
        self.damaged: dict[ID, PackState] = {}
        self._read: set[ID] = set()
        sizes = {
            id: size for id, size in inventory.stored.items() if id in inventory.packs or id in self.adopted
        }
        wrong_size = [id for id in sizes if id in inventory.packs and not inventory.is_intact(id)]
        # Verify unindexed packs that repeat indexed blobs: an earlier repair may have left them as damaged.
        repeats = [
            id for id, blobs in self.adopted.items() if any(inventory.index.has(b.type, b.id) for b in blobs)
        ]
        share = set(choose_packs(read, sizes)) - self.archived
        self._inspect({*share, *wrong_size, *repeats, *sizes.keys() & suspects})
        self.losses = self._find_losses()
        # Also inspect the pack of each tree that failed to load, even if no data was to be read.
        tree_packs = {
            place.pack for tree in self.losses.trees for place in repository.index.places(TREE, tree)
        }
        if tree_packs - self._read:
            self._inspect(tree_packs - self._read)
            self.losses = self._find_losses()

    def report(self) -> CheckReport:
        inventory = self.inventory
        damaged, unreadable = tr("The file is damaged."), tr("The file cannot be read.")
        faults = [
            *(Fault(FileType.KEY, id, damaged) for id in self.damaged_keys()),
            *(Fault(FileType.LOCK, id, damaged) for id in survey_locks(self._repository.files).damaged),
            *(Fault(FileType.SNAPSHOT, id, unreadable) for id in inventory.unreadable_snapshots),
            *(Fault(FileType.INDEX, id, unreadable) for id in inventory.unreadable_indexes),
            *(Fault(FileType.PACK, id, tr("The file is missing.")) for id in self.missing),
            *(Fault(FileType.PACK, id, state.flaw) for id, state in sorted(self.damaged.items())),
        ]
        return CheckReport(
            faults=tuple(faults),
            damaged_files=tuple(self.losses.damaged_files),
            snapshots=len(inventory.snapshot_ids),
            packs_read=len(self._read),
            bytes_read=sum(inventory.stored[id] for id in self._read),
            leftovers=sum(map(len, inventory.packs.values())) - self.losses.needed + len(inventory.unindexed),
        )

    def archive_error(self) -> Archived:
        return Archived(
            trn(
                "{n} of the {total} data files at {location} is in archive storage, where it cannot be read.",
                "{n} of the {total} data files at {location} are in archive storage, where they cannot "
                "be read.",
                len(self.archived),
                total=len(self.inventory.packs),
                location=self._repository.location,
            )
        )

    def damaged_keys(self) -> dict[ID, ID]:
        """The key files whose content does not match their name, each with its actual hash."""
        storage, hashes = self._repository.storage, {}
        for id in storage.list(FileType.KEY):
            with contextlib.suppress(FileMissing):
                hashes[id] = id_of(storage.load(FileType.KEY, id))
        return {id: hash for id, hash in hashes.items() if id != hash}

    def blobs(self, pack: ID) -> list[PackedBlob]:
        return self.adopted[pack] if pack in self.adopted else self.inventory.packs[pack].blobs()

    def _read_headers(self) -> dict[ID, list[PackedBlob]]:
        def header(id: ID) -> tuple[ID, list[PackedBlob]]:
            self._progress.checkpoint()
            try:
                return id, read_header(self._repository, id, self.inventory.stored[id])
            except DamagedData:
                return id, []  # it stays where it is, unindexed

        headers = self._repository.files.map(header, self.inventory.unindexed)
        return {id: blobs for id, blobs in headers if blobs}

    def _cached_snapshots(self) -> list[Snapshot]:
        spares = []
        for id in self.inventory.unreadable_snapshots:
            with contextlib.suppress(DamagedData, FileMissing):
                spares.append(load_snapshot(self._repository, id, cached=True))
        return spares

    def _inspect(self, packs: set[ID]) -> None:
        repository, progress, sizes = self._repository, self._progress, self.inventory.stored
        progress.begin(Phase.CHECKING, files=len(packs), size=sum(sizes[id] for id in packs))
        with Pool(progress) as pool:
            for id, state in pool.map(
                lambda id: (id, inspect_pack(repository, pool, id, self.blobs(id))), sorted(packs)
            ):
                self._read.add(id)
                progress.advance(files=1, size=sizes[id])
                if state.flaw:
                    self.damaged[id] = state

    def _find_losses(self) -> Losses:
        if self.missing or self.damaged or self.adopted or self.inventory.unreadable_indexes:
            index = Index()
            for id in (self.inventory.packs.keys() | self.adopted.keys()) - set(self.missing):
                index.add(IndexedPack(id, self.damaged[id].sound if id in self.damaged else self.blobs(id)))
            # Name an index file that does not exist, so that the next refresh discards this index.
            index.files.add("")
            self._repository.adopt_index(index)
        self._progress.begin(Phase.READING)
        return find_losses(self._repository, [*self.inventory.snapshots, *self.spares], self._progress)
