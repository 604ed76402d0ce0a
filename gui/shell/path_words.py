"""Says in words whether a path is backed up, since when, or why not."""

from engine.plans.coverage import Coverage
from engine.plans.left_out import describe_rule
from engine.plans.path_report import PathReport, Verdict
from engine.translation import tr
from gui.widgets import words
from gui.widgets.theme import Tone


def tell_rule(coverage: Coverage) -> str:
    """Which rule leaves the path out, or nothing if none does."""
    if not (rule := coverage.rule):
        return ""
    text = tr("Reason: {rule}.", rule=words.name(describe_rule(rule)))
    above = tr("That leaves out {folder} and all that is in it.", folder=words.path(rule.path))
    return words.joined(text, above if rule.path != coverage.path else "")


def tell_verdict(report: PathReport) -> tuple[Tone, str, str]:
    """A tone, a headline, and the reason."""
    backup = report.coverage.plan.name
    when = words.moment_in_sentence(report.newest.time.ns) if report.newest else ""
    skipped = words.series([words.path(each) for each in report.skipped])
    unread = tr("The last backup could not read {paths}.", paths=skipped) if skipped else ""
    match report.verdict:
        case Verdict.BACKED_UP:
            text = (
                tr("Single items in this folder may be left out, or newer than the last backup.")
                if report.was_folder
                else tr("It has not changed since the last backup.")
            )
            is_known = report.was_folder or report.has_changed is False
            return Tone.GOOD, tr("Backed up in “{backup}”", backup=backup), text if is_known else ""
        case Verdict.PARTLY:
            text = unread or tr("Only the chosen items inside this folder are backed up.")
            return Tone.WARNING, tr("Partly backed up in “{backup}”", backup=backup), text
        case Verdict.CHANGED:
            headline = tr("An earlier version is backed up in “{backup}”", backup=backup)
            return Tone.WARNING, headline, tr("It has changed since the last backup, {when}.", when=when)
        case Verdict.LEFT_OUT:
            return Tone.WARNING, tr("Left out of “{backup}”", backup=backup), tell_rule(report.coverage)
        case Verdict.UNREADABLE:
            now = tr("It cannot be read: {reason}.", reason=report.error) if report.error else ""
            headline = tr("“{backup}” cannot back it up", backup=backup)
            return Tone.BAD, headline, words.joined(now, unread)
        case Verdict.GONE if report.holders:
            headline = tr("Not on this computer, but backed up in “{backup}”", backup=backup)
            return Tone.MUTED, headline, tr("It can be restored until these snapshots are forgotten.")
        case Verdict.GONE:
            return Tone.MUTED, tr("Not found"), tr("There is no such file or folder on this computer.")
        case Verdict.UNKNOWN:
            headline = tr("Cannot look in “{backup}”", backup=backup)
            return Tone.WARNING, headline, tr("The newest snapshot cannot be read.")
        case Verdict.NO_BACKUP:
            why = tr("This backup has no snapshots yet.")
        case Verdict.NEW:
            why = tr("It was created, changed or moved here after the last backup, {when}.", when=when)
        case Verdict.NOT_YET:
            why = tr("The last backup, {when}, does not have it.", when=when)
    headline = tr("Not backed up yet in “{backup}”", backup=backup)
    return Tone.WARNING, headline, words.joined(why, tr("The next backup includes it."))


def tell_history(report: PathReport) -> str:
    """Which snapshots have the path."""
    times = [words.moment_in_sentence(each.time.ns) for each in (*report.holders[:1], *report.holders[-1:])]
    if not times:
        held = "" if report.unread or not report.newest else tr("No snapshot has it.")
    elif len(report.holders) == 1:
        held = tr("One snapshot has it, made {when}.", when=times[0])
    else:
        held = words.plural(
            "{n} snapshot has it. The first was made {first}, and the last {last}.",
            "{n} snapshots have it. The first was made {first}, and the last {last}.",
            len(report.holders),
            first=times[0],
            last=times[1],
        )
    is_stale = report.has_changed and report.verdict != Verdict.CHANGED
    unread = words.plural(
        "{n} snapshot could not be read, because the storage is not connected or is damaged.",
        "{n} snapshots could not be read, because the storage is not connected or is damaged.",
        report.unread,
    )
    return words.joined(
        held, tr("It has changed since.") if is_stale else "", unread if report.unread else ""
    )
