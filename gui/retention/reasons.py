"""Why a snapshot is kept or forgotten: as a sentence for the list, and as a mark for the calendar."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

from engine.format.snapshot import Snapshot
from engine.retention.policy import UNLIMITED, Period, Policy
from engine.retention.verdicts import Reason, Verdict, Why
from engine.translation import tr, trc
from gui.widgets import words
from gui.widgets.theme import Tone


class Mark(NamedTuple):
    """How the calendar and its legend show a verdict."""

    letter: str
    tone: Tone
    name: str


def period_marks() -> dict[Period, Mark]:
    return {
        Period.LAST: Mark(trc("letter for Latest", "L"), Tone.GOOD, tr("Latest")),
        Period.HOURLY: Mark(trc("letter for Hourly", "H"), Tone.PINK, tr("Hourly")),
        Period.DAILY: Mark(trc("letter for Daily", "D"), Tone.ACCENT, tr("Daily")),
        Period.WEEKLY: Mark(trc("letter for Weekly", "W"), Tone.TEAL, tr("Weekly")),
        Period.MONTHLY: Mark(trc("letter for Monthly", "M"), Tone.PURPLE, tr("Monthly")),
        Period.YEARLY: Mark(trc("letter for Yearly", "Y"), Tone.WARNING, tr("Yearly")),
    }


def mark_of(verdict: Verdict) -> Mark:
    """The mark of the first rule that keeps the snapshot."""
    if not verdict.keep:
        return Mark("×", Tone.LINE, tr("Forgotten"))
    match verdict.reasons[0]:
        case Reason(Why.WITHIN, Period.LAST):
            return Mark(trc("letter for Recent", "R"), Tone.GOOD, tr("Recent"))
        case Reason(period=Period() as period):
            return period_marks()[period]
        case Reason(Why.TAG):
            return Mark(trc("letter for Tagged", "T"), Tone.GOOD, tr("Tagged"))
        case Reason(Why.PINNED):
            return Mark(trc("letter for Pinned", "P"), Tone.TEXT, tr("Pinned"))
    return Mark("✓", Tone.GOOD, tr("Kept"))


def marks_in(verdicts: Sequence[Verdict]) -> list[Mark]:
    """Each mark that occurs, once: the periods first, and that of forgotten snapshots last."""
    # Only a few verdicts are translated, since this runs on every keystroke.
    examples = {verdict.keep and verdict.reasons[0][:2]: verdict for verdict in verdicts}.values()
    found = dict.fromkeys(map(mark_of, sorted(examples, key=lambda verdict: not verdict.keep)))
    return [mark for mark in dict.fromkeys([*period_marks().values(), *found]) if mark in found]


def without_forgotten_stand_ins(verdicts: Sequence[Verdict]) -> list[Verdict]:
    """Corrects a forecast's reasons: the later snapshot that replaced one may since have been forgotten."""
    forgotten = {verdict.snapshot for verdict in verdicts if not verdict.keep}
    no_rule = (Reason(Why.NO_RULE),)
    return [v._replace(reasons=no_rule) if v.reasons[0].other in forgotten else v for v in verdicts]


def taken(snapshot: Snapshot, *, with_time: bool = True) -> str:
    """When a snapshot was made, in its own time zone, because the rules use that zone too."""
    moment = snapshot.time.to_datetime()
    day = words.day(moment.date(), weekday=True)
    time = words.time_of_day(moment.hour, moment.minute)
    return tr("{day}, {time}", day=day, time=time) if with_time else day


def tell_verdict(verdict: Verdict) -> str:
    """Gives the first rule that keeps or forgets the snapshot, and any pin, tag or other protection."""
    first, *others = verdict.reasons
    shown = (first, *(reason for reason in others if not reason.period))
    return words.dotted(*(_tell_reason(reason, verdict.snapshot) for reason in shown))


def tell_verdict_in_full(verdict: Verdict, policy: Policy | None) -> str:
    """Gives every reason on a line of its own, with its place in the rule or the snapshot kept instead."""
    lines = []
    for reason in verdict.reasons:
        detail = taken(reason.other) if reason.other else ""
        if reason.why == Why.COUNT and reason.period and policy:
            count = policy.counts.get(reason.period, UNLIMITED)
            place = tr("{place} of {count}", place=words.number(reason.number), count=words.number(count))
            detail = "" if count == UNLIMITED else place
        lines.append(words.dotted(_tell_reason(reason, verdict.snapshot), detail))
    return "\n".join(lines)


def _tell_reason(reason: Reason, snapshot: Snapshot) -> str:
    match reason:
        case Reason(Why.WITHIN, Period.LAST):
            return tr("Kept because it is recent")
        case Reason(Why.COUNT | Why.WITHIN, Period() as period):
            return _tell_kept_as(period, snapshot.time.to_datetime().date())
        case Reason(Why.SUPERSEDED, Period() as period):
            return {
                Period.HOURLY: tr("A later one from the same hour is kept"),
                Period.DAILY: tr("A later one from the same day is kept"),
                Period.WEEKLY: tr("A later one from the same week is kept"),
                Period.MONTHLY: tr("A later one from the same month is kept"),
                Period.YEARLY: tr("A later one from the same year is kept"),
            }[period]
        case Reason(Why.UNSEEN, paths=paths):
            names = words.sample([words.folder_name(path) for path in paths[:2]], len(paths))
            return tr("Kept because it is the last one with {names}", names=names)
    return {
        Why.UNCOPIED: tr("Kept until the second copy has it"),
        Why.MARKED: tr("Kept because the program rustic marked it as not to be deleted"),
        Why.NEWER_FORMAT: tr("Kept because only a newer Backstay can tell whether it is needed"),
        Why.OLDEST: tr("Kept because it is the oldest, and a rule has room for it"),
        Why.TAG: tr("Kept because of its tag"),
        Why.PINNED: tr("Kept because it is pinned"),
        Why.NEWEST: tr("Kept because it is the newest complete one"),
        Why.ROOM: tr("Kept because the size limit does not take it"),
        Why.OVER_LIMIT: tr("It does not fit within the size limit"),
        Why.NOT_CHOSEN: tr("You did not choose it"),
        Why.CHOSEN: tr("You chose it"),
    }.get(reason.why, tr("No rule keeps it"))


def _tell_kept_as(period: Period, day: date) -> str:
    age = (words.today() - day).days
    if period == Period.DAILY and age == 0:
        return tr("Kept as today's backup")
    if period == Period.DAILY and 0 < age < 7:
        return tr("Kept as {weekday}'s backup", weekday=words.weekday_name(day.weekday()))
    return {
        Period.LAST: tr("Kept as one of the latest"),
        Period.HOURLY: tr("Kept as that hour's backup"),
        Period.DAILY: tr("Kept as that day's backup"),
        Period.WEEKLY: tr("Kept as that week's backup"),
        Period.MONTHLY: tr("Kept as {month}'s backup", month=words.month_name(day.month)),
        Period.YEARLY: tr("Kept as that year's backup"),
    }[period]
