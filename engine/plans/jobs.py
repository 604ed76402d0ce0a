"""Jobs on a saved repository. Each opens it, does its work, and is recorded in the activity log."""

import contextlib
import os
import time
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from engine.errors import BackstayError
from engine.format import names
from engine.format.ids import ID
from engine.format.moved_trees import Moves
from engine.format.snapshot import PIN_TAG, Snapshot
from engine.maintenance.copy import CopyResult, copy_snapshots, unreadable_problems
from engine.maintenance.inventory import Inventory
from engine.maintenance.prune import PruneResult
from engine.maintenance.prune_plan import PrunePlan, plan_prune
from engine.mount.records import close_mounts
from engine.plans.access import Access
from engine.plans.activity import ActivityLog, RunKind, RunRecord
from engine.plans.settings import load_settings
from engine.plans.state_updates import refresh_plan_states
from engine.profile import Profile
from engine.progress import Phase, Problem, Progress, Trouble
from engine.repository.repository import Repository
from engine.repository.snapshots import list_snapshots
from engine.restore.conflict import Conflict
from engine.restore.plan import RestorePlan, plan_picks
from engine.restore.run import RestoreResult, run_restore
from engine.restore.set_aside import SetAside
from engine.restore.set_aside_record import Record
from engine.restore.zip_export import save_zip
from engine.retention import forget as forgetting
from engine.retention.forget import ForgetPlan
from engine.retention.tags import TagChange, retag


@contextlib.contextmanager
def repository_job_lock(access: Access, progress: Progress) -> Iterator[None]:
    """Holds a repository's job lock, waiting first for this user's other jobs in any process."""
    while True:
        with access.profile.lock(f"repository-{access.saved.key}") as is_ours:
            if is_ours:
                progress.begin(Phase.PREPARING)
                yield
                return
        progress.begin(Phase.WAITING)
        progress.checkpoint()
        time.sleep(0.2)


@contextlib.contextmanager
def logged_job(
    access: Access, kind: RunKind, plan_key: str | None, progress: Progress
) -> Iterator[tuple[Repository, RunRecord]]:
    """Takes the job lock, opens the repository, and logs the block as a run."""
    with (
        repository_job_lock(access, progress),
        ActivityLog(access.profile).recording(kind, access.saved.key, plan_key) as record,
        access.open(progress) as repository,
    ):
        try:
            yield repository, record
        finally:
            record.facts.notice = record.facts.notice or repository.lock_notice
            if kind in (RunKind.FORGET, RunKind.UNFORGET, RunKind.REPAIR):
                refresh_plan_states(access.profile, repository)


def preview_restore(
    repository: Repository,
    profile: Profile,
    picks: Mapping[Snapshot, Iterable[bytes]],
    target: str | None,
    conflict: Conflict,
    progress: Progress,
    *,
    moves: Moves = (),
    left_out: Mapping[Snapshot, Collection[bytes]] | None = None,
    ownership_by_name: bool = False,
) -> RestorePlan:
    """Plans a restore for the window.

    Backstay's own folders are spared: old rules could forget snapshots, and an old log lacks runs.
    """
    plan = plan_picks(
        repository,
        picks,
        target,
        conflict,
        progress,
        moves=moves,
        left_out=left_out,
        in_use=(profile.config, profile.data, profile.cache),
        ownership_by_name=ownership_by_name,
    )
    if plan.is_fresh_account:
        with contextlib.suppress(BackstayError):
            # The account that made the snapshot is not fresh, however few files are left in it.
            if profile.installation() in {snapshot.installation for snapshot in picks}:
                return replace(plan, is_fresh_account=False)
    return plan


def restore(access: Access, plan: RestorePlan, plan_key: str | None, progress: Progress) -> RestoreResult:
    """Restores, and sets aside whatever that replaces."""
    with logged_job(access, RunKind.RESTORE, plan_key, progress) as (repository, record):
        return _restore(access.profile, repository, plan, record, progress)


def put_back(
    access: Access, picks: Mapping[Snapshot, Iterable[bytes]], plan_key: str | None, progress: Progress
) -> tuple[RestorePlan, RestoreResult]:
    """Plans and runs a restore to the original places. If a name is taken meanwhile, both files are kept."""
    with logged_job(access, RunKind.RESTORE, plan_key, progress) as (repository, record):
        plan = preview_restore(repository, access.profile, picks, None, Conflict.KEEP_BOTH, progress)
        return plan, _restore(access.profile, repository, plan, record, progress)


