"""A plan's status in a few words, for Overview, the sidebar and the tray."""

import time
from dataclasses import dataclass

from engine.plans.activity import Outcome, RunKind
from engine.plans.announcements import NEED_THE_USER
from engine.plans.findings import Action, Finding, Topic
from engine.plans.obstacles import Obstacle
from engine.plans.schedule import Every
from engine.plans.scheduler import when_due
from engine.plans.status import PlanStatus
from engine.translation import tr
from gui.overview.finding_words import SEVERITIES, tell_finding
from gui.state.scope import Scope
from gui.widgets import words
from gui.widgets.theme import Tone


@dataclass(frozen=True)
class StatusWords:
    """What is shown about a plan's status."""

    headline: str
    brief: str  # for the sidebar
    symbol: str
    tone: Tone
    lines: tuple[str, ...] = ()
    findings: tuple[Finding, ...] = ()  # those that the headline and its button do not cover


def describe(scope: Scope) -> StatusWords:
    """Says whether the plan's files are backed up, and if not, why not."""
    name, workspace = scope.name, scope.workspace
    if workspace.runs_error:
        headline = tr("Backstay cannot tell whether {name} is backed up", name=name)
        return StatusWords(headline, tr("Unknown"), "alert", Tone.WARNING, (str(workspace.runs_error),))
    if not (status := scope.status()):
        return StatusWords(name, "…", "clock", Tone.FAINT)
    first, last, findings = next(iter(status.reasons), None), _last_backup(status), status.findings
    obstacle = workspace.obstacles.get(scope.key)
    waiting, coming = _tell_obstacle(scope, obstacle) if obstacle else ("", _next_backup(scope))
    if status.state == "running" and scope.plan and scope.plan.pending_restore:
        headline, line = tr("Restoring {name}", name=name), tr("Backups begin when your files are back.")
        return StatusWords(headline, tr("Restoring…"), "sync", Tone.ACCENT, (line,), findings)
    if status.state == "running":
        lines = (last or tr("The first backup takes longest. Later ones store only what has changed."),)
        headline = tr("Backing up {name}", name=name)
        return StatusWords(headline, tr("Backing up…"), "sync", Tone.ACCENT, lines, findings)
    if not first:
        assert status.last_backup is not None
        if obstacle in NEED_THE_USER:
            headline = tr("The next backup of {name} is waiting for you", name=name)
            return StatusWords(headline, waiting, "alert", Tone.WARNING, (last, coming), findings)
        headline, brief = tr("{name} is backed up", name=name), waiting or words.ago(status.last_backup)
        return StatusWords(headline, brief, "check", Tone.GOOD, (last, _last_test(scope), coming), findings)
    cause = ""
    if first.actions == (Action.BACK_UP,):
        cause, findings = tell_finding(first, scope).text, tuple(f for f in findings if f is not first)
    return StatusWords(
        *_headline(scope, status, first), *SEVERITIES[first.severity], (cause, last, coming), findings
    )


def tell_last_and_next(scope: Scope) -> tuple[str, ...]:
    """Short lines about the last backup and the next, for the tray's menu."""
    if not (status := scope.status()) or not scope.plan:
        return ()
    last = tr("No backup yet")
    if status.last_backup is not None:
        last = _date_last_backup(status, words.moment_in_sentence(status.last_backup))
    workspace, now = scope.workspace, time.time_ns()
    due, every = when_due(scope.plan, scope.runs, now), scope.plan.schedule.every
    if status.is_running:
        return last, describe(scope).brief
    if every == Every.NEVER or scope.plan.pending_restore:
        coming = tr("No backup is scheduled")
    elif workspace.settings.is_paused(now):
        coming = tr("Paused until {when}", when=words.moment_in_sentence(workspace.settings.paused_until))
    elif obstacle := workspace.obstacles.get(scope.key):
        coming = _tell_obstacle(scope, obstacle)[0]
    elif due.next_run:
        coming = tr("Next backup {when}", when=words.moment_in_sentence(due.next_run))
    elif due.is_due:
        coming = tr("The next backup is due now")
    else:
        coming = tr("Next backup when the drive is plugged in")
    return (last, describe(scope).brief, coming) if status.reasons and status.last_backup else (last, coming)


