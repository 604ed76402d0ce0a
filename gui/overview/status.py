"""A plan's status in a few words, for Overview, the sidebar and the tray."""

import time
from dataclasses import dataclass

from engine.plans.activity import Outcome, RunKind
from engine.plans.findings import Action, Finding, Topic
from engine.plans.obstacles import Obstacle
from engine.plans.scheduler import when_due
from engine.plans.status import PlanStatus
from engine.translation import tr
from gui.overview.finding_words import SEVERITIES, tell_finding
from gui.state.scope import Scope
from gui.widgets import words
from gui.widgets.theme import Tone


@dataclass(frozen=True)
class StatusWords:
    headline: str
    brief: str  # for the sidebar
    symbol: str
    tone: Tone
    lines: tuple[str, ...] = ()
    findings: tuple[Finding, ...] = ()  # those that the headline and its button do not cover


def describe(scope: Scope) -> StatusWords:
    name, workspace = scope.name, scope.workspace
    if workspace.runs_error:
        return StatusWords(name, tr("Unknown"), "alert", Tone.WARNING, (str(workspace.runs_error),))
    if not (status := scope.status()):
        return StatusWords(name, "…", "clock", Tone.FAINT)
    first, last, findings = next(iter(status.reasons), None), _last_backup(status), status.findings
    obstacle = workspace.obstacles.get(scope.key)
    waiting, coming = _awaited(scope, obstacle) if obstacle else ("", _coming(scope))
    if status.state == "running":
        lines = (last or tr("The first backup takes longest. Later ones store only what has changed."),)
        headline = tr("Backing up {name}", name=name)
        return StatusWords(headline, tr("Backing up…"), "sync", Tone.ACCENT, lines, findings)
    if not first:
        assert status.last_backup is not None
        headline, brief = tr("{name} is backed up", name=name), waiting or words.ago(status.last_backup)
        return StatusWords(headline, brief, "check", Tone.GOOD, (last, _last_test(scope), coming), findings)
    cause = ""
    if first.actions == (Action.BACK_UP,):
        cause, findings = tell_finding(first, scope).text, tuple(f for f in findings if f is not first)
    return StatusWords(
        *_headline(scope, status, first), *SEVERITIES[first.severity], (cause, last, coming), findings
    )


def _headline(scope: Scope, status: PlanStatus, finding: Finding) -> tuple[str, str]:
    """In full, and for the sidebar."""
    name, look = scope.name, tr("Needs a look")
    match finding.topic:
        case Topic.DAMAGED if finding.subject == scope.saved.key:
            return tr("The backup of {name} is damaged", name=name), tr("Damaged")
        case Topic.DAMAGED:
            return tr("The second copy of {name} is damaged", name=name), tr("Damaged")
        case Topic.FAILED:
            return tr("The last backup of {name} failed", name=name), tr("Failed")
        case Topic.SNAPSHOT_GONE:
            return tr("{name} is not backed up", name=name), tr("Not backed up")
        case Topic.INTERRUPTED:
            return tr("The last backup of {name} was interrupted", name=name), tr("Interrupted")
        case Topic.NEVER_RUN:
            return tr("{name} is not backed up yet", name=name), tr("No backup yet")
        case Topic.OVERDUE if finding.since:
            return tr("{name} was last backed up {when}", name=name, when=words.ago(finding.since)), tr(
                "Overdue"
            )
        case Topic.NEW_SOURCE:
            return tell_finding(finding, scope).title, look
        case Topic.UNSEEN | Topic.SKIPPED:
            lacking = [each for each in status.reasons if each.topic in (Topic.UNSEEN, Topic.SKIPPED)]
            number = sum(each.count or (each.unseen and each.unseen.stands_for) or 1 for each in lacking)
            if number == 1 and finding.unseen and finding.severity:
                return tr("{path} is not being backed up", path=words.folder_name(finding.subject)), look
            items = words.items(number)
            brief = look if finding.severity else tr("{items} skipped", items=items)
            return tr("{name} is backed up, except for {items}", name=name, items=items), brief
    return tr("{name} is backed up, but needs a look", name=name), look


def _last_backup(status: PlanStatus) -> str:
    if status.last_backup is None:
        return ""
    if not (run := status.last_run):
        return tr("Last backup {when}", when=words.ago(status.last_backup))
    return tr(
        "Last backup {when}: {files}, {size}, {added} new",
        when=words.ago(run.ended or run.started),
        files=words.files(run.facts.files),
        size=words.size(run.facts.size),
        added=words.size(run.facts.added),
    )


def _last_test(scope: Scope) -> str:
    """Empty unless it passed."""
    tests = (
        run
        for run in scope.repository_runs
        if run.kind == RunKind.TEST_RESTORE and run.outcome.finished and run.plan in (scope.key, None)
    )
    if not (test := next(tests, None)) or test.outcome != Outcome.SUCCEEDED or not test.facts.files:
        return ""
    files, when = words.files(test.facts.files), words.ago(test.started)
    return tr("Test restore of {files} passed {when}", files=files, when=when)


def _coming(scope: Scope) -> str:
    assert scope.plan
    if scope.is_disconnected:
        return tr("Connect {name} for the next backup.", name=scope.saved.name)
    upcoming = when_due(scope.plan, scope.runs, time.time_ns()).next_run
    return tr("Next backup {when}", when=words.moment_in_sentence(upcoming)) if upcoming else ""


def _awaited(scope: Scope, obstacle: Obstacle) -> tuple[str, str]:
    """For the sidebar, and in full."""
    name, until = scope.saved.name, words.moment_in_sentence(scope.workspace.settings.paused_until)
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
            tr("A backup is due, and waits for a connection that is not metered."),
        ),
        Obstacle.PASSWORD: (
            tr("Needs its password"),
            tr("A backup is due, and needs the password. Press Back up now."),
        ),
    }[obstacle]
