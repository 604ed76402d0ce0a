"""Works out when a plan's next backup is due. Reads no file and no clock."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import takewhile

from engine.errors import Unreachable, WrongPassword
from engine.format.times import DAY
from engine.plans.activity import Outcome, Run, backups_of
from engine.plans.schedule import HOUR, Every
from engine.plans.settings import Plan
from engine.storage.errors import WrongCredentials

FIRST_RETRY = HOUR // 4
LAST_RETRY = 6 * HOUR


@dataclass(frozen=True)
class DueTime:
    is_due: bool
    next_run: int | None  # the next slot or retry; None if it is due, or has no slots
    is_running: bool = False


def without_refusals(runs: Sequence[Run], before: int) -> list[Run]:
    """Leaves out runs that failed for a password which has since been replaced, so they delay no retry."""
    return [
        run
        for run in runs
        if run.started >= before or not (run.failed_with(WrongPassword) or run.failed_with(WrongCredentials))
    ]


def without_outages(runs: Sequence[Run], before: int) -> list[Run]:
    """Leaves out runs that lost their storage before the network last changed, so they delay no retry."""
    return [run for run in runs if (run.ended or run.started) >= before or not run.failed_with(Unreachable)]


def when_due(plan: Plan, runs: Sequence[Run], now: int, *, plugged_in: int = 0) -> DueTime:
    """Whether the plan is due now, and if not, when. One run makes up for any number of missed slots.

    The runs are newest first. `plugged_in` is when the drive was last connected.
    """
    schedule = plan.schedule
    # Ignore runs dated in the future by a wrong clock, which would otherwise suppress the coming ones.
    backups = [run for run in backups_of(plan, runs) if run.started < now + HOUR]
    if schedule.every == Every.NEVER or plan.pending_restore:
        return DueTime(False, None)
    if schedule.every == Every.PLUG_IN:
        # A drive that stays plugged in gets a backup a day. Its arrival is not known after a restart, so a
        # success earlier that day must not settle the failures that followed it.
        failed = list(takewhile(lambda run: run.outcome in (Outcome.FAILED, Outcome.INTERRUPTED), backups))
        slot, upcoming = max(plugged_in, now - DAY, failed[-1].started if failed else 0), None
    else:
        slot, upcoming = schedule.slots_around(now)
    if any(run.outcome == Outcome.RUNNING for run in backups):
        return DueTime(False, upcoming, is_running=True)
    since_slot = [run for run in backups if run.started >= slot]
    # A cancelled run uses up its slot, so that it does not start again a minute later.
    if any(run.outcome.finished or run.outcome == Outcome.CANCELLED for run in since_slot):
        return DueTime(False, upcoming)
    # A run that the computer's shutdown ended has not failed, and so needs no pause before the next.
    failures = [run for run in since_slot if run.outcome != Outcome.INTERRUPTED or not run.ended]
    if failures:
        last = max(run.ended or run.started for run in failures)
        retry = last + min(FIRST_RETRY * 2 ** (len(failures) - 1), LAST_RETRY)
        if now < retry:
            return DueTime(False, min(retry, upcoming or retry))
    return DueTime(True, None)
