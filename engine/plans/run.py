"""Runs a plan: first the backup, then whatever upkeep is due, with the plan's commands around both."""

import contextlib
import os
import time
from dataclasses import replace
from functools import partial

from engine.backup.run import BackupOptions, BackupResult, back_up
from engine.errors import AlreadyRunning, BackstayError, InvalidInput, ProfileError
from engine.format.snapshot import INSTALLATION_TAG_PREFIX, Snapshot, Summary
from engine.maintenance.reserve import reserving
from engine.plans.access import Access
from engine.plans.activity import ActivityLog, RunFacts, RunKind, RunRecord
from engine.plans.hooks import RunHooks
from engine.plans.jobs import repository_job_lock
from engine.plans.lineage import Lineage
from engine.plans.room import RoomMaker
from engine.plans.selection import exclusions_of
from engine.plans.settings import Plan, load_settings
from engine.plans.state import Decisions, PlanState, change_state, load_state
from engine.plans.travel import encode_plan
from engine.plans.upkeep import Upkeep, run_upkeep
from engine.progress import Progress
from engine.repository.repository import Repository
from engine.repository.snapshots import list_snapshots
from engine.restore.undo import delete_expired
from engine.translation import tr


def run_plan(
    access: Access,
    plan: Plan,
    progress: Progress,
    *,
    second: Access | None = None,
    allow_emptied: bool = False,
    unless_since: int | None = None,
) -> BackupResult | None:
    """Backs up and does the upkeep. It fails only if the backup does.

    `second` opens the repository of the second copy. `allow_emptied` accepts that the files of sources that
    are empty now were deleted. A scheduler gives the time of its decision as `unless_since`, and gets None if
    another process has started the plan since.
    """
    if plan.pending_restore:
        raise InvalidInput(
            tr(
                "{name} cannot be backed up yet, because the restore of its files has not finished.",
                name=plan.name,
            )
        )
    log = ActivityLog(access.profile)
    with contextlib.ExitStack() as stack:
        if not stack.enter_context(access.profile.lock(f"plan-{plan.key}")):
            if unless_since is None:
                raise AlreadyRunning(
                    tr("{name} is being backed up already, by another program.", name=plan.name)
                )
            return None
        if unless_since and any(
            run.plan == plan.key and unless_since <= run.started <= time.time_ns() for run in log.runs()
        ):
            return None
        stack.enter_context(repository_job_lock(access, progress))
        # Entered before the storage is opened, so that the commands can mount and unmount its drive.
        hooks = stack.enter_context(RunHooks(access, second, plan, progress))
        with log.recording(RunKind.BACKUP, access.saved.key, plan.key) as record:
            hooks.begin(record)
            repository = stack.enter_context(access.open(progress))
            repository.compress_with(access.compression or plan.compression)
            upkeep = partial(Upkeep, access, repository, plan, progress, is_by_hand=unless_since is None)
            room = RoomMaker(
                upkeep(), repository, partial(_measure, repository, plan, progress), record.facts
            )
            result = room.back_up(partial(_back_up, access, repository, plan, progress, allow_emptied))
            record_backup(record, result)
        assert result.snapshot
        run_upkeep(upkeep(), second, result.snapshot)
    delete_expired(access.profile)
    return result


def record_backup(record: RunRecord, result: BackupResult) -> None:
    """Puts a backup's result into the record of its run."""
    assert result.snapshot
    record.problems = result.problems
    record.facts = RunFacts(
        commands=record.facts.commands,
        freed=record.facts.freed,
        undo_ended=record.facts.undo_ended,
        snapshot=result.snapshot.id,
        sequence=result.snapshot.sequence,
        installation=result.snapshot.installation or "",
        files=result.summary.total_files_processed,
        size=result.summary.total_bytes_processed,
        added=result.summary.data_added_packed,
    )


def _measure(repository: Repository, plan: Plan, progress: Progress) -> Summary:
    """What the plan's backup would add now."""
    options = BackupOptions(exclusions=exclusions_of(plan.selection), tags=(plan.tag,), dry_run=True)
    return back_up(repository, map(os.path.abspath, plan.selection.sources), options, progress).summary


def _back_up(
    access: Access, repository: Repository, plan: Plan, progress: Progress, allow_emptied: bool
) -> BackupResult:
    profile, now = access.profile, time.time_ns()
    exclusions, sources = exclusions_of(plan.selection), list(map(os.path.abspath, plan.selection.sources))
    try:
        state = load_state(profile, plan.key)
    except ProfileError:
        # A full home folder must not stop a backup. A later one claims this snapshot, and examines it.
        with reserving(repository):
            return back_up(
                repository, sources, BackupOptions(exclusions=exclusions, tags=(plan.tag,)), progress
            )
    runs, listed = ActivityLog(profile).readable_runs(), list_snapshots(repository).snapshots
    second = None
    with contextlib.suppress(BackstayError):
        second = load_settings(profile).repository(plan.copy_to) if plan.copy_to else None
    history = Lineage(plan, listed, state, runs).history(
        now,
        accepts_emptied=allow_emptied,
        settings=encode_plan(plan, second),
        own_folders=[
            os.fsencode(os.path.realpath(each)) for each in (profile.config, profile.data, profile.cache)
        ],
    )
    options = BackupOptions(
        exclusions=exclusions,
        tags=(plan.tag, INSTALLATION_TAG_PREFIX + state.installation),
        reread_unreliable=history.is_reread_due,
    )
    with reserving(repository):
        result = back_up(repository, sources, options, progress, history=history)
    snapshot = result.snapshot
    assert snapshot

    def with_snapshot(later: PlanState) -> PlanState:
        summary = Lineage(plan, (*listed, snapshot), later, runs).summary()
        return replace(
            later,
            summaries=later.summaries | {access.saved.key: summary},
            unseen=snapshot.record.unseen if snapshot.record else (),
            decisions=_still_needed(later.decisions, state.decisions, snapshot),
        )

    with contextlib.suppress(ProfileError):  # the status then relies on the activity log
        change_state(profile, plan.key, with_snapshot)
    return result


def _still_needed(decisions: Decisions, applied: Decisions, snapshot: Snapshot) -> Decisions:
    """The decisions that the snapshot has not made final, including any taken during the backup."""
    unseen = {os.fsdecode(each.path) for each in (snapshot.record.unseen if snapshot.record else ())}
    return replace(
        decisions,
        let_go=tuple(each for each in decisions.let_go if each not in applied.let_go),
        moves=tuple(each for each in decisions.moves if each not in applied.moves or each[0] in unseen),
        takeovers=dict(decisions.takeovers.items() - applied.takeovers.items()),
        restored=(),
        unrestored=(),
    )
