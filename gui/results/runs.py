"""Runs, in words."""

from collections.abc import Sequence

from engine.maintenance.check import ALL
from engine.plans.activity import Outcome, Run, RunKind
from engine.translation import tr
from gui.widgets import words
from gui.widgets.theme import Tone


def tell_outcome(run: Run) -> tuple[str, str, Tone]:
    """A word, a symbol and a colour."""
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
        RunKind.BACKUP: tr("Backup"),
        RunKind.RESTORE: tr("Restore"),
        RunKind.FORGET: tr("Forget"),
        RunKind.UNFORGET: tr("Bring back"),
        RunKind.CLEAN_UP: tr("Clean up"),
        RunKind.CHECK: tr("Check"),
        RunKind.TEST_RESTORE: tr("Test restore"),
        RunKind.REPAIR: tr("Repair"),
        RunKind.COPY: tr("Copy"),
        RunKind.IMPORT: tr("Import"),
        RunKind.EXPORT: tr("Export"),
    }[run.kind]


def tell_run(run: Run) -> str:
    facts = run.facts
    if run.outcome == Outcome.RUNNING:
        return ""
    if run.outcome == Outcome.INTERRUPTED:
        return tr("Backstay or the computer stopped before it ended.")
    if not run.outcome.finished:
        return facts.error or (tr("No snapshot was saved.") if run.kind == RunKind.BACKUP else "")
    values = {
        "files": f"{words.files(facts.files)}, {words.size(facts.size)}",
        "snapshots": words.snapshots(facts.snapshots),
        "added": words.size(facts.added),
        "place": words.path(facts.place),
    }
    checked = words.snapshots(facts.snapshots)
    read = tr("all data") if facts.share == ALL else tr("part {share} of the data", share=facts.share)
    story = {
        RunKind.BACKUP: tr("{files}, {added} new", **values),
        RunKind.RESTORE: tr("{files}, to {place}", **values),
        RunKind.FORGET: tr("{snapshots} forgotten", **values),
        RunKind.UNFORGET: tr("{snapshots} brought back", **values),
        RunKind.CLEAN_UP: tr("{size} freed", size=words.size(max(facts.freed, 0))),
        RunKind.CHECK: words.series([checked, read] if facts.share else [checked]),
        RunKind.TEST_RESTORE: tr("{files} restored and verified", **values),
        RunKind.REPAIR: tr(
            "{items} stored again, {snapshots} rewritten", items=words.items(facts.files), **values
        ),
        RunKind.COPY: tr("{snapshots}, {added}, to {place}", **values),
        RunKind.IMPORT: tr("{snapshots}, {added} new", **values),
        RunKind.EXPORT: tr("{files}, to {place}", **values),
    }[run.kind]
    lack = (
        tr("{items} affected")
        if run.kind in (RunKind.CHECK, RunKind.TEST_RESTORE, RunKind.REPAIR)
        else tr("{items} skipped")
    )
    return words.dotted(
        story,
        lack.format(items=words.items(facts.skipped)) if facts.skipped else "",
        tr("{n} renamed", n=f"{facts.renamed:,}") if facts.renamed else "",
        tr("{n} had no second copy", n=f"{facts.uncopied:,}") if facts.uncopied else "",
        words.plural("1 warning", "{n} warnings", facts.warnings) if facts.warnings else "",
    )


def tell_last(runs: Sequence[Run], kind: RunKind) -> tuple[str, str]:
    """How the last run of a kind ended, and its story."""
    run = next((run for run in runs if run.kind == kind and run.outcome != Outcome.CANCELLED), None)
    if not run:
        return tr("None yet"), ""
    repairs = (each for each in runs if each.kind == RunKind.REPAIR and each.number > run.number)
    if run.outcome == Outcome.DAMAGED and any(
        r.outcome.finished and r.outcome != Outcome.DAMAGED for r in repairs
    ):
        return tr("Found damage {when}, since repaired", when=words.ago(run.started)), ""
    return f"{tell_outcome(run)[0]}, {words.ago(run.started)}", tell_run(run)
