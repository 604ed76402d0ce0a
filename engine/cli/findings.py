"""A plan's findings as text and JSON, each with the commands that settle it."""

import os
import shlex
from collections.abc import Iterable, Sequence

from engine.cli.display import count, local_time, path_json, plain, size
from engine.cli.terminal import Terminal
from engine.format import names
from engine.format.ids import short
from engine.format.plan_record import Cause, Hold, Unseen
from engine.format.times import Timestamp
from engine.plans.activity import Moment, Run, backups_of
from engine.plans.findings import Action, Finding, Topic
from engine.plans.settings import Plan, Settings

# The actions that `plan settle` carries out. The others are commands of their own, or only show something.
DECISIONS = (
    Action.FOLLOW,
    Action.RELOCATE,
    Action.STOP,
    Action.IGNORE,
    Action.LET_GO,
    Action.RESUME,
    Action.TAKE_OVER,
    Action.LEAVE_ALONE,
    Action.DISMISS,
    Action.RAISE_LIMIT,
)


_HOLDS = {
    Hold.SHRANK: "a backup was less than half the size of the one before",
    Hold.LEFT_OUT: "an ignore file or the size limit for files now leaves out most of a source",
    Hold.REWRITTEN: "most files were changed or renamed at once, as ransomware does",
    Hold.LEAP: "more than half a year lies between two snapshots",
    Hold.FUTURE: "a snapshot is dated in the future",
}


def report_findings(
    terminal: Terminal, plan: Plan, settings: Settings, findings: Iterable[Finding], runs: Sequence[Run]
) -> None:
    """Prints each finding, and under it the commands that settle it."""
    for finding in findings:
        terminal.warn(f"{plain(plan.name)}: {describe_finding(finding, plan, settings)}")
        for each in settling_commands(finding, plan, settings, runs):
            terminal.warn(f"    backstay-cli {each}")


def finding_json(finding: Finding, plan: Plan, settings: Settings) -> dict[str, object]:
    return {
        "topic": finding.topic,
        "severity": finding.severity.name.lower(),
        "subject": path_json(os.fsencode(finding.subject)),
        "actions": finding.actions,
        "message": describe_finding(finding, plan, settings),
    }


def describe_finding(finding: Finding, plan: Plan, settings: Settings) -> str:
    since = _time(finding.since) if finding.since else ""
    error = finding.run.facts.error if finding.run else ""
    place = settings.repository(finding.subject).name if settings.has(finding.subject) else ""
    match finding.topic:
        case Topic.DAMAGED:
            return f"Damage was found in {place}. Nothing is forgotten until a check or repair is clean."
        case Topic.RESTORE_PENDING:
            return "The restore of its files has not finished. Until then, nothing is backed up or forgotten."
        case Topic.FAILED:
            return f"The last backup failed: {error}"
        case Topic.SNAPSHOT_GONE:
            left = f" The newest that is left is from {since}." if since else ""
            return f"The snapshot of the last backup is no longer in the repository.{left}"
        case Topic.INTERRUPTED:
            return "The last backup was interrupted."
        case Topic.NEVER_RUN:
            return "There is no backup yet."
        case Topic.OVERDUE:
            return (
                f"A backup is overdue. The last was on {since}." if since else "The first backup is overdue."
            )
        case Topic.HOLD if finding.hold:
            has_before = finding.alarm and Action.GO_BACK in finding.actions
            before = _time(finding.alarm.before) if finding.alarm and has_before else ""
            cause = _HOLDS[finding.hold]
            text = (
                f"Automatic forgetting waits, because {cause}." if plan.forgets else f"{cause.capitalize()}."
            )
            return text + (f" The last snapshot from before is of {before}." if before else "")
        case Topic.UNSEEN if finding.unseen:
            return _describe_unseen(finding.unseen)
        case Topic.NEW_SOURCE:
            return f"{plain(finding.subject)} has not been backed up yet."
        case Topic.SKIPPED:
            return f"The last backup skipped {count(finding.count, 'path')} not listed here."
        case Topic.COPY_BEHIND:
            state = f"has had no snapshot since {since}" if since else "is not up to date"
            return f"The second copy in {place} {state}. {error}".strip()
        case Topic.COPY_WAITING:
            return (
                f"The second copy in {place} waits for a connection that is not metered, or for the keyring."
            )
        case Topic.COPY_UNCHECKED:
            return f"The second copy in {place} has not been checked yet."
        case Topic.BEFORE_FAILED if finding.run:
            why = finding.run.facts.commands[Moment.BEFORE].error
            return f"The command before the last backup failed, so what it prepares may be out of date. {why}"
        case Topic.AFTER_FAILED if finding.run:
            why = finding.run.facts.commands[Moment.AFTER].error or "It did not run to its end."
            return f"The command after the last backup failed. {why}"
        case Topic.MONITOR_MISSING:
            return "The address of its monitor has to be entered again, in the window or in monitors.txt."
        case Topic.OVER_LIMIT if finding.unmet:
            return (
                f"The size limit cannot be met, so it takes no snapshot: those that must stay in {place} "
                f"need {size(finding.unmet.smallest)}."
            )
        case Topic.UPKEEP_FAILED if finding.run:
            return f"The {finding.run.kind} in {place} failed: {error}"
        case _:
            assert finding.computer
            snapshots, host = count(finding.computer.snapshots, "snapshot"), plain(finding.computer.host)
            return f"Another installation, on {host}, has {snapshots} of this plan, which stay untouched."


