"""Forgetting snapshots, bringing them back, and the clean-up that makes it final."""

import contextlib
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

from engine.errors import DamagedData, InvalidInput, NotFound, PreviewOutdated
from engine.format import documents
from engine.format.ids import ID, short
from engine.format.snapshot import Snapshot
from engine.maintenance.inventory import Inventory
from engine.maintenance.prune import PruneResult, run_prune
from engine.maintenance.prune_plan import PrunePlan, plan_prune
from engine.maintenance.reserve import make_room
from engine.mount.records import open_mounts, require_no_mounts
from engine.profile import Profile
from engine.progress import Phase, Progress
from engine.repository.repository import Repository
from engine.repository.snapshots import list_snapshots, save_snapshot
from engine.retention.forgotten import Forgotten, ForgottenStore
from engine.retention.verdicts import Verdict
from engine.storage.protocol import FileType
from engine.translation import tr


@dataclass(frozen=True)
class ForgetPlan:
    """The snapshots to forget, and those that are kept in their place."""

    forget: tuple[ID, ...]
    keep: tuple[ID, ...] = ()  # if one of these has gone meanwhile, nothing is forgotten

    @classmethod
    def of(cls, verdicts: Sequence[Verdict]) -> Self:
        return cls(
            tuple([snapshot.id for snapshot, keep, _ in verdicts if not keep]),
            tuple([snapshot.id for snapshot, keep, _ in verdicts if keep]),
        )


def run_forget(repository: Repository, plan: ForgetPlan, profile: Profile, progress: Progress) -> int:
    """Removes exactly the plan's snapshots, whatever has arrived since. Returns how many were there."""
    undo_store = ForgottenStore(profile, repository)
    make_room(repository)
    with repository.locked(exclusive=True):
        present = repository.storage.list(FileType.SNAPSHOT)
        if any(id not in present for id in plan.keep):
            raise PreviewOutdated(
                tr("A snapshot that was meant to stay has been forgotten or changed meanwhile.")
            )
        to_forget = [id for id in dict.fromkeys(plan.forget) if id in present]
        progress.begin(Phase.FORGETTING, files=len(to_forget))
        _refuse_protected(repository, set(to_forget))
        if to_forget:
            _require_readable(repository, plan.keep, progress)
        for id in to_forget:
            progress.checkpoint()
            with contextlib.suppress(DamagedData):  # a damaged one could never be brought back
                undo_store.put(repository.files.load(FileType.SNAPSHOT, id))
            repository.delete(FileType.SNAPSHOT, id)
            progress.advance(files=1)
    return len(to_forget)


def _refuse_protected(repository: Repository, ids: set[ID]) -> None:
    """Raises if rustic has marked one of the snapshots as not to be deleted."""
    now = time.time_ns()
    for snapshot in list_snapshots(repository).snapshots:
        if snapshot.id in ids and snapshot.protected_until > now:
            raise InvalidInput(
                tr(
                    "The program rustic has marked the snapshot {id} as not to be deleted, so nothing "
                    "was forgotten. Remove the mark with “rustic tag --remove-delete”.",
                    id=snapshot.short_id,
                )
            )


def _require_readable(repository: Repository, staying: Iterable[ID], progress: Progress) -> None:
    """Raises if a snapshot that is to stay is damaged. Reads the storage, since the cache would hide that."""

    def read(id: ID) -> None:
        try:
            repository.files.load(FileType.SNAPSHOT, id)
        except DamagedData as error:
            raise DamagedData(
                tr(
                    "The snapshot {id} was meant to stay, but is damaged, so nothing was forgotten. "
                    "Repair the storage first, or forget the damaged snapshot.",
                    id=short(id),
                )
            ) from error

    for _ in repository.files.map(read, staying):
        progress.checkpoint()


def list_forgotten(repository: Repository, profile: Profile) -> list[Forgotten]:
    """The forgotten snapshots that this computer has kept for undo."""
    present = repository.storage.list(FileType.SNAPSHOT)
    entries = ForgottenStore(profile, repository).entries()
    # An interrupted removal, or its undo, leaves an original beside its replacement.
    both = [entry.snapshot for entry in entries if entry.snapshot.id in present]
    listed = list_snapshots(repository).snapshots if both else ()
    settled = {old for old in both if not any(each.replaces(old) for each in listed)}
    return [entry for entry in entries if entry.snapshot not in settled]


