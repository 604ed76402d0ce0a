"""Updates the plans' state files after a job or command has changed a repository."""

import contextlib
import os
from collections.abc import Sequence
from dataclasses import replace

from engine.errors import BackstayError
from engine.plans.access import fingerprint_of
from engine.plans.activity import ActivityLog, Run
from engine.plans.lineage import Lineage
from engine.plans.locations import StorageLocation
from engine.plans.settings import Plan, SavedRepository, Settings, load_settings
from engine.plans.state import PlanState, change_state, load_state
from engine.plans.status import latest_snapshot
from engine.profile import Profile
from engine.repository.repository import Repository
from engine.repository.snapshots import list_snapshots
from engine.storage.protocol import FileType


def refresh_state(
    profile: Profile, plan: Plan, key: str, repository: Repository, runs: Sequence[Run]
) -> Lineage:
    """Lists the plan's snapshots in the repository with this key, and saves their summary in its state."""
    listed = list_snapshots(repository).snapshots

    def updated(state: PlanState) -> PlanState:
        summaries = state.summaries | {key: Lineage(plan, listed, state, runs).summary()}
        absent = {other: id for other, id in state.missing_latest.items() if other != key}
        return replace(state, summaries=summaries, missing_latest=absent)

    return Lineage(plan, listed, change_state(profile, plan.key, updated), runs)


def refresh_plan_states(profile: Profile, repository: Repository) -> None:
    """Refreshes the state of every plan that uses a repository. Errors are ignored, to fail no job."""
    with contextlib.suppress(BackstayError):
        settings = load_settings(profile)
        for saved in saved_entries_for(settings, repository):
            for plan in _plans_of(settings, saved):
                refresh_state(profile, plan, saved.key, repository, ActivityLog(profile).readable_runs())


def verify_latest_snapshots(profile: Profile, saved: SavedRepository, secret: str = "") -> bool:
    """Records whether each plan's latest snapshot still exists, and returns whether that has changed.

    This needs no password, so it can run at any time to notice what other programs have forgotten.
    """
    has_changed = False
    with contextlib.suppress(BackstayError):
        if not (plans := _plans_of(load_settings(profile), saved)):
            return False
        runs = ActivityLog(profile).readable_runs()
        wanted = {
            plan: latest_snapshot(plan, saved.key, load_state(profile, plan.key), runs) for plan in plans
        }
        with contextlib.closing(StorageLocation(saved.location, saved.options, secret).open()) as storage:
            if fingerprint_of(storage) != saved.fingerprint and saved.fingerprint:
                return False
            present = storage.list(FileType.SNAPSHOT)
        for plan, id in wanted.items():
            absent = id if id not in present else ""

            def updated(state: PlanState, absent: str = absent) -> PlanState:
                # An empty ID would make the whole file count as damaged.
                ids = state.missing_latest | {saved.key: absent}
                return replace(state, missing_latest={key: id for key, id in ids.items() if id})

            if load_state(profile, plan.key).missing_latest.get(saved.key, "") != absent:
                change_state(profile, plan.key, updated)
                has_changed = True
    return has_changed


def saved_entries_for(
    settings: Settings, repository: Repository, *, for_certain: bool = False
) -> list[SavedRepository]:
    """The entries in the settings that refer to an open repository.

    A copied repository has its original's ID, so the location is compared too. If none matches, entries that
    may be another name of the server or an earlier mount point of the drive are returned, unless
    `for_certain`.
    """
    same_id = [each for each in settings.repositories if each.id == repository.id]
    if not (folder := repository.storage.folder):
        remote = [each for each in same_id if not each.is_local]
        here = [each for each in remote if each.location.rstrip("/") == repository.location.rstrip("/")]
        return here if here or for_certain else remote
    local = [each for each in same_id if each.is_local]
    here = [each for each in local if os.path.realpath(each.location) == os.path.realpath(folder)]
    if here or for_certain:
        return here
    return [each for each in local if not os.path.exists(os.path.join(each.location, "config"))]


def _plans_of(settings: Settings, saved: SavedRepository) -> list[Plan]:
    return [plan for plan in settings.plans if saved.key in (plan.repository, plan.copy_to)]
