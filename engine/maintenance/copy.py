"""Copies snapshots to another repository, moving only the blobs that it lacks."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from engine.errors import DamagedData, InvalidInput
from engine.format.ids import ID, short
from engine.format.pack import BLOB_TYPES, BlobType
from engine.format.snapshot import Snapshot
from engine.maintenance.references import References
from engine.maintenance.reserve import reserving
from engine.parallel.pool import Batches, Pool, Steps
from engine.progress import Phase, Problem, Progress, Trouble
from engine.repository.reader import load_many
from engine.repository.repository import Repository
from engine.repository.snapshots import SnapshotList, list_snapshots, save_snapshot
from engine.repository.writer import BlobWriter
from engine.translation import tr


@dataclass(frozen=True)
class CopyResult:
    copies: tuple[Snapshot, ...]
    skipped: int  # were there already
    added: int  # bytes, as stored


def copy_snapshots(
    source: Repository, target: Repository, snapshots: Iterable[Snapshot], progress: Progress
) -> CopyResult:
    """Copies the snapshots that the target lacks.

    The snapshot files are written last. An interrupted copy therefore leaves no incomplete snapshot, and the
    next one reuses the data that was copied.
    """
    if (source.id, source.location) == (target.id, target.location):
        raise InvalidInput(tr("Snapshots cannot be copied to the storage that they are in."))
    wanted = sorted(set(snapshots), key=lambda snapshot: snapshot.order)
    with source.locked_for_reading(), target.locked():
        progress.begin(Phase.READING)
        due = _lacking(wanted, list_snapshots(target).snapshots)
        if not due:
            return CopyResult((), len(wanted), 0)
        from_index, to_index = source.refresh_index(progress), target.refresh_index(progress)
        needs = References(source).needs((snapshot.tree for snapshot in due), progress)
        if needs.unreadable:
            raise next(iter(needs.unreadable.values()))
        lacking: dict[BlobType, list[ID]] = {
            type: [id for id in map(bytes.hex, needs.of(type)) if not to_index.has(type, id)]
            for type in BLOB_TYPES
        }
        size = sum(
            place.size
            for type, ids in lacking.items()
            for id in ids
            for place in from_index.places(type, id)[:1]
        )
        progress.begin(Phase.COPYING, size=size)
        with reserving(target), BlobWriter(target) as writer, Pool(progress) as pool:
            for type, ids in lacking.items():
                _transfer(source, writer, pool, type, ids, progress)
        copies = []
        for snapshot in due:
            progress.checkpoint()
            fields = {name: value for name, value in snapshot.fields().items() if name != "parent"}
            copies.append(save_snapshot(target, fields | {"original": snapshot.original or snapshot.id}))
    return CopyResult(tuple(copies), len(wanted) - len(due), writer.added.packed_size)


def unreadable_problems(listed: SnapshotList) -> list[Problem]:
    """A problem for each snapshot that cannot be read, and so cannot be copied."""
    return [Problem(f"snapshots/{short(id)}".encode(), Trouble.DAMAGED) for id in listed.unreadable]


def _lacking(wanted: list[Snapshot], there: Sequence[Snapshot]) -> list[Snapshot]:
    """The snapshots without a copy. A copy still counts after files were removed from either of the two."""
    present = set(map(_identity, there))
    current = {(each.time.ns, each.tree) for each in there}
    former = {(each.time.ns, tree) for each in there for tree in each.former_trees}
    due = (
        each
        for each in wanted
        if _identity(each) not in present
        and former.isdisjoint(each.versions)
        and current.isdisjoint((each.time.ns, tree) for tree in each.former_trees)
    )
    return list({_identity(each): each for each in due}.values())


def _identity(snapshot: Snapshot) -> object:
    """A key that is equal for a snapshot and its copies."""
    return snapshot.original or snapshot.id, snapshot.time.ns, snapshot.tree, frozenset(snapshot.tags)


def _transfer(
    source: Repository, writer: BlobWriter, pool: Pool, type: BlobType, ids: list[ID], progress: Progress
) -> None:
    def store(plaintexts: list[bytes]) -> int:
        for plaintext in plaintexts:
            writer.save(type, plaintext)
        return sum(map(len, plaintexts))

    def count(plaintexts: list[bytes], size: int) -> None:
        progress.advance(size=size)

    steps = Steps()
    batches = Batches(pool, steps, store, count)
    for _, plaintext in load_many(source, type, ids, progress):
        if isinstance(plaintext, DamagedData):
            raise plaintext
        batches.add(plaintext, len(plaintext))
    steps.finish()
