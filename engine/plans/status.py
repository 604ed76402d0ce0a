"""Works out whether a plan is safe. Every screen and command shows this result, and adds no rules."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from engine.backup.alarms import alarm_key
from engine.errors import (
    CommandFailed,
    InvalidInput,
    RepositoryLocked,
    SourceMissing,
    StorageFull,
    Unreachable,
    WrongPassword,
)
from engine.format import documents
from engine.format.ids import ID
from engine.format.plan_record import Cause, Hold, Unseen
from engine.format.times import DAY
from engine.plans.activity import Moment, Outcome, Run, RunKind, backups_of, known_damage
from engine.plans.findings import Action, Finding, Severity, Topic
from engine.plans.schedule import Every
from engine.plans.selection import is_below
from engine.plans.settings import Plan
from engine.plans.state import PlanState, RepositorySummary
from engine.storage.errors import SignInNeeded, WrongCredentials

# Long enough for a computer that is off over a weekend, or a drive that is plugged in weekly.
OVERDUE_AFTER = {
    Every.HOUR: 1 * DAY,
    Every.DAY: 3 * DAY,
    Every.WEEK: 10 * DAY,
    Every.PLUG_IN: 10 * DAY,
    Every.NEVER: 10 * DAY,
}
# A second copy is often on a drive that is kept elsewhere, so it gets longer whatever the schedule.
COPY_BEHIND_AFTER = 7 * DAY
_STATE_WORDS = {
    Topic.DAMAGED: "damaged",
    Topic.RESTORE_PENDING: "not-backed-up",
    Topic.FAILED: "failed",
    Topic.SNAPSHOT_GONE: "not-backed-up",
    Topic.INTERRUPTED: "interrupted",
    Topic.NEVER_RUN: "never-run",
    Topic.OVERDUE: "old",
    Topic.UNSEEN: "incomplete",
    Topic.NEW_SOURCE: "incomplete",
    Topic.SKIPPED: "incomplete",
}
_SETTLED_BY_RUNNING = {
    *(Topic.FAILED, Topic.SNAPSHOT_GONE, Topic.INTERRUPTED, Topic.NEVER_RUN, Topic.OVERDUE),
    *(Topic.NEW_SOURCE, Topic.COPY_BEHIND, Topic.COPY_UNCHECKED, Topic.UPKEEP_FAILED),
    *(Topic.BEFORE_FAILED, Topic.AFTER_FAILED),
    *(Topic.RESTORE_PENDING, Topic.COPY_WAITING),
}


@dataclass(frozen=True)
class PlanStatus:
    """A plan's findings, and the times of its last backup and copy."""

    findings: tuple[Finding, ...]  # the most severe first
    is_running: bool
    last_backup: int | None  # when the latest snapshot that still exists was made
    last_run: Run | None  # the run that made it, if the log has that
    last_copy: int | None  # when the latest snapshot in the second copy was made

    @property
    def reasons(self) -> list[Finding]:
        """The findings that keep the plan from being safe. The others are remarks."""
        return [
            each for each in self.findings if each.severity > Severity.INFO or _means_files_are_lacking(each)
        ]

    @property
    def is_safe(self) -> bool:
        return not self.reasons and not self.is_running

    @property
    def state(self) -> str:
        """The status as one word, for scripts."""
        topic = next((each.topic for each in self.reasons), None)
        if self.is_running and topic != Topic.DAMAGED:
            return "running"
        return _STATE_WORDS.get(topic, "needs-attention") if topic else "safe"

    @property
    def hold(self) -> Hold | None:
        """Why automatic forgetting is paused, if it is."""
        return next((each.hold for each in self.reasons if each.hold), None)


