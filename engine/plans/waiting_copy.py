"""Makes the second copy that a plan's run put off for a metered connection or a locked keyring."""

import contextlib

from engine.errors import BackstayError
from engine.plans.access import Access
from engine.plans.activity import ActivityLog, RunKind
from engine.plans.jobs import repository_job_lock
from engine.plans.obstacles import Obstacle, copy_must_wait, find_obstacle, server_answers
from engine.plans.settings import Plan
from engine.plans.state import PlanState, set_copy_waiting
from engine.plans.upkeep import Upkeep, check_second_copy
from engine.profile import Profile
from engine.progress import Progress


def has_waiting_copy(plan: Plan, state: PlanState) -> bool:
    return bool(plan.copy_to and state.copy_waiting_since)


def find_copy_obstacle(profile: Profile, plan: Plan, now: int) -> Obstacle | None:
    """What keeps a waiting copy from starting, as far as that shows without a password."""
    return Obstacle.METERED if copy_must_wait(profile, plan) else find_obstacle(profile, plan, now)


def servers_answer(*both: Access) -> bool:
    return all(each.saved.is_local or server_answers(each.storage_location) for each in both)


def run_waiting_copy(access: Access, second: Access, plan: Plan, progress: Progress) -> None:
    """Copies now, on whatever connection. It is tried once: after a failure, the next backup catches up."""
    set_copy_waiting(access.profile, plan.key, False)
    with repository_job_lock(access, progress), contextlib.ExitStack() as stack:
        try:
            repository = stack.enter_context(access.open(progress))
        except BackstayError:
            with ActivityLog(access.profile).recording(RunKind.COPY, access.saved.key, plan.key) as record:
                record.facts.target, record.facts.place = second.saved.key, second.saved.name
                raise
        if copied := Upkeep(access, repository, plan, progress, is_by_hand=False).copy(second, stack):
            check_second_copy(copied)