def _headline(scope: Scope, status: PlanStatus, finding: Finding) -> tuple[str, str]:
    """The headline for a plan's most urgent finding, and its short form for the sidebar."""
    name, attention = scope.name, tr("Needs attention")
    match finding.topic:
        case Topic.DAMAGED if finding.subject == scope.saved.key:
            return tr("The backup of {name} is damaged", name=name), tr("Damaged")
        case Topic.DAMAGED:
            return tr("The second copy of {name} is damaged", name=name), tr("Damaged")
        case Topic.RESTORE_PENDING:
            return tr("{name} is not backed up on this computer yet", name=name), tr("Restore unfinished")
        case Topic.FAILED:
            return tr("The last backup of {name} failed", name=name), tr("Failed")
        case Topic.SNAPSHOT_GONE:
            return tr("{name} is not backed up", name=name), tr("Not backed up")
        case Topic.INTERRUPTED:
            return tr("The last backup of {name} was interrupted", name=name), tr("Interrupted")
        case Topic.NEVER_RUN:
            return tr("{name} is not backed up yet", name=name), tr("No backup yet")
        case Topic.OVERDUE if finding.since:
            when = words.ago(finding.since)
            return tr("{name} was last backed up {when}", name=name, when=when), tr("Overdue")
        case Topic.NEW_SOURCE:
            return tell_finding(finding, scope).title, attention
        case Topic.UNSEEN | Topic.SKIPPED:
            lacking = [each for each in status.reasons if each.topic in (Topic.UNSEEN, Topic.SKIPPED)]
            number = sum(each.count or (each.unseen and each.unseen.stands_for) or 1 for each in lacking)
            if number == 1 and finding.unseen and finding.severity:
                return tr("{path} is not being backed up", path=words.folder_name(finding.subject)), attention
            headline = words.plural(
                "{name} is backed up, except for {n} item",
                "{name} is backed up, except for {n} items",
                number,
                name=name,
            )
            skipped = words.plural("{n} item skipped", "{n} items skipped", number)
            return headline, attention if finding.severity else skipped
    return tr("{name} is backed up, but needs your attention", name=name), attention


def _has_failed_since(status: PlanStatus) -> bool:
    return any(each.topic in (Topic.FAILED, Topic.INTERRUPTED) for each in status.findings)


def _date_last_backup(status: PlanStatus, when: str) -> str:
    if _has_failed_since(status):
        return tr("Last successful backup {when}", when=when)
    return tr("Last backup {when}", when=when)


def _last_backup(status: PlanStatus) -> str:
    if status.last_backup is None:
        return ""
    if not (run := status.last_run) or _has_failed_since(status):
        return _date_last_backup(status, words.ago(status.last_backup))
    return tr(
        "Last backup {when}: {files}, {size}, {added} new",
        when=words.ago(run.ended or run.started),
        files=words.files(run.facts.files),
        size=words.size(run.facts.size),
        added=words.size(run.facts.added),
    )


def _last_test(scope: Scope) -> str:
    """A line about the last test restore, or "" unless that passed."""
    tests = (
        run
        for run in scope.repository_runs
        if run.kind == RunKind.TEST_RESTORE and run.outcome.finished and run.plan in (scope.key, None)
    )
    if not (test := next(tests, None)) or test.outcome != Outcome.SUCCEEDED or not test.facts.files:
        return ""
    return words.plural(
        "Test restore of {n} file passed {when}",
        "Test restore of {n} files passed {when}",
        test.facts.files,
        when=words.ago(test.started),
    )


def _next_backup(scope: Scope) -> str:
    assert scope.plan
    if scope.is_disconnected and not scope.plan.hooks.connects_storage:
        return tr("Connect {name} for the next backup.", name=scope.saved.name)
    upcoming = when_due(scope.plan, scope.runs, time.time_ns()).next_run
    return tr("Next backup {when}", when=words.moment_in_sentence(upcoming)) if upcoming else ""


def _tell_obstacle(scope: Scope, obstacle: Obstacle) -> tuple[str, str]:
    """What a due backup is waiting for: in short for the sidebar, and as a sentence."""
    name, until = scope.saved.name, words.moment_in_sentence(scope.workspace.settings.paused_until)
    if obstacle == Obstacle.DRIVE and (volume := scope.workspace.drives.storages.get(scope.saved.key)):
        if volume.is_locked:
            return tr("Waiting for drive"), tr(
                "A backup is due. Unlock {name} in your file manager.", name=name
            )
        if not volume.folders:
            text = tr(
                "A backup is due, but {name} is not mounted. Press “Back up now” to mount it.", name=name
            )
            return tr("Waiting for drive"), text
    return {
        Obstacle.PAUSE: (tr("Paused"), tr("Backups are paused until {when}.", when=until)),
        Obstacle.DRIVE: (
            tr("Waiting for drive"),
            tr("A backup is due, and starts when {name} is connected.", name=name),
        ),
        Obstacle.NETWORK: (
            tr("Waiting for network"),
            tr("A backup is due, and starts when {name} can be reached.", name=name),
        ),
        Obstacle.BATTERY: (
            tr("Waiting for power"),
            tr("A backup is due, and starts when the computer is plugged in."),
        ),
        Obstacle.METERED: (
            tr("Waiting for network"),
            tr("A backup is due, and starts when you are no longer on a metered connection."),
        ),
        Obstacle.KEYRING: (
            tr("Keyring is locked"),
            tr("A backup is due, but the keyring is locked. Press “Back up now” to unlock it."),
        ),
        Obstacle.PASSWORD: (
            tr("Needs its password"),
            tr("A backup is due, but needs the password. Press “Back up now” to enter it."),
        ),
    }[obstacle]