def assess(
    plan: Plan, state: PlanState, runs: Sequence[Run], now: int, *, is_running: bool = False
) -> PlanStatus:
    """The status of a plan. The runs are the whole log, newest first. Reads no file and no clock."""
    assessment = _Assessment(plan, state, runs, now)
    is_running = is_running or any(run.outcome == Outcome.RUNNING for run in backups_of(plan, runs))
    findings = [
        each for each in assessment.findings() if not (is_running and each.topic in _SETTLED_BY_RUNNING)
    ]
    topics = list(Topic)
    findings.sort(key=lambda finding: (-finding.severity, topics.index(finding.topic)))
    last_run = None if assessment.is_gone else assessment.finished
    return PlanStatus(tuple(findings), is_running, assessment.last_backup, last_run, assessment.last_copy)


def latest_snapshot(plan: Plan, repository: str, state: PlanState, runs: Sequence[Run]) -> ID:
    """The ID of the plan's latest snapshot in a repository, as far as it is known, or else empty."""
    if summary := state.summaries.get(repository):
        return summary.latest.id if summary.latest else ""
    saved = _last_finished_backup(plan, state, runs) if repository == plan.repository else None
    return saved.facts.snapshot if saved else ""


def _last_finished_backup(plan: Plan, state: PlanState, runs: Sequence[Run]) -> Run | None:
    """The last run that saved a snapshot, or None if that run was logged on another computer."""
    saved = next((run for run in backups_of(plan, runs) if run.outcome.finished), None)
    is_ours = saved and saved.facts.installation in (state.installation, None if state.is_inherited else "")
    return saved if is_ours else None


def _means_files_are_lacking(finding: Finding) -> bool:
    return finding.topic == Topic.SKIPPED or bool(finding.unseen and finding.unseen.cause != Cause.EMPTY)


