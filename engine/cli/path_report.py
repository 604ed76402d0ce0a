"""`plan covers`: prints whether a path is backed up, since when, or why not."""

import contextlib
import os

from engine.cli.display import count, path_json, plain
from engine.cli.plans import obtain_access
from engine.cli.terminal import Terminal
from engine.errors import BackstayError, Cancelled
from engine.format import names
from engine.format.snapshot import Snapshot
from engine.format.times import Timestamp
from engine.plans.coverage import Coverage, find_coverage
from engine.plans.left_out import describe_rule
from engine.plans.path_report import PathReport, Verdict, report_on
from engine.plans.settings import load_settings

_VERDICTS = {
    Verdict.BACKED_UP: "Backed up.",
    Verdict.PARTLY: "Only a part of this folder is backed up.",
    Verdict.CHANGED: "An earlier version is backed up.",
    Verdict.LEFT_OUT: "Left out.",
    Verdict.UNREADABLE: "Cannot be backed up.",
    Verdict.GONE: "Not on this computer.",
    Verdict.NO_BACKUP: "Not backed up yet. The plan has no snapshot.",
    Verdict.NEW: "Not backed up yet. It was created, changed or moved here after the last backup.",
    Verdict.NOT_YET: "Not backed up yet. The last backup does not have it, and the next one will.",
    Verdict.UNKNOWN: "Unknown, because the newest snapshot cannot be read.",
}


def report_path(terminal: Terminal, typed: str) -> int:
    """Prints an answer for each plan around the path. Returns 0 if one has it as it is now, and else 1."""
    path = os.fsencode(os.path.expanduser(typed))
    settings = load_settings(terminal.profile)
    found = find_coverage(settings.plans, path, settings.repositories)
    reports = [_look(terminal, coverage) for coverage in found]
    is_backed_up = any(each.verdict == Verdict.BACKED_UP for each in reports)
    whole = os.path.abspath(path)
    terminal.print_json(
        {"path": path_json(whole), "backed_up": is_backed_up, "plans": list(map(_as_json, reports))}
    )
    for report in reports:
        terminal.say(f"{plain(report.coverage.plan.name)}: {_VERDICTS[report.verdict]}")
        for line in filter(None, _details(report)):
            terminal.say(f"  {line}")
    if not reports:
        terminal.say(f"Not backed up. {names.readable(whole)} is outside the sources of every plan.")
    return 0 if is_backed_up else 1


def _look(terminal: Terminal, coverage: Coverage) -> PathReport:
    """One plan's answer. A storage that cannot be opened must not hide the answers of the others."""
    try:
        access = obtain_access(terminal, coverage.plan.repository, may_ask=True)
        assert access
        browser = access.browse()
        with browser.call_with_repository(contextlib.closing), terminal.progress() as progress:
            return browser.call_with_store(report_on, browser.snapshots().snapshots, coverage, progress)
    except Cancelled:
        raise
    except BackstayError as error:
        terminal.warn(f"{plain(coverage.plan.name)}: {error}")
        return PathReport(coverage, Verdict.LEFT_OUT if coverage.is_excluded else Verdict.UNKNOWN)


def _details(report: PathReport) -> list[str]:
    holders, rule = report.holders, report.coverage.rule
    return [
        f"{plain(describe_rule(rule))}: {names.readable(rule.path)}" if rule else "",
        f"It cannot be read: {report.error}." if report.error else "",
        *(f"The last backup could not read {names.readable(each)}." for each in report.skipped),
        f"In {count(len(holders), 'snapshot')}: first {_name(holders[0])}, last {_name(holders[-1])}."
        if holders
        else "",
        {True: "It has changed since.", False: "It has not changed since.", None: ""}[report.has_changed],
        f"{count(report.unread, 'snapshot')} could not be read." if report.unread else "",
    ]


def _name(snapshot: Snapshot) -> str:
    return f"{snapshot.short_id} of {Timestamp.local(snapshot.time.ns).format()[:19].replace('T', ' ')}"


def _as_json(report: PathReport) -> dict[str, object]:
    rule = report.coverage.rule
    ends = [{"id": each.id, "time": each.time.format()} for each in report.holders]
    return {
        "name": report.coverage.plan.name,
        "key": report.coverage.plan.key,
        "verdict": str(report.verdict),
        "rule": rule
        and {"kind": str(rule.kind), "path": path_json(rule.path), "text": plain(describe_rule(rule))},
        "snapshots": len(ends),
        "first": ends[0] if ends else None,
        "last": ends[-1] if ends else None,
        "changed": report.has_changed,
        "unread_snapshots": report.unread,
    }
