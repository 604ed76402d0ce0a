"""Upkeep, the steps that follow a plan's backup: test restore, check, copy, forget and clean up."""

import contextlib
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

from engine.errors import BackstayError, Cancelled, ProfileError, WrongPassword
from engine.format.snapshot import Snapshot
from engine.format.times import DAY
from engine.history.browser import RepositoryBrowser
from engine.maintenance.copy import copy_snapshots
from engine.maintenance.inventory import Inventory
from engine.maintenance.needed_size import BASE, measure_stored
from engine.plans.access import Access, fingerprint_of
from engine.plans.activity import ActivityLog, Run, RunFacts, RunKind, RunRecord, known_damage
from engine.plans.legacy_copies import find_unrecorded_holders
from engine.plans.lineage import Lineage, is_later
from engine.plans.maintenance_jobs import NEXT_SHARE, run_and_record_check, run_and_record_trial_restore
from engine.plans.obstacles import Obstacle, copy_must_wait, password_obstacle
from engine.plans.settings import Plan, change_settings, load_settings
from engine.plans.state import UnmetLimit, change_state, load_state, set_copy_waiting
from engine.plans.state_updates import refresh_state
from engine.plans.status import assess, failed_step
from engine.progress import Phase, Progress
from engine.repository.repository import Repository
from engine.retention.forget import ForgetPlan, clean_up_keeping_undo, run_forget
from engine.retention.limit import Fit, apply_with_limit
from engine.retention.policy import Policy
from engine.retention.protection import last_copies
from engine.retention.shrinking import clean_up_to
from engine.retention.verdicts import PreparedGroup, Why, apply_policy
from engine.translation import tr

# A little under a week, so that a weekly backup does not miss it by minutes.
UPKEEP_EVERY = 13 * DAY // 2
RETRY_AFTER = DAY


def run_upkeep(first: "Upkeep", second_access: Access | None, snapshot: Snapshot) -> None:
    """Runs the steps that are due in both repositories. A failed step is logged, and stops no other."""
    with contextlib.suppress(Cancelled), contextlib.ExitStack() as stack:
        # Damage is looked for, and the copy made, before anything is deleted.
        _attempt(first.save_fingerprint, first.test_restore, first.check)
        second = None
        with ignoring_failure():
            if not first.puts_off_copy(second_access):
                second = first.copy(second_access, stack)
        if second:
            check_second_copy(second)
        _attempt(first.forget, first.clean_up)
        if second:
            _attempt(partial(second.forget, first=first), second.clean_up)
        _attempt(partial(first.cache, snapshot))


def check_second_copy(second: "Upkeep") -> None:
    _attempt(second.save_fingerprint, second.test_restore, partial(second.check, at_once=True))


def _attempt(*steps: Callable[[], None]) -> None:
    for step in steps:
        with ignoring_failure():
            step()


@contextlib.contextmanager
def ignoring_failure() -> Iterator[None]:
    """Suppresses the error of a step, which has logged it already. Cancelling still gets through."""
    try:
        yield
    except Cancelled:
        raise
    except BackstayError:
        pass


