"""One run of a plan from start to end: back up, and then whatever upkeep is due."""

import contextlib
import time

from engine.backup.run import BackupOptions, BackupResult, back_up
from engine.errors import AlreadyRunning, BackstayError, Cancelled, InvalidInput
from engine.format.snapshot import Snapshot
from engine.format.times import DAY
from engine.history.library import Library
from engine.maintenance.reserve import reserving
from engine.plans.access import Access, fingerprint_of
from engine.plans.activity import ActivityLog, Facts, Kind, Record, Run
from engine.plans.care import NEXT_SHARE, check_into, known_damage, rehearse_into
from engine.plans.runs import copy_into, taking_turn
from engine.plans.selection import exclusions_of
from engine.plans.settings import Plan, change_settings, load_settings
from engine.power import staying_awake
from engine.progress import Phase, Progress
from engine.repository.repository import Repository
from engine.repository.snapshots import list_snapshots
from engine.retention.forget import ForgetPlan, clean_up_gently, run_forget
from engine.retention.guards import find_hold
from engine.retention.policy import Policy
from engine.retention.verdicts import judge

# A little under a week, so that a weekly backup does not miss it by minutes.
UPKEEP_EVERY = 13 * DAY // 2
RETRY_AFTER = DAY
# How long a snapshot outlives the rules for want of a second copy. With no end, the first drive would fill.
AWAITS_COPY = 30 * DAY


