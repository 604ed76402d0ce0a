"""Whether a plan's files are safe, going by its runs."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto

from engine.format.times import DAY
from engine.plans.activity import Kind, Outcome, Run
from engine.plans.settings import Plan

OLD_AFTER = 10 * DAY


class Condition(Enum):
    NEVER_RUN = auto()
    RUNNING = auto()
    SAFE = auto()
    INCOMPLETE = auto()
    OLD = auto()
    FAILED = auto()
    INTERRUPTED = auto()


@dataclass(frozen=True)
class Health:
    condition: Condition
    saved: Run | None  # the last run that left a snapshot
    latest: Run | None


def backups_of(plan: Plan, runs: Sequence[Run]) -> list[Run]:
    """Those to a repository that the plan has left say nothing about this one."""
    wanted = (Kind.BACKUP, plan.key, plan.repository)
    return [run for run in runs if (run.kind, run.plan, run.repository) == wanted]


def assess(plan: Plan, runs: Sequence[Run], now: int) -> Health:
    """The runs are newest first."""
    backups = backups_of(plan, runs)
    saved = next((run for run in backups if run.outcome.finished), None)
    latest = next((run for run in backups if run.outcome != Outcome.CANCELLED), None)
    if not latest:
        condition = Condition.NEVER_RUN
    elif not saved or not latest.outcome.finished:
        unfinished = {Outcome.RUNNING: Condition.RUNNING, Outcome.INTERRUPTED: Condition.INTERRUPTED}
        condition = unfinished.get(latest.outcome, Condition.FAILED)
    elif now - saved.started > OLD_AFTER:
        condition = Condition.OLD
    else:
        condition = Condition.INCOMPLETE if saved.outcome == Outcome.INCOMPLETE else Condition.SAFE
    return Health(condition, saved, latest)