def unforget(
    repository: Repository, ids: Iterable[ID], profile: Profile, progress: Progress
) -> list[Snapshot]:
    """Brings forgotten snapshots back under their old IDs. Brings back none if data of any is gone.

    One from which files were removed takes the place of its replacement.
    """
    undo_store = ForgottenStore(profile, repository)
    known = {entry.snapshot.id: entry for entry in undo_store.entries()}
    wanted = list(dict.fromkeys(ids))
    if unknown := [id for id in wanted if id not in known]:
        raise NotFound(
            tr("The snapshot {id} is not among the recently forgotten ones.", id=short(unknown[0]))
        )
    wanted = [id for id in wanted if not any(known[id].snapshot.replaces(known[o].snapshot) for o in wanted)]
    rewritten = [each for each in list_snapshots(repository).snapshots if each.former_trees]
    is_undo = any(each.replaces(known[id].snapshot) for each in rewritten for id in wanted)
    with repository.locked(exclusive=is_undo):
        inventory = Inventory(repository, progress)
        trees = inventory.broken((known[id].snapshot.tree for id in wanted), progress)
        if broken := [id for id in wanted if known[id].snapshot.tree in trees]:
            raise DamagedData(
                tr(
                    "The snapshot {id} cannot be brought back: some of its data is gone, "
                    "most likely in a clean-up.",
                    id=short(broken[0]),
                )
            )
        back = []
        for id in wanted:
            back.append(_bring_back(repository, known[id], inventory.snapshots))
            undo_store.drop([*(o for o in known if known[o].snapshot.replaces(known[id].snapshot)), id])
    return back


def _bring_back(repository: Repository, entry: Forgotten, present: Sequence[Snapshot]) -> Snapshot:
    """Saves the snapshot, and then deletes its replacements. If their tags have changed, it gets those."""
    snapshot, replacements = entry.snapshot, [each for each in present if each.replaces(entry.snapshot)]
    tags = list(dict.fromkeys(tag for each in replacements for tag in each.tags))
    if replacements and set(tags) != set(snapshot.tags) and snapshot not in present:
        fields = snapshot.fields() | {"tags": tags, "original": snapshot.original or snapshot.id}
        saved = (each for each in present if each.document == documents.encode(fields))
        snapshot = next(saved, None) or save_snapshot(repository, fields)
    elif snapshot not in present:
        repository.save(FileType.SNAPSHOT, entry.file)
    for each in replacements:
        repository.delete(FileType.SNAPSHOT, each.id)
    return snapshot


def clean_up(repository: Repository, plan: PrunePlan, profile: Profile, progress: Progress) -> PruneResult:
    """Runs a prune. Forgotten snapshots can then no longer be brought back, unless the plan spares them.

    It is refused while the repository is mounted on this computer.
    """
    require_no_mounts(profile, repository)
    return run_clean_up(repository, plan, profile, progress)


def run_clean_up(
    repository: Repository, plan: PrunePlan, profile: Profile, progress: Progress
) -> PruneResult:
    """Like `clean_up`, for a plan that spares what is mounted."""
    undo_store = ForgottenStore(profile, repository)
    make_room(repository)
    with repository.locked(exclusive=True):
        ended = [entry.snapshot.id for entry in undo_store.entries() if entry.snapshot.id not in plan.spared]
        result = run_prune(repository, plan, progress)
        undo_store.drop(ended)
    return result


def mounted_forgotten(repository: Repository, profile: Profile, among: Iterable[Forgotten]) -> list[Snapshot]:
    """The forgotten snapshots that a mount on this computer still shows."""
    mounted = {tree for mount in open_mounts(profile, repository.id) for tree in mount.trees}
    return [entry.snapshot for entry in among if entry.snapshot.tree in mounted]


def clean_up_keeping_undo(repository: Repository, profile: Profile, progress: Progress) -> PruneResult:
    """Cleans up, but keeps the data of recently forgotten snapshots and mounted ones. For automatic runs."""
    make_room(repository)
    with repository.locked(exclusive=True):
        undo_store = ForgottenStore(profile, repository)
        spare = set(mounted_forgotten(repository, profile, undo_store.entries()))
        spare.update(undo_store.recent(time.time_ns()))
        plan = plan_prune(Inventory(repository, progress), progress, spare=spare)
        return run_clean_up(repository, plan, profile, progress)