def setting_aside(profile: Profile, repository: Repository, plan: RestorePlan, started: int) -> SetAside:
    """Where a restore keeps what it replaces. It spares every storage that the settings name."""
    storages: list[str] = []
    with contextlib.suppress(BackstayError):
        storages = [saved.location for saved in load_settings(profile).repositories if saved.is_local]
    record = Record(profile, started)
    return SetAside(record, repository, plan.folder, storages, undo_keeps_both=plan.undo_keeps_both)


def _restore(
    profile: Profile, repository: Repository, plan: RestorePlan, record: RunRecord, progress: Progress
) -> RestoreResult:
    record.facts.place = names.readable(plan.folder)
    set_aside = setting_aside(profile, repository, plan, record.started) if plan.conflict.replaces else None
    result = run_restore(repository, plan, progress, set_aside=set_aside)
    record.problems, record.renamed = result.problems, result.kept_beside
    record.facts.files, record.facts.size = result.restored, result.size
    record.found_damage = any(problem.trouble == Trouble.DAMAGED for problem in result.problems)
    return result


def forget(access: Access, plan: ForgetPlan, plan_key: str | None, progress: Progress) -> int:
    with logged_job(access, RunKind.FORGET, plan_key, progress) as (repository, record):
        record.facts.snapshots = forgetting.run_forget(repository, plan, access.profile, progress)
    return record.facts.snapshots


def unforget(
    access: Access, ids: Sequence[ID], plan_key: str | None, progress: Progress, *, pin: bool = False
) -> int:
    with logged_job(access, RunKind.UNFORGET, plan_key, progress) as (repository, record):
        back = forgetting.unforget(repository, ids, access.profile, progress)
        record.facts.snapshots = len(back)
        if pin:
            retag(repository, [each.id for each in back], TagChange(add=(PIN_TAG,)), progress)
    return record.facts.snapshots


def change_tags(
    access: Access, ids: Sequence[ID], change: TagChange, progress: Progress
) -> dict[ID, Snapshot]:
    with repository_job_lock(access, progress), access.open(progress) as repository:
        replaced = retag(repository, ids, change, progress)
        refresh_plan_states(access.profile, repository)
    return replaced


def preview_clean_up(access: Access, progress: Progress) -> tuple[PrunePlan, int]:
    """Plans a clean-up. Also returns how many forgotten snapshots could no longer be brought back."""
    with repository_job_lock(access, progress), access.open(progress) as repository:
        plan = plan_prune(Inventory(repository, progress), progress)
        return plan, len(forgetting.list_forgotten(repository, access.profile))


def clean_up(
    access: Access, plan: PrunePlan, progress: Progress, *, closes_mounts: bool = False
) -> PruneResult:
    with logged_job(access, RunKind.CLEAN_UP, None, progress) as (repository, record):
        if closes_mounts:
            close_mounts(access.profile, repository.id)
        result = forgetting.clean_up(repository, plan, access.profile, progress)
        record.facts.freed, record.facts.notice = result.freed, result.notice
    return result


def export_zip(
    access: Access, picks: dict[Snapshot, list[bytes]], output: str, plan_key: str | None, progress: Progress
) -> list[Problem]:
    with logged_job(access, RunKind.EXPORT, plan_key, progress) as (repository, record):
        record.facts.place = names.readable(os.fsencode(output))
        record.problems = problems = save_zip(repository, picks, output, progress)
        record.facts.files, record.facts.size = progress.status().files_done, progress.status().bytes_done
    return problems


def copy(access: Access, target: Access, progress: Progress) -> CopyResult:
    with logged_job(access, RunKind.COPY, None, progress) as (repository, record):
        listed = list_snapshots(repository)
        record.problems, record.facts.place = unreadable_problems(listed), target.saved.name
        with target.open(progress) as other:
            for plan in load_settings(access.profile).plans:
                if (plan.repository, plan.copy_to) == (access.saved.key, target.saved.key):
                    other.compress_with(plan.compression)
            result = copy_snapshots(repository, other, listed.snapshots, progress)
            refresh_plan_states(access.profile, other)
        record.facts.snapshots, record.facts.added = len(result.copies), result.added
    return result
