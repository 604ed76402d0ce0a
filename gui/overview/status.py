"""The sentence that answers "am I safe?"."""

import time
from dataclasses import dataclass

from engine.errors import StorageFull, Unreachable
from engine.plans.activity import Kind, Outcome, Run
from engine.plans.care import known_damage
from engine.plans.health import Condition, assess
from engine.plans.scheduler import Obstacle, decide
from engine.storage.errors import ServerFull
from gui.scope import Scope
from gui.widgets import words
from gui.widgets.theme import Tone
from gui.widgets.words import tr


@dataclass(frozen=True)
class StatusWords:
    headline: str
    brief: str  # for the sidebar
    symbol: str
    tone: Tone
    lines: tuple[str, ...] = ()
    has_details: bool = False  # in Activity
    needs_repair: bool = False
    needs_room: bool = False


def describe(scope: Scope) -> StatusWords:
    assert scope.plan
    name, workspace = scope.name, scope.workspace
    if workspace.runs is None:
        return StatusWords(name, "…", "clock", Tone.FAINT)
    if workspace.runs_error:
        return StatusWords(name, tr("Unknown"), "alert", Tone.WARNING, (str(workspace.runs_error),))
    health = assess(scope.plan, scope.runs, time.time_ns())
    saved, latest, condition = health.saved, health.latest, health.condition
    last = (
        _last_backup(saved, is_latest=condition not in (Condition.FAILED, Condition.INTERRUPTED))
        if saved
        else ""
    )
    obstacle = workspace.obstacles.get(scope.key)
    waiting, coming = _awaited(scope, obstacle) if obstacle else ("", _coming(scope))
    if known_damage(scope.repository_runs):
        headline = tr("The backup of {name} is damaged", name=name)
        risk = tr(
            "Some files may not come back from {name}. A repair shows what can be saved.",
            name=scope.saved.name,
        )
        return StatusWords(headline, tr("Damaged"), "alert", Tone.BAD, (risk, last), needs_repair=True)
    if condition != Condition.FAILED and (test := _last_test(scope)):
        last += f"\n{test}"
    if workspace.jobs.of_plan(scope.key) or condition == Condition.RUNNING:
        lines = (last or tr("The first backup takes longest. Later ones store only what has changed."),)
        return StatusWords(tr("Backing up {name}", name=name), tr("Backing up…"), "sync", Tone.ACCENT, lines)
    if condition == Condition.FAILED and latest:
        cause = f"{latest.facts.error} {latest.facts.advice}"
        was_absent = latest.facts.error_type == Unreachable.__name__
        if was_absent and scope.usage and scope.usage.free is not None:
            cause = tr("{name} was not connected. It is now: press Back up now.", name=scope.saved.name)
        return StatusWords(
            tr("The last backup of {name} failed", name=name),
            tr("Failed"),
            "cross",
            Tone.BAD,
            (
                cause,
                last,
                _skipped(saved) if saved else "",
                "" if was_absent and scope.is_disconnected else coming,
            ),
            has_details=True,
            needs_room=latest.facts.error_type in (StorageFull.__name__, ServerFull.__name__),
        )
    if condition == Condition.INTERRUPTED:
        headline = tr("The last backup of {name} was interrupted", name=name)
        lines = (tr("Back up again to carry on. What was already stored is not stored twice."),)
        return StatusWords(headline, tr("Interrupted"), "alert", Tone.WARNING, (*lines, last))
    if not saved:
        lines = (coming or tr("Press Back up now to make the first snapshot."),)
        return StatusWords(
            tr("{name} is not backed up yet", name=name), tr("No backup yet"), "alert", Tone.WARNING, lines
        )
    when = words.ago(saved.ended or saved.started)
    if condition == Condition.OLD:
        return StatusWords(
            tr("{name} was last backed up {when}", name=name, when=when),
            when,
            "alert",
            Tone.WARNING,
            (last, coming),
        )
    if condition == Condition.INCOMPLETE:
        skipped = words.items(saved.facts.skipped)
        headline = tr("{name} is backed up, except for {items}", name=name, items=skipped)
        return StatusWords(
            headline,
            tr("{items} skipped", items=skipped),
            "alert",
            Tone.WARNING,
            (_skipped(saved), last, coming),
            has_details=True,
        )
    return StatusWords(
        tr("{name} is backed up", name=name), waiting or when, "check", Tone.GOOD, (last, coming)
    )


def _last_backup(run: Run, *, is_latest: bool) -> str:
    if is_latest:
        which = tr("Last backup")
    else:
        which = tr("Last snapshot, incomplete,") if run.facts.skipped else tr("Last good backup")
    return tr(
        "{which} {when}: {files}, {size}, {added} new",
        which=which,
        when=words.ago(run.ended or run.started),
        files=words.files(run.facts.files),
        size=words.size(run.facts.size),
        added=words.size(run.facts.added),
    )


def _skipped(run: Run) -> str:
    shown = [words.path(path) for path in run.facts.first_skipped]
    return tr("Not in the backup: {paths}", paths=words.sample(shown, run.facts.skipped)) if shown else ""


def _last_test(scope: Scope) -> str:
    """Empty unless it passed."""
    tests = (
        run
        for run in scope.repository_runs
        if run.kind == Kind.TEST_RESTORE and run.outcome.finished and run.plan in (scope.key, None)
    )
    if not (test := next(tests, None)) or test.outcome != Outcome.SUCCEEDED or not test.facts.files:
        return ""
    files, when = words.files(test.facts.files), words.ago(test.started)
    return tr("Test restore of {files} passed {when}", files=files, when=when)


def _coming(scope: Scope) -> str:
    assert scope.plan
    if scope.is_disconnected:
        return tr("Connect {name} for the next backup.", name=scope.saved.name)
    upcoming = decide(scope.plan, scope.runs, time.time_ns()).next_run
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