def settling_commands(finding: Finding, plan: Plan, settings: Settings, runs: Sequence[Run]) -> list[str]:
    """The commands that settle a finding, each as typed after `backstay-cli`."""
    commands = []
    for action in finding.actions:
        if action in DECISIONS:
            subject = [] if action == Action.RESUME else [finding.subject]
            more = " --to PLACE" if action == Action.RELOCATE else ""
            commands.append(shlex.join(["plan", "settle", plan.name, action, *subject]) + more)
        elif action in (Action.BACK_UP, Action.RETRY, Action.CHECK):
            commands.append(shlex.join(["plan", "run", plan.name]))
        elif action == Action.FINISH_RESTORE:
            commands.append(shlex.join(["plan", "continue", plan.name]))
        elif action in (Action.REPAIR, Action.SHOW_LOCKS) and settings.repository(finding.subject).is_local:
            command = ["repair", "packs"] if action == Action.REPAIR else ["unlock"]
            commands.append(shlex.join(["-r", settings.repository(finding.subject).location, *command]))
        elif action == Action.GO_BACK and finding.alarm and settings.repository(plan.repository).is_local:
            command = _restore_command(plan, finding.alarm.before, runs)
            commands.append(shlex.join(["-r", settings.repository(plan.repository).location, *command]))
    return list(map(plain, commands))


def _restore_command(plan: Plan, time: int, runs: Sequence[Run]) -> list[str]:
    """The command that restores the plan's snapshot of that time, or lists them if the log lacks its ID."""
    for run in backups_of(plan, runs):
        if run.facts.snapshot and run.started <= time <= (run.ended or 0):
            return ["restore", short(run.facts.snapshot), "--target", "FOLDER"]
    return ["snapshots", "--tag", plan.tag]


def _describe_unseen(unseen: Unseen) -> str:
    path = names.readable(unseen.path)
    if unseen.stands_for:
        symptom = f"{count(unseen.stands_for, 'path')} in {path} cannot be read"
    elif unseen.cause == Cause.LINK:
        symptom = f"{path} is a link to {names.readable(names.unquote(unseen.detail))}, outside the backup"
    else:
        symptom = {
            Cause.MISSING: f"{path} is missing",
            Cause.EMPTY: f"{path} has lost its files" if unseen.files else f"{path} has no files to back up",
            Cause.DRIVE: f"The drive that held {path} is not there",
            Cause.UNRESTORED: f"{path} has files that were not restored on this computer",
            Cause.UNREADABLE: f"{path} cannot be read ({unseen.detail})",
        }[unseen.cause]
    advice = (
        " To settle this, connect the drive and run the plan again." if unseen.cause == Cause.DRIVE else ""
    )
    if unseen.held is None:
        return f"{symptom}. No snapshot has it.{advice}"
    amount = f"{count(unseen.files, 'file')}, {size(unseen.size)}"
    kept = f"Its last snapshot, of {_time(unseen.held)}, is kept until you decide: {amount}."
    return f"{symptom}. {kept}{advice}"


def _time(ns: int) -> str:
    return local_time(Timestamp(ns))
