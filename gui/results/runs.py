"""Describes the runs in the activity log."""

from collections.abc import Sequence

from engine.maintenance.check import ALL
from engine.plans.activity import CommandFacts, Moment, Outcome, Run, RunKind
from engine.translation import tr, trc
from gui.widgets import words
from gui.widgets.theme import Tone


def tell_outcome(run: Run) -> tuple[str, str, Tone]:
    """The name, icon and colour of a run's outcome."""
    return {
        Outcome.RUNNING: (tr("Running"), "sync", Tone.ACCENT),
        Outcome.SUCCEEDED: (
            tr("Passed") if run.kind in (RunKind.CHECK, RunKind.TEST_RESTORE) else tr("Done"),
            "done",
            Tone.GOOD,
        ),
        Outcome.WARNINGS: (tr("With warnings"), "warning", Tone.WARNING),
        Outcome.INCOMPLETE: (tr("Incomplete"), "warning", Tone.WARNING),
        Outcome.DAMAGED: (tr("Damage found"), "failed", Tone.BAD),
        Outcome.FAILED: (tr("Failed"), "failed", Tone.BAD),
        Outcome.CANCELLED: (tr("Cancelled"), "info", Tone.MUTED),
        Outcome.INTERRUPTED: (tr("Interrupted"), "warning", Tone.WARNING),
    }[run.outcome]


def tell_kind(run: Run) -> str:
    return {
        RunKind.BACKUP: trc("kind of run", "Backup"),
        RunKind.RESTORE: trc("kind of run", "Restore"),
        RunKind.FORGET: trc("kind of run", "Forget"),
        RunKind.UNFORGET: trc("kind of run", "Bring back"),
        RunKind.REMOVE: trc("kind of run", "Remove files"),
        RunKind.CLEAN_UP: trc("kind of run", "Clean up"),
        RunKind.CHECK: trc("kind of run", "Check"),
        RunKind.TEST_RESTORE: trc("kind of run", "Test restore"),
        RunKind.REPAIR: trc("kind of run", "Repair"),
        RunKind.COPY: trc("kind of run", "Copy"),
        RunKind.IMPORT: trc("kind of run", "Import"),
        RunKind.EXPORT: trc("kind of run", "Export"),
    }[run.kind]


def tell_run(run: Run) -> str:
    """What a run did, in one line, or why it did not finish."""
    facts = run.facts
    if run.outcome == Outcome.RUNNING:
        return ""
    if run.outcome == Outcome.INTERRUPTED:
        return tr("Backstay or the computer stopped before this was finished.")
    if not run.outcome.finished:
        why = facts.error or (tr("No snapshot was saved.") if run.kind == RunKind.BACKUP else "")
        return words.dotted(why, _tell_undo_ended(run), *_tell_hook_trouble(run))
    if run.kind in (RunKind.CHECK, RunKind.TEST_RESTORE, RunKind.REPAIR):
        lost = words.plural("{n} item affected", "{n} items affected", facts.skipped)
    else:
        lost = words.plural("{n} item skipped", "{n} items skipped", facts.skipped)
    uncopied = words.plural(
        "{n} was not in the second copy", "{n} were not in the second copy", facts.uncopied
    )
    return words.dotted(
        _tell_work(run),
        lost if facts.skipped else "",
        words.plural("{n} renamed", "{n} renamed", facts.renamed) if facts.renamed else "",
        uncopied if facts.uncopied else "",
        _tell_undo_ended(run),
        *_tell_hook_trouble(run),
    )


def tell_command(command: CommandFacts) -> str:
    """How a command before or after a backup ended, as a sentence."""
    return {
        Outcome.RUNNING: tr("It has not finished yet."),
        Outcome.SUCCEEDED: tr("It succeeded."),
        Outcome.CANCELLED: tr("It was cancelled."),
        Outcome.INTERRUPTED: tr("Backstay or the computer stopped before it had run to its end."),
    }.get(command.outcome, command.error)


def _tell_undo_ended(run: Run) -> str:
    ended = words.plural(
        "to make room, {n} forgotten snapshot can no longer be brought back",
        "to make room, {n} forgotten snapshots can no longer be brought back",
        run.facts.undo_ended,
    )
    return ended if run.facts.undo_ended else ""


def _tell_hook_trouble(run: Run) -> list[str]:
    failed = [moment for moment, command in run.facts.commands.items() if command.has_failed]
    return [
        tr("the command before failed") if Moment.BEFORE in failed and run.outcome.finished else "",
        tr("the command after failed") if Moment.AFTER in failed else "",
        tr("the monitor was not reached") if run.facts.monitor_error else "",
    ]


def _tell_work(run: Run) -> str:
    facts = run.facts
    files, snapshots = words.files(facts.files), words.snapshots(facts.snapshots)
    size, added, place = words.size(facts.size), words.size(facts.added), words.path(facts.place)
    match run.kind:
        case RunKind.BACKUP:
            room = tr("{size} freed first", size=words.size(facts.freed)) if facts.freed > 0 else ""
            return words.dotted(tr("{files}, {size}, {added} new", files=files, size=size, added=added), room)
        case RunKind.RESTORE | RunKind.EXPORT:
            return tr("{files}, {size}, to {place}", files=files, size=size, place=place)
        case RunKind.FORGET:
            return words.plural("{n} snapshot forgotten", "{n} snapshots forgotten", facts.snapshots)
        case RunKind.UNFORGET:
            return words.plural("{n} snapshot brought back", "{n} snapshots brought back", facts.snapshots)
        case RunKind.REMOVE:
            return tr("{files} removed from {snapshots}", files=files, snapshots=snapshots)
        case RunKind.CLEAN_UP:
            freed = words.size(max(facts.freed, 0))
            if facts.notice:
                return tr("{size} deleted, but not freed yet", size=freed)
            return tr("{size} freed", size=freed)
        case RunKind.CHECK:
            read = tr("all data") if facts.share == ALL else tr("part {share} of the data", share=facts.share)
            return words.series([snapshots, read] if facts.share else [snapshots])
        case RunKind.TEST_RESTORE:
            return words.plural(
                "{n} file, {size} restored and verified",
                "{n} files, {size} restored and verified",
                facts.files,
                size=size,
            )
        case RunKind.REPAIR:
            return words.dotted(
                words.plural("{n} item stored again", "{n} items stored again", facts.files),
                words.plural("{n} snapshot rewritten", "{n} snapshots rewritten", facts.snapshots),
            )
        case RunKind.COPY:
            return tr("{snapshots}, {added}, to {place}", snapshots=snapshots, added=added, place=place)
        case RunKind.IMPORT:
            return tr("{snapshots}, {added} new", snapshots=snapshots, added=added)


def tell_last(runs: Sequence[Run], kind: RunKind) -> str:
    """How the last run of a kind ended and when, and what it did."""
    run = next((run for run in runs if run.kind == kind and run.outcome != Outcome.CANCELLED), None)
    if not run:
        return tr("Not done yet")
    repairs = (each for each in runs if each.kind == RunKind.REPAIR and each.number > run.number)
    if run.outcome == Outcome.DAMAGED and any(
        r.outcome.finished and r.outcome != Outcome.DAMAGED for r in repairs
    ):
        return tr("Found damage {when}, since repaired", when=words.ago(run.started))
    ending = tr("{outcome}, {when}", outcome=tell_outcome(run)[0], when=words.ago(run.started))
    return words.dotted(ending, tell_run(run))


def noting_no_lock(text: str, notice: str) -> str:
    """A job's result, with a short remark if it has a notice that it went without a lock."""
    return words.joined(text, tr("The storage was read without a lock.") if notice else "")
