"""Runs, in words."""

from collections.abc import Sequence

from engine.maintenance.check import ALL
from engine.plans.activity import Kind, Outcome, Run
from gui.widgets import words
from gui.widgets.theme import Tone
from gui.widgets.words import tr


def tell_outcome(run: Run) -> tuple[str, str, Tone]:
    """A word, a symbol and a colour."""
    return {
        Outcome.RUNNING: (tr("Running"), "sync", Tone.ACCENT),
        Outcome.SUCCEEDED: (
            tr("Passed") if run.kind in (Kind.CHECK, Kind.TEST_RESTORE) else tr("Done"),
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
        Kind.BACKUP: tr("Backup"),
        Kind.RESTORE: tr("Restore"),
        Kind.FORGET: tr("Forget"),
        Kind.UNFORGET: tr("Bring back"),
        Kind.CLEAN_UP: tr("Clean up"),
        Kind.CHECK: tr("Check"),
        Kind.TEST_RESTORE: tr("Test restore"),
        Kind.REPAIR: tr("Repair"),
        Kind.COPY: tr("Copy"),
        Kind.IMPORT: tr("Import"),
        Kind.EXPORT: tr("Export"),
    }[run.kind]


def tell_run(run: Run) -> str:
    facts = run.facts
    if run.outcome == Outcome.RUNNING:
        return ""
    if run.outcome == Outcome.INTERRUPTED:
        return tr("Backstay or the computer stopped before it ended.")
    if not run.outcome.finished:
        return facts.error or (tr("No snapshot was saved.") if run.kind == Kind.BACKUP else "")
    values = {
        "files": f"{words.files(facts.files)}, {words.size(facts.size)}",
        "snapshots": words.snapshots(facts.snapshots),
        "added": words.size(facts.added),
        "place": words.path(facts.place),
    }
    checked = words.snapshots(facts.snapshots)
    read = tr("all data") if facts.share == ALL else tr("part {share} of the data", share=facts.share)
    story = {
        Kind.BACKUP: tr("{files}, {added} new", **values),
        Kind.RESTORE: tr("{files}, to {place}", **values),
        Kind.FORGET: tr("{snapshots} forgotten", **values),
        Kind.UNFORGET: tr("{snapshots} brought back", **values),
        Kind.CLEAN_UP: tr("{size} freed", size=words.size(max(facts.freed, 0))),
        Kind.CHECK: words.series([checked, read] if facts.share else [checked]),
        Kind.TEST_RESTORE: tr("{files} restored and verified", **values),
        Kind.REPAIR: tr(
            "{items} stored again, {snapshots} rewritten", items=words.items(facts.files), **values
        ),
        Kind.COPY: tr("{snapshots}, {added}, to {place}", **values),
        Kind.IMPORT: tr("{snapshots}, {added} new", **values),
        Kind.EXPORT: tr("{files}, to {place}", **values),
    }[run.kind]
    lack = (
        tr("{items} affected")
        if run.kind in (Kind.CHECK, Kind.TEST_RESTORE, Kind.REPAIR)
        else tr("{items} skipped")
    )
    return words.dotted(
        story,
        lack.format(items=words.items(facts.skipped)) if facts.skipped else "",
        tr("{n} renamed", n=f"{facts.renamed:,}") if facts.renamed else "",
        tr("{n} had no second copy", n=f"{facts.uncopied:,}") if facts.uncopied else "",
        words.plural(facts.warnings, "1 warning", "{n} warnings") if facts.warnings else "",
    )


def tell_last(runs: Sequence[Run], kind: Kind) -> tuple[str, str]:
    """How the last run of a kind ended, and its story."""
    run = next((run for run in runs if run.kind == kind and run.outcome != Outcome.CANCELLED), None)
    if not run:
        return tr("None yet"), ""
    repairs = (each for each in runs if each.kind == Kind.REPAIR and each.number > run.number)
    if run.outcome == Outcome.DAMAGED and any(
        r.outcome.finished and r.outcome != Outcome.DAMAGED for r in repairs
    ):
        return tr("Found damage {when}, since repaired", when=words.ago(run.started)), ""
    return f"{tell_outcome(run)[0]}, {words.ago(run.started)}", tell_run(run)