def run_plan(
    access: Access,
    plan: Plan,
    progress: Progress,
    *,
    second: Access | None = None,
    allow_emptied: bool = False,
    unless_since: int | None = None,
) -> BackupResult | None:
    """Fails only if the backup does. Each later step has a line of its own in the log.

    `second` opens the repository of the second copy. A scheduler gives the time of its decision as
    `unless_since`, and gets None if another one has started the plan since.
    """
    log = ActivityLog(access.profile)
    with contextlib.ExitStack() as stack:
        if not stack.enter_context(access.profile.lock(f"plan-{plan.key}")):
            if unless_since is None:
                raise AlreadyRunning(f"{plan.name} is being backed up already, by another program.")
            return None
        if unless_since and any(
            run.plan == plan.key and unless_since <= run.started <= time.time_ns() for run in log.runs()
        ):
            return None
        stack.enter_context(taking_turn(access, progress))
        stack.enter_context(staying_awake())
        with log.recording(Kind.BACKUP, access.saved.key, plan.key) as record:
            exclusions = exclusions_of(plan.selection)
            options = BackupOptions(exclusions=exclusions, tags=(plan.tag,), refuse_emptied=not allow_emptied)
            repository = stack.enter_context(access.open(progress))
            with reserving(repository):
                result = back_up(repository, plan.selection.sources, options, progress)
            note_backup(record, result)
            assert result.snapshot
            upkeep = _Upkeep(access, plan, repository, result.snapshot, progress, second=second)
            # Before the log calls the backup finished, so that the next run makes up for a crash here.
            record.facts.unguarded = not upkeep.guard()
        upkeep.run()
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
    def __init__(
        self,
        access: Access,
        plan: Plan,
        repository: Repository,
        snapshot: Snapshot,
        progress: Progress,
        *,
        second: Access | None,
    ) -> None:
        self._access = access
        self._second = second
        self._profile = access.profile
        self._plan = plan
        self._repository = repository
        self._snapshot = snapshot
        self._progress = progress
        self._log = ActivityLog(access.profile)
        self._is_guarded = False

    def run(self) -> None:
        # Damage is looked for, and the copy made, before anything is deleted.
        steps = (
            self._note_drive,
            self._test_restore,
            self._check,
            self._copy,
            self._forget,
            self._clean_up,
            self._cache,
        )
        for step in steps:
            try:
                step()
            except Cancelled:
                return
            except BackstayError:
                continue  # it is in the log, and the backup stands

    def _own_snapshots(self) -> list[Snapshot]:
        return [each for each in list_snapshots(self._repository).snapshots if self._plan.tag in each.tags]

    def guard(self) -> bool:
        """Holds forgetting back on a sign of trouble. False if it could not look, or not save the hold."""
        key = self._plan.key
        try:
            if load_settings(self._profile).plan(key).forgets:
                hold = find_hold(self._own_snapshots(), time.time_ns(), self._unguarded_since())
                if hold:
                    change_settings(
                        self._profile, lambda now: now.changing_plan(key, hold=now.plan(key).hold or hold)
                    )
        except BackstayError:
            return False
        self._is_guarded = True
        return True

    def _unguarded_since(self) -> int:
        """A run that did not get through `guard` may have saved a snapshot all the same."""
        since = time.time_ns()
        for run in self._own_runs(Kind.BACKUP):
            if run.outcome.finished and not run.facts.unguarded:
                break
            since = min(since, run.started)
        return since

    def _note_drive(self) -> None:
        saved = self._access.saved
        if (fingerprint := fingerprint_of(self._repository.storage)) != saved.fingerprint:
            change_settings(
                self._profile, lambda now: now.changing_repository(saved.key, fingerprint=fingerprint)
            )

    def _test_restore(self) -> None:
        if self._is_due(self._own_runs(Kind.TEST_RESTORE)):
            with self._recording(Kind.TEST_RESTORE) as record:
                rehearse_into(record, self._profile, self._repository, self._snapshot, self._progress)

    def _check(self) -> None:
        if self._is_due(self._runs(Kind.CHECK), since=self._first(Kind.BACKUP)):
            with self._recording(Kind.CHECK) as record:
                check_into(record, self._access, self._repository, NEXT_SHARE, self._progress)

    def _copy(self) -> None:
        if self._plan.copy_to:
            with self._recording(Kind.COPY) as record:
                if not self._second:
                    raise InvalidInput("The password of the second repository is not in the keyring.")
                copy_into(
                    record,
                    self._repository,
                    self._second,
                    self._own_snapshots(),
                    self._progress,
                    only_newer=True,
                )

    def _cache(self) -> None:
        self._progress.begin(Phase.FINISHING)
        Library(self._repository).cache(self._snapshot, self._progress)

    def _recording(self, kind: Kind) -> contextlib.AbstractContextManager[Record]:
        return self._log.recording(kind, self._access.saved.key, self._plan.key)

    def _rules(self) -> Policy | None:
        """Read afresh, since they may have been changed during a long backup. None while nothing may go."""
        plan, key = load_settings(self._profile).plan(self._plan.key), self._access.saved.key
        if not self._is_guarded or not plan.forgets or plan.hold or plan.repository != key:
            return None
        # An older snapshot may hold the last good copy of what is damaged.
        if known_damage([run for run in self._log.runs() if run.repository == key]):
            return None
        return plan.policy

    def _forget(self) -> None:
        if not (policy := self._rules()):
            return
        now = time.time_ns()
        try:
            verdicts = judge(self._own_snapshots(), policy, now)
        except BackstayError:
            with self._recording(Kind.FORGET):
                raise
        uncopied = self._uncopied([each.snapshot for each in verdicts if not each.keep], now)
        waiting = {each for each in uncopied if now - each.time.ns < AWAITS_COPY}
        doomed = ForgetPlan.of([each for each in verdicts if each.snapshot not in waiting])
        if doomed.forget:
            with self._recording(Kind.FORGET) as record:
                record.facts.snapshots = run_forget(self._repository, doomed, self._profile, self._progress)
                record.facts.uncopied = len(uncopied) - len(waiting)

    def _uncopied(self, snapshots: list[Snapshot], now: int) -> list[Snapshot]:
        """Going by the log, since the second repository may be out of reach."""
        if not self._plan.copy_to:
            return []
        copies = (run for run in self._own_runs(Kind.COPY) if run.outcome.finished and run.started <= now)
        last = next(copies, None)
        return [each for each in snapshots if not last or each.time.ns > last.started]

    def _clean_up(self) -> None:
        if self._rules() and self._is_due(self._runs(Kind.CLEAN_UP), since=self._first(Kind.FORGET)):
            with self._recording(Kind.CLEAN_UP) as record:
                record.facts.freed = clean_up_gently(self._repository, self._profile, self._progress).freed

    def _runs(self, kind: Kind) -> list[Run]:
        return [
            run for run in self._log.runs() if (run.kind, run.repository) == (kind, self._access.saved.key)
        ]

    def _own_runs(self, kind: Kind) -> list[Run]:
        return [run for run in self._runs(kind) if run.plan == self._plan.key]

    def _first(self, kind: Kind) -> int:
        """When the first run of the kind succeeded, or now if none has."""
        return min((run.started for run in self._runs(kind) if run.outcome.finished), default=time.time_ns())

    @staticmethod
    def _is_due(runs: list[Run], since: int = 0) -> bool:
        """`since` stands in for the last success while there is none."""
        now = time.time_ns()
        last = next((run.started for run in runs if run.outcome.finished), since)
        # A time in the future must not put it off for ever.
        return abs(now - last) >= UPKEEP_EVERY and not (runs and abs(now - runs[0].started) < RETRY_AFTER)
