"""One run of a plan from start to end: back up, and then whatever upkeep is due."""

import contextlib
import time
from dataclasses import replace

from engine.backup.run import BackupOptions, BackupResult, back_up
from engine.errors import BackstayError, Cancelled
from engine.format.times import DAY
from engine.maintenance.reserve import keep_reserve
from engine.plans.access import Access
from engine.plans.activity import ActivityLog, Facts, Kind, Record, Run
from engine.plans.selection import exclusions_of
from engine.plans.settings import Plan, change_settings, load_settings
from engine.progress import Progress
from engine.repository.repository import Repository
from engine.repository.snapshots import list_snapshots
from engine.retention.forget import ForgetPlan, clean_up_gently, run_forget
from engine.retention.guards import find_hold
from engine.retention.verdicts import judge

# A little under a week, so that a weekly backup does not miss it by minutes.
UPKEEP_EVERY = 13 * DAY // 2
RETRY_AFTER = DAY


def run_plan(access: Access, plan: Plan, progress: Progress, *, allow_emptied: bool = False) -> BackupResult:
    """Fails only if the backup does. Each later step has a line of its own in the log."""
    log = ActivityLog(access.profile)
    with contextlib.ExitStack() as stack:
        with log.recording(Kind.BACKUP, access.saved.key, plan.key) as record:
            exclusions = exclusions_of(plan.selection)
            options = BackupOptions(exclusions=exclusions, tags=(plan.tag,), refuse_emptied=not allow_emptied)
            repository = stack.enter_context(access.open())
            result = back_up(repository, plan.selection.sources, options, progress)
            note_backup(record, result)
        keep_reserve(repository)
        with contextlib.suppress(Cancelled):
            _Upkeep(access, plan, repository, progress).run()
    return result


def note_backup(record: Record, result: BackupResult) -> None:
    assert result.snapshot
    record.problems = result.problems
    record.facts = Facts(
        snapshot=result.snapshot.id,
        files=result.summary.total_files_processed,
        size=result.summary.total_bytes_processed,
        added=result.summary.data_added_packed,
    )


class _Upkeep:
    def __init__(self, access: Access, plan: Plan, repository: Repository, progress: Progress) -> None:
        self._access = access
        self._profile = access.profile
        self._plan = plan
        self._repository = repository
        self._progress = progress
        self._log = ActivityLog(access.profile)

    def run(self) -> None:
        for step in (self._forget, self._clean_up):
            try:
                step()
            except Cancelled:
                raise
            except BackstayError:
                continue  # it is in the log, and the backup stands

    def _recording(self, kind: Kind) -> contextlib.AbstractContextManager[Record]:
        return self._log.recording(kind, self._access.saved.key, self._plan.key)

    def _forget(self) -> None:
        # The rules may have been changed during a long backup.
        plan = self._plan = load_settings(self._profile).plan(self._plan.key)
        if not plan.forgets or not plan.policy or plan.hold or plan.repository != self._access.saved.key:
            return
        now = time.time_ns()
        snapshots = [each for each in list_snapshots(self._repository).snapshots if plan.tag in each.tags]
        if hold := find_hold(snapshots, now):
            self._plan = replace(plan, hold=hold)
            change_settings(self._profile, lambda settings: settings.changing_plan(plan.key, hold=hold))
            return
        try:
            doomed = ForgetPlan.of(judge(snapshots, plan.policy, now))
        except BackstayError:
            with self._recording(Kind.FORGET):
                raise
        if doomed.forget:
            with self._recording(Kind.FORGET) as record:
                record.facts.snapshots = run_forget(self._repository, doomed, self._profile, self._progress)

    def _clean_up(self) -> None:
        forgets = [run for run in self._runs(Kind.FORGET) if run.outcome.finished]
        if (
            self._plan.forgets
            and not self._plan.hold
            and forgets
            and self._is_due(Kind.CLEAN_UP, since=forgets[-1].started)
        ):
            with self._recording(Kind.CLEAN_UP) as record:
                record.facts.freed = clean_up_gently(self._repository, self._profile, self._progress).freed

    def _runs(self, kind: Kind) -> list[Run]:
        return [
            run for run in self._log.runs() if (run.kind, run.repository) == (kind, self._access.saved.key)
        ]

    def _is_due(self, kind: Kind, since: int = 0) -> bool:
        """`since` stands in for the last success while there is none."""
        now, runs = time.time_ns(), self._runs(kind)
        last = next((run.started for run in runs if run.outcome.finished), since)
        # A time in the future must not put it off for ever.
        return abs(now - last) >= UPKEEP_EVERY and not (runs and abs(now - runs[0].started) < RETRY_AFTER)