class Upkeep:
    """The steps after a backup, for one open repository: test restore, check, copy, forget and clean-up.

    A weekly step that failed in an earlier run waits for `RETRY_AFTER`, unless the run `is_by_hand`.
    """

    def __init__(
        self, access: Access, repository: Repository, plan: Plan, progress: Progress, *, is_by_hand: bool
    ) -> None:
        self._access = access
        self._key = access.saved.key
        self._profile = access.profile
        self._repository = repository
        repository.compress_with(access.compression or plan.compression)
        self._plan = plan
        self._progress = progress
        self._is_by_hand = is_by_hand
        self._log = ActivityLog(access.profile)
        self._lineage: Lineage | None = None
        self._shrinks_to = 0  # the size limit, once forgetting has made it reachable by a clean-up

    def lineage(self, *, refresh: bool = False) -> Lineage:
        """The plan's snapshots in this repository. Listing them also updates the plan's state."""
        if refresh or not self._lineage:
            runs = self._log.readable_runs()
            self._lineage = refresh_state(self._profile, self._plan, self._key, self._repository, runs)
        return self._lineage

    def save_fingerprint(self) -> None:
        if (fingerprint := fingerprint_of(self._repository.storage)) != self._access.saved.fingerprint:
            change_settings(
                self._profile, lambda now: now.changing_repository(self._key, fingerprint=fingerprint)
            )

    def test_restore(self) -> None:
        runs = [run for run in self._runs(RunKind.TEST_RESTORE) if run.plan == self._plan.key]
        if self._is_due(RunKind.TEST_RESTORE, runs):
            with self._recording(RunKind.TEST_RESTORE) as record:
                for latest in self.lineage().snapshots[-1:]:
                    run_and_record_trial_restore(
                        record, self._profile, self._repository, latest, self._progress
                    )

    def check(self, *, at_once: bool = False) -> None:
        """Checks part of the data weekly, starting a week after the first backup, or now if `at_once`."""
        if self._is_due(
            RunKind.CHECK, self._runs(RunKind.CHECK), 0 if at_once else self._first_success(RunKind.BACKUP)
        ):
            with self._recording(RunKind.CHECK) as record:
                run_and_record_check(record, self._access, self._repository, NEXT_SHARE, self._progress)

    def puts_off_copy(self, target: Access | None) -> bool:
        """Whether the copy has to wait for an unmetered connection or the keyring. The state records that."""
        must_wait = False
        with contextlib.suppress(ProfileError):  # a full home folder must not stop the copy
            must_wait = copy_must_wait(self._profile, self._plan)
            lacks_password = bool(self._plan.copy_to and not target and not must_wait)
            is_locked = lacks_password and password_obstacle() == Obstacle.KEYRING
            must_wait |= is_locked
            set_copy_waiting(self._profile, self._plan.key, must_wait, for_keyring=is_locked)
        return must_wait

    def copy(self, target: Access | None, stack: contextlib.ExitStack) -> "Upkeep | None":
        """Brings the second copy up to date, and returns its upkeep unless another job is using it."""
        if not self._plan.copy_to:
            return None
        with self._recording(RunKind.COPY) as record:
            record.facts.target = self._plan.copy_to
            if not target:
                raise WrongPassword(tr("The password of the second copy is not saved in the keyring."))
            record.facts.place = target.saved.name
            repository = stack.enter_context(target.open(self._progress))
            second = Upkeep(target, repository, self._plan, self._progress, is_by_hand=self._is_by_hand)
            due = _to_copy(self.lineage(), second.lineage())
            result = copy_snapshots(self._repository, repository, due, self._progress)
            record.facts.snapshots, record.facts.added = len(result.copies), result.added
            second.lineage(refresh=True)
        # Do not wait for the job lock: that would deadlock if another plan copies the other way.
        return second if stack.enter_context(self._profile.lock(f"repository-{target.saved.key}")) else None

    def forget(self, *, first: "Upkeep | None" = None) -> None:
        """Applies the plan's rules. A second copy keeps all that the `first` keeps, and has no size limit."""
        now = time.time_ns()
        try:
            if not self._active_policy():
                return
            # Listing may reveal a hold that the backup could not save, so ask for the policy again.
            lineage = self.lineage(refresh=True)
            if not (policy := self._active_policy()):
                return
            if first:
                kept = {each.time.ns for each in first.lineage(refresh=True).snapshots}
                also = [(each, Why.IN_FIRST) for each in lineage.snapshots if each.time.ns in kept]
                local = lineage.with_local_paths(lineage.snapshots)
                holders = find_unrecorded_holders(self._repository, self._plan, local, self._progress)
                also += [(each, Why.UNSEEN) for each in holders]
            else:
                also = lineage.awaiting_copy(now)
            group = lineage.prepared_group(also)
            fit = None if first else self._apply_limit(group, policy, now)
            plan = fit.plan if fit else ForgetPlan.of(apply_policy(group, policy, now))
        except BackstayError:
            with self._recording(RunKind.FORGET):
                raise
        self._run_forget(plan, [] if first else lineage.uncopied())
        self._shrinks_to = fit.limit if fit and fit.fits else 0

    def forget_down_to(self, size: int, now: int) -> bool:
        """Applies the rules with `size` as their limit. If that cannot be met, does nothing and is False."""
        lineage = self.lineage(refresh=True)
        if not (policy := self._active_policy()) or not policy.size_limit:
            return False
        group, inventory = lineage.prepared_group(lineage.awaiting_copy(now)), self._inventory()
        fit = apply_with_limit(inventory, [group], replace(policy, size_limit=size), now, self._progress)
        if fit.fits:
            self._run_forget(fit.plan, lineage.uncopied())
        return fit.fits

    def active_limit(self) -> int:
        """The plan's size limit, or 0 if it has none or nothing may be forgotten."""
        policy = self._plan.policy and self._plan.policy.size_limit and self._active_policy()
        return policy.size_limit if policy else 0

    def _apply_limit(self, group: PreparedGroup, policy: Policy, now: int) -> Fit | None:
        """The verdicts with the size limit, or None if the file sizes show that it takes nothing."""
        fit = unmet = None
        if policy.size_limit and measure_stored(self._repository).most_needed > policy.size_limit:
            fit = apply_with_limit(self._inventory(), [group], policy, now, self._progress)
            if not fit.fits:
                unmet = UnmetLimit(repository=self._key, smallest=fit.smallest, unlimited=fit.unlimited)
        change_state(self._profile, self._plan.key, lambda state: replace(state, unmet_limit=unmet))
        return fit

    def _inventory(self) -> Inventory:
        return Inventory(self._repository, self._progress)

    def _run_forget(self, plan: ForgetPlan, uncopied: Sequence[Snapshot]) -> None:
        if plan.forget or failed_step(self._plan, self._key, RunKind.FORGET, self._runs(RunKind.FORGET)):
            with self._recording(RunKind.FORGET) as record:
                record.facts.snapshots = run_forget(self._repository, plan, self._profile, self._progress)
                record.facts.uncopied = len({each.id for each in uncopied}.intersection(plan.forget))
            self.lineage(refresh=True)  # the plan's state says how far back its snapshots go

    def clean_up(self) -> None:
        """Cleans up weekly, and at once if the storage is over its size limit."""
        if not self._active_policy():
            return
        if self._shrinks_to and measure_stored(self._repository).size + BASE > self._shrinks_to:
            self.clean_up_now(self._shrinks_to)
        elif self._is_due(
            RunKind.CLEAN_UP, self._runs(RunKind.CLEAN_UP), self._first_success(RunKind.FORGET)
        ):
            self.clean_up_now()

    def clean_up_now(self, size: int = 0) -> RunFacts:
        """Cleans up, and returns what was logged. An undo ends early only to get down to `size`."""
        with self._recording(RunKind.CLEAN_UP) as record:
            facts = record.facts
            if size:
                result, facts.undo_ended = clean_up_to(self._repository, size, self._profile, self._progress)
            else:
                result = clean_up_keeping_undo(self._repository, self._profile, self._progress)
            facts.freed, facts.notice = result.freed, result.notice
        return facts

    def cache(self, snapshot: Snapshot) -> None:
        self._progress.begin(Phase.FINISHING)
        RepositoryBrowser(self._repository).cache(snapshot, self._progress)

    def _active_policy(self) -> Policy | None:
        """The plan's rules, or None while nothing may be forgotten.

        They are read from the settings again, since the user may have changed them during a long backup.
        """
        settings = load_settings(self._profile)
        if not settings.has(self._plan.key):
            return None
        plan, runs = settings.plan(self._plan.key), self._log.runs()
        if not plan.forgets or (plan.repository, plan.copy_to) != (self._plan.repository, self._plan.copy_to):
            return None
        # An older snapshot, here or in the other repository, may hold the last good copy of what is damaged.
        keys = {plan.repository, self._key}
        if any(known_damage([run for run in runs if run.repository == key]) for key in keys):
            return None
        status = assess(plan, load_state(self._profile, plan.key), runs, time.time_ns())
        return None if status.hold else plan.policy

    def _recording(self, kind: RunKind) -> contextlib.AbstractContextManager[RunRecord]:
        return self._log.recording(kind, self._key, self._plan.key)

    def _runs(self, kind: RunKind) -> list[Run]:
        return [run for run in self._log.runs() if (run.kind, run.repository) == (kind, self._key)]

    def _first_success(self, kind: RunKind) -> int:
        """When the first run of the kind succeeded, or now if none has."""
        return min((run.started for run in self._runs(kind) if run.outcome.finished), default=time.time_ns())

    def _is_due(self, kind: RunKind, runs: Sequence[Run], since: int = 0) -> bool:
        """Whether a weekly step is due. If it has never succeeded, the week counts from `since`."""
        now = time.time_ns()
        last = next((run.started for run in runs if run.outcome.finished), since)
        # The distances are absolute, so that a time in the future does not put the step off for ever.
        if abs(now - last) < UPKEEP_EVERY and not failed_step(self._plan, self._key, kind, runs):
            return False
        return self._is_by_hand or not runs or abs(now - runs[0].started) >= RETRY_AFTER


def _to_copy(first: Lineage, second: Lineage) -> list[Snapshot]:
    """The snapshots to send to the second copy. Those forgotten there are sent again only if last copies."""
    latest, holders = second.summary().latest, last_copies(first.snapshots)
    there = {version for each in second.snapshots for version in each.versions}
    return [
        each
        for each in first.snapshots
        if there.isdisjoint(each.versions)
        and (not latest or is_later(each, latest) or each in holders or each == first.snapshots[-1])
    ]