class _Assessment:
    """Works out a plan's findings. `is_gone` means that the last backup's snapshot no longer exists."""

    def __init__(self, plan: Plan, state: PlanState, runs: Sequence[Run], now: int) -> None:
        self._plan, self._state, self._runs, self._now = plan, state, runs, now
        self._summary = state.summaries.get(plan.repository)
        self._latest = self._summary.latest if self._summary else None
        self.finished = _last_finished_backup(plan, state, runs)
        self.is_gone = self._latest_is_missing(plan.repository) or self._was_forgotten()
        if self._latest_is_missing(plan.repository):
            self.last_backup = None
        elif self._summary and (self.is_gone or not self.finished or self._has_unlogged_snapshot()):
            self.last_backup = self._latest.time if self._latest else None
        else:
            self.last_backup = self.finished.started if self.finished else None
        self.last_copy = self._last_copy()

    def findings(self) -> Iterator[Finding]:
        yield from self._damage()
        if self._plan.pending_restore:
            yield Finding(Topic.RESTORE_PENDING, Severity.WARNING, (Action.FINISH_RESTORE,))
            return
        yield from self._backups()
        yield from self._hooks()
        yield from self._holds()
        yield from self._paths()
        yield from self._second_copy()
        yield from self._upkeep()
        yield from self._limit()
        yield from self._other_computers()

    @property
    def _repositories(self) -> list[str]:
        return list(filter(None, (self._plan.repository, self._plan.copy_to)))

    def _latest_is_missing(self, repository: str) -> bool:
        latest = latest_snapshot(self._plan, repository, self._state, self._runs)
        return bool(latest) and self._state.missing_latest.get(repository) == latest

    def _was_forgotten(self) -> bool:
        """Whether the snapshot of the last backup was not there when the repository was last opened."""
        if not self._summary or not self.finished:
            return False
        if not self._latest:
            return True
        if self._latest.sequence and self.finished.facts.sequence:
            return self._latest.sequence < self.finished.facts.sequence
        return self._latest.time < self.finished.started and self._latest.id != self.finished.facts.snapshot

    def _has_unlogged_snapshot(self) -> bool:
        """Whether a later snapshot exists than the log knows of, as after a crash."""
        return bool(self._latest and self.finished and self._latest.sequence > self.finished.facts.sequence)

    def _damage(self) -> Iterator[Finding]:
        for key in self._repositories:
            if run := known_damage([run for run in self._runs if run.repository == key]):
                yield Finding(Topic.DAMAGED, Severity.ERROR, (Action.REPAIR,), key, run=run)

    def _backups(self) -> Iterator[Finding]:
        # A drive that is unplugged, or a server out of reach, is no finding until the backup is overdue.
        attempts = (
            run
            for run in backups_of(self._plan, self._runs)
            if run.outcome != Outcome.CANCELLED and not run.failed_with(Unreachable)
        )
        if (last := next(attempts, None)) and last.outcome == Outcome.FAILED:
            actions = (*_remedies(last), Action.SHOW_DETAILS, Action.RETRY)
            yield Finding(Topic.FAILED, Severity.ERROR, actions, self._plan.repository, run=last)
        elif last and last.outcome == Outcome.INTERRUPTED:
            yield Finding(Topic.INTERRUPTED, Severity.WARNING, (Action.BACK_UP,), run=last)
        if self.is_gone:
            yield Finding(Topic.SNAPSHOT_GONE, Severity.ERROR, (Action.BACK_UP,), since=self.last_backup)
            return
        if self.last_backup is None:
            yield Finding(Topic.NEVER_RUN, Severity.WARNING, (Action.BACK_UP,))
        every = self._plan.schedule.every
        start = self._plan.created if self.last_backup is None else self.last_backup
        # A backup dated far in the future counts as overdue too, since its real age is unknown.
        if abs(self._now - start) > OVERDUE_AFTER[every] and (self.last_backup or every != Every.NEVER):
            yield Finding(Topic.OVERDUE, Severity.WARNING, (Action.BACK_UP,), since=self.last_backup)

    def _hooks(self) -> Iterator[Finding]:
        """A failed command before the last snapshot or after the last run, and a monitor without address."""
        ended = (run for run in backups_of(self._plan, self._runs) if run.outcome != Outcome.RUNNING)
        for topic, moment, run in (
            (Topic.BEFORE_FAILED, Moment.BEFORE, self.finished),
            (Topic.AFTER_FAILED, Moment.AFTER, next(ended, None)),
        ):
            command = run.facts.commands.get(moment) if run else None
            accepted = self._state.decisions.accepted_failures.get(topic)
            if run and command and command.has_failed and accepted != run.started:
                actions = (Action.SHOW_DETAILS, Action.CHANGE_HOOKS, Action.RETRY, Action.DISMISS)
                yield Finding(topic, Severity.WARNING, actions, moment, run=run)
        is_called = self.finished and self.finished.facts.reported  # at an address from the user's file
        if self._plan.hooks.lacks_address and not is_called:
            yield Finding(Topic.MONITOR_MISSING, Severity.WARNING, (Action.CHANGE_HOOKS,))

    def _holds(self) -> Iterator[Finding]:
        forgets, dismissed = self._plan.forgets, self._state.decisions.dismissed
        alarms = {
            alarm.hold: alarm
            for alarm in (self._latest.alarms if self._latest else ())
            if alarm_key(alarm) not in dismissed
        }
        for hold in Hold:
            alarm = alarms.get(hold)
            if (alarm or hold == self._plan.hold) and (forgets or hold in (Hold.LEFT_OUT, Hold.REWRITTEN)):
                is_about_files = alarm and hold in (Hold.SHRANK, Hold.LEFT_OUT, Hold.REWRITTEN)
                look = (Action.SHOW_CHANGES, Action.GO_BACK) if is_about_files else (Action.CHANGE_RULES,)
                severity = Severity.WARNING if forgets else Severity.INFO
                yield Finding(Topic.HOLD, severity, (*look, Action.RESUME), hold, hold=hold, alarm=alarm)

    def _paths(self) -> Iterator[Finding]:
        """Findings about paths that the latest snapshot lacks."""
        selection, latest, decisions = self._plan.selection, self._latest, self._state.decisions
        # If the snapshot has no plan record, only the log says what it lacks.
        if (
            not (latest and latest.sequence)
            and not self.is_gone
            and self.finished
            and self.finished.facts.skipped
        ):
            actions, count = (Action.SHOW_DETAILS, Action.BACK_UP), self.finished.facts.skipped
            yield Finding(Topic.SKIPPED, Severity.WARNING, actions, count=count, run=self.finished)
        if not latest:
            return
        newest_first = sorted(latest.unseen, key=lambda unseen: (-(unseen.held or 0), unseen.path))
        listed: set[bytes] = set()
        for unseen in newest_first:
            path = os.fsdecode(unseen.path)
            is_covered = selection.covers(path) or path in dict(decisions.moves) or unseen.stands_for
            if is_covered and not decisions.has_let_go(unseen) and unseen.path not in listed:
                listed.add(unseen.path)
                was_saved = unseen.files or (path in selection.sources and unseen.cause != Cause.EMPTY)
                severity = Severity.WARNING if was_saved else Severity.INFO
                yield Finding(Topic.UNSEEN, severity, self._path_actions(unseen), path, unseen=unseen)
        if latest.unlisted:
            actions = (Action.SHOW_DETAILS, Action.CHANGE_SOURCES)
            yield Finding(Topic.SKIPPED, Severity.INFO, actions, count=latest.unlisted, run=self.finished)
        for source in selection.sources:
            if documents.as_stored(os.path.abspath(source)) not in latest.paths:
                yield Finding(Topic.NEW_SOURCE, Severity.WARNING, (Action.BACK_UP,), source)

    def _path_actions(self, unseen: Unseen) -> tuple[Action, ...]:
        """What the user can do about an unseen path."""
        path, sources = os.fsdecode(unseen.path), self._plan.selection.sources
        if unseen.stands_for:
            return (Action.SHOW_DETAILS, Action.LET_GO)
        can_stop = any(source != path and not is_below(source, path) for source in sources)
        # A plan's only source cannot be removed, so offer to choose others.
        stop = Action.STOP if can_stop else Action.CHANGE_SOURCES
        if unseen.cause == Cause.UNREADABLE:
            return (Action.SHOW_IN_FOLDER, Action.IGNORE if can_stop and path not in sources else stop)
        if unseen.cause == Cause.LINK:
            # The link may lead nowhere by now, so following it must not be the only way out.
            return (Action.FOLLOW, *[Action.RELOCATE] * (not can_stop), stop)
        if unseen.cause == Cause.UNRESTORED:
            return (Action.RELOCATE, Action.LET_GO)
        if not unseen.files:
            return (Action.RELOCATE, stop)
        # Leaving the path out would be wrong where other files are there now, or may come.
        if unseen.has_other_files or (unseen.cause == Cause.MISSING and path not in sources):
            return (Action.RELOCATE, Action.LET_GO)
        return (Action.RELOCATE, *[Action.LET_GO] * (unseen.cause == Cause.EMPTY), stop)

    def _copies(self) -> Iterator[Run]:
        """The plan's attempts to copy to its present second repository."""
        wanted = (RunKind.COPY, self._plan.key, self._plan.repository, self._plan.copy_to)
        return (run for run in self._runs if (run.kind, run.plan, run.repository, run.facts.target) == wanted)

    def _last_copy(self) -> int | None:
        if not self._plan.copy_to or self._latest_is_missing(self._plan.copy_to):
            return None
        latest = self._state.summaries.get(self._plan.copy_to, RepositorySummary()).latest
        return latest.time if latest else None

    def _second_copy(self) -> Iterator[Finding]:
        key = self._plan.copy_to
        if not key or self.last_backup is None:
            return
        last = next((run for run in self._copies() if run.outcome != Outcome.CANCELLED), None)
        failed = last if last and last.outcome == Outcome.FAILED else None
        is_current = self._latest and self.last_copy == self._latest.time
        limit = max(COPY_BEHIND_AFTER, OVERDUE_AFTER[self._plan.schedule.every])
        is_late = self.last_copy is None or abs(self._now - self.last_copy) > limit
        if not is_current and (waiting := self._state.copy_waiting_since):
            is_long = abs(self._now - (self.last_copy or waiting)) > limit
            severity = Severity.WARNING if is_long or self._state.copy_needs_keyring else Severity.INFO
            yield Finding(Topic.COPY_WAITING, severity, (Action.COPY_NOW,), key, since=self.last_copy)
        elif not is_current and (is_late or (failed and not failed.failed_with(Unreachable))):
            actions = (*_remedies(failed), Action.CHANGE_COPY, Action.RETRY)
            yield Finding(Topic.COPY_BEHIND, Severity.WARNING, actions, key, since=self.last_copy, run=failed)
        elif not any(
            (r.kind, r.repository) == (RunKind.CHECK, key) and r.outcome.finished for r in self._runs
        ):
            yield Finding(Topic.COPY_UNCHECKED, Severity.WARNING, (Action.CHECK,), key)

    def _upkeep(self) -> Iterator[Finding]:
        kinds = [RunKind.TEST_RESTORE, RunKind.CHECK]
        # While forgetting waits for another finding, trying it again could not succeed.
        if self._plan.forgets and not any(self._holds()) and not any(self._damage()):
            kinds += [RunKind.FORGET, RunKind.CLEAN_UP]
        for key in self._repositories:
            for kind in kinds:
                if run := failed_step(self._plan, key, kind, self._runs):
                    is_rules = kind == RunKind.FORGET and run.failed_with(InvalidInput)
                    actions = (*((Action.CHANGE_RULES,) if is_rules else _remedies(run)), Action.RETRY)
                    yield Finding(Topic.UPKEEP_FAILED, Severity.WARNING, actions, key, run=run)

    def _limit(self) -> Iterator[Finding]:
        plan, unmet = self._plan, self._state.unmet_limit
        limit = plan.policy.size_limit if plan.policy and plan.forgets else 0
        if unmet and unmet.repository == plan.repository and 0 < limit < unmet.smallest:
            actions = (Action.RAISE_LIMIT, Action.CHANGE_RULES, Action.RETRY)
            yield Finding(Topic.OVER_LIMIT, Severity.WARNING, actions, plan.repository, unmet=unmet)

    def _other_computers(self) -> Iterator[Finding]:
        decisions = self._state.decisions
        for other in self._summary.others if self._summary else ():
            if other.creator not in decisions.left_alone and other.newest > decisions.takeovers.get(
                other.creator, 0
            ):
                actions = (Action.TAKE_OVER, Action.LEAVE_ALONE)
                yield Finding(Topic.OTHER_COMPUTER, Severity.INFO, actions, other.creator, computer=other)


def failed_step(plan: Plan, repository: str, kind: RunKind, runs: Sequence[Run]) -> Run | None:
    """The plan's last attempt at a step of upkeep, if it failed and the step has not succeeded since."""
    for run in runs:
        if (run.kind, run.repository) == (kind, repository):
            if run.outcome == Outcome.FAILED and run.plan == plan.key:
                return run
            if run.outcome.finished and (run.plan == plan.key or kind != RunKind.FORGET):
                break
    return None


def _remedies(run: Run | None) -> tuple[Action, ...]:
    """The actions that may remove the cause of a run's failure."""
    remedies = {
        StorageFull: Action.MAKE_ROOM,
        RepositoryLocked: Action.SHOW_LOCKS,
        WrongPassword: Action.SIGN_IN,
        WrongCredentials: Action.SIGN_IN,
        SignInNeeded: Action.SIGN_IN_AGAIN,
        SourceMissing: Action.CHANGE_SOURCES,
        CommandFailed: Action.CHANGE_HOOKS,
    }
    return tuple(action for error, action in remedies.items() if run and run.failed_with(error))
