"""What happens around a plan's run: its command before, its command after, and the reports to its monitor."""

import contextlib
import time
from collections.abc import Mapping
from typing import Self

from engine.errors import Cancelled, CommandFailed, ProfileError
from engine.plans.access import Access
from engine.plans.activity import ActivityLog, CommandFacts, Moment, Outcome, RunRecord
from engine.plans.commands import Output, environment_for, run_command
from engine.plans.findings import Topic
from engine.plans.monitor import Monitor, Report
from engine.plans.settings import Plan
from engine.plans.state import load_state
from engine.plans.status import assess
from engine.progress import Phase, Progress
from engine.translation import tr

# The findings with which a saved snapshot is still reported as a failure.
_ALARMING = (Topic.DAMAGED, Topic.HOLD, Topic.UNSEEN, Topic.SKIPPED, Topic.COPY_BEHIND, Topic.UPKEEP_FAILED)


class RunHooks:
    """Surrounds one run. Once `begin` was called, leaving the block runs the command after and reports.

    The results go into the record of the backup, because the first release takes a log with a kind of run
    that it does not know for damaged.
    """

    def __init__(self, access: Access, second: Access | None, plan: Plan, progress: Progress) -> None:
        self._access, self._plan, self._progress = access, plan, progress
        self._secrets = [text for each in (access, second) if each for text in (each.password, each.secret)]
        self._log = ActivityLog(access.profile)
        self._monitor = Monitor(access.profile, plan)
        self._record: RunRecord | None = None

    def __enter__(self) -> Self:
        return self

    def begin(self, record: RunRecord) -> None:
        """Reports the start, and runs the command before. Raises if that stops the backup."""
        hooks, self._record = self._plan.hooks, record
        if self._monitor.is_used:
            self._monitor.start()
        if hooks.after:
            # Logged now, so that it shows as interrupted if Backstay dies before it has run.
            record.facts.commands[Moment.AFTER] = CommandFacts(Outcome.RUNNING)
            self._log.amend(record)
        if hooks.before:
            self._progress.begin(Phase.COMMAND_BEFORE)
            before = self._run(record, Moment.BEFORE, {}, self._progress)
            if before.has_failed and not hooks.continues_on_failure:
                raise CommandFailed(tr("The command before the backup failed. {why}", why=before.error))
            self._progress.begin(Phase.PREPARING)

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        if not (record := self._record):
            return
        is_cancelled = self._progress.cancelled or isinstance(error, KeyboardInterrupt)
        try:
            if self._plan.hooks.after:
                self._progress.begin(Phase.COMMAND_AFTER)
                # An earlier cancel was meant for the backup, and one that comes now cannot undo that.
                with contextlib.suppress(Cancelled):
                    progress = Progress() if is_cancelled else self._progress
                    self._run(record, Moment.AFTER, _facts_of(record), progress)
        finally:
            if self._monitor.is_used:
                self._progress.begin(Phase.FINISHING)
                report = Report.SUCCESS if self._is_success(record) else Report.FAILURE
                if (problem := self._monitor.finish(report, is_cancelled=is_cancelled)) is not None:
                    record.facts.reported, record.facts.monitor_error = "" if problem else report, problem
                    self._log.amend(record)

    def _run(
        self, record: RunRecord, moment: Moment, facts: Mapping[str, object], progress: Progress
    ) -> CommandFacts:
        output, result = Output(), CommandFacts(Outcome.CANCELLED)
        environment = environment_for(self._plan, self._access.saved, moment, facts, self._secrets)
        try:
            result = run_command(self._plan, moment, environment, output, progress)
        finally:
            record.facts.commands[moment] = result
            self._log.amend(record, {moment: output.text(self._secrets)})
        return result

    def _is_success(self, record: RunRecord) -> bool:
        """Whether the run saved a complete snapshot, and left nothing that someone should look at."""
        facts, plan = record.facts, self._plan
        if not facts.snapshot or facts.skipped or any(each.has_failed for each in facts.commands.values()):
            return False
        with contextlib.suppress(ProfileError):
            status = assess(
                plan, load_state(self._access.profile, plan.key), self._log.runs(), time.time_ns()
            )
            return not any(each.topic in _ALARMING for each in status.reasons)
        return True


def _facts_of(record: RunRecord) -> dict[str, object]:
    """What the command after is told about the backup."""
    facts, before = record.facts, record.facts.commands.get(Moment.BEFORE)
    return {
        "OUTCOME": record.outcome,
        "BEFORE_OUTCOME": before.outcome if before else "",
        "ERROR": facts.error,
        "SNAPSHOT": facts.snapshot,
        "FILES": facts.files,
        "BYTES": facts.size,
        "BYTES_ADDED": facts.added,
        "SKIPPED": facts.skipped,
    }
