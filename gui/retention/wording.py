"""Policies and verdicts, in words and colours."""

from engine.format.snapshot import Snapshot
from engine.plans.settings import Plan
from engine.retention.policy import UNLIMITED, Duration, Period, Policy, Rules
from engine.retention.verdicts import Reason, Verdict, Why
from engine.translation import tr
from gui.widgets import words
from gui.widgets.theme import Tone

# Two whole days, so that a second backup does not at once displace the one made before a mishap.
DEFAULT_POLICY = Policy(within="2d", daily=7, weekly=8, monthly=24)
TONES = {
    Period.LAST: Tone.GOOD,
    Period.HOURLY: Tone.PINK,
    Period.DAILY: Tone.ACCENT,
    Period.WEEKLY: Tone.TEAL,
    Period.MONTHLY: Tone.PURPLE,
    Period.YEARLY: Tone.WARNING,
}


def presets() -> dict[str, Policy]:
    return {
        tr("Balanced: two years"): DEFAULT_POLICY,
        tr("Light: half a year"): Policy(within="1d", daily=7, weekly=4, monthly=5),
        tr("Thorough: a year of months, then years"): Policy(
            within="7d", daily=30, weekly=12, monthly=12, yearly=UNLIMITED
        ),
        tr("Everything"): Policy(last=UNLIMITED),
    }


def _unit(period: Period) -> tuple[str, str, str]:
    """Such as "day", "days" and "daily"."""
    return {
        Period.LAST: (tr("backup"), tr("backups"), tr("latest")),
        Period.HOURLY: (tr("hour"), tr("hours"), tr("hourly")),
        Period.DAILY: (tr("day"), tr("days"), tr("daily")),
        Period.WEEKLY: (tr("week"), tr("weeks"), tr("weekly")),
        Period.MONTHLY: (tr("month"), tr("months"), tr("monthly")),
        Period.YEARLY: (tr("year"), tr("years"), tr("yearly")),
    }[period]


def period_title(period: Period) -> str:
    return _unit(period)[1].capitalize()


def _amount(number: int, period: Period) -> str:
    return f"{number:,} {_unit(period)[number != 1]}"


def _span(duration: Duration) -> str:
    periods = (Period.YEARLY, Period.MONTHLY, Period.DAILY, Period.HOURLY)
    return words.series([_amount(*pair) for pair in zip(duration, periods, strict=True) if pair[0]], 4)


def _one_per(period: Period) -> str:
    return tr("one an hour") if period == Period.HOURLY else tr("one a {period}", period=_unit(period)[0])


def _join(policy: Policy, parts: list[str]) -> str:
    return tr(", then ").join(parts) if policy.rules == Rules.CASCADE else words.series(parts, 99)


def tell_policy(policy: Policy) -> str:
    """One plain sentence."""
    if policy.last == UNLIMITED:
        return tr("Keep every snapshot.")
    counts = [
        words.plural("the last snapshot", "the last {n} snapshots", count)
        if period == Period.LAST
        else tr(
            "{one} for {span}",
            one=_one_per(period),
            span=tr("ever") if count == UNLIMITED else _amount(count, period),
        )
        for period, count in policy.counts.items()
    ]
    others = [
        tr(
            "{what} from the last {span}",
            what=tr("everything") if period == Period.LAST else _one_per(period),
            span=_span(span),
        )
        for period, span in policy.durations.items()
    ]
    if policy.tags:
        others.append(
            tr("all tagged {tags}", tags=tr(" or ").join(f"“{'+'.join(tags)}”" for tags in policy.tags))
        )
    also = words.series([*others, tr("all that are pinned")], 99)
    return (
        tr("Keep {counts}; also {also}.", counts=_join(policy, counts), also=also)
        if counts
        else tr("Keep {what}.", what=also)
    )


def tell_keep(plan: Plan, *, is_held: bool = False) -> tuple[str, str]:
    policy = plan.policy
    if not policy or policy.last == UNLIMITED:
        return tr("Everything"), ""
    counts = [
        f"{tr('all') if count == UNLIMITED else count} {_unit(period)[2]}"
        for period, count in policy.counts.items()
    ]
    recent = (
        tr("all of the last {span}", span=_span(span)) if (span := policy.durations.get(Period.LAST)) else ""
    )
    applied = tr("waiting for your decision") if is_held else ""
    return _join(policy, counts) or tell_policy(policy), words.dotted(
        recent if counts else "", applied if plan.forgets else tr("not applied by itself")
    )


def taken(snapshot: Snapshot, *, with_time: bool = True) -> str:
    """On the clock of the place where it was made, as the rules read it."""
    moment = snapshot.time.to_datetime()
    day = words.calendar_day(moment.date(), weekday=True)
    return f"{day}, {moment:%H:%M}" if with_time else day


def tell_reason(reason: Reason, policy: Policy | None) -> str:
    period = reason.period or Period.LAST
    one, _, adjective = _unit(period)
    match reason.why:
        case Why.COUNT:
            count = policy.counts.get(period, UNLIMITED) if policy else UNLIMITED
            place = f"{adjective.capitalize()} {reason.number:,}"
            return place if count == UNLIMITED else tr("{place} of {count}", place=place, count=f"{count:,}")
        case Why.WITHIN:
            return tr("Recent") if period == Period.LAST else tr("Recent {period}", period=adjective)
        case Why.SUPERSEDED if reason.other:
            other = taken(reason.other, with_time=period in (Period.HOURLY, Period.DAILY))
            return tr("{other} stands for this {period}", other=other, period=one)
        case Why.UNSEEN:
            shown = [words.folder_name(path) for path in reason.paths[:2]]
            return tr("The last backup of {names}", names=words.sample(shown, len(reason.paths)))
    return {
        Why.UNCOPIED: tr("Not in the second copy yet"),
        Why.PROTECTED: tr("Marked in rustic as not to be deleted"),
        Why.NEWER_FORMAT: tr("Only a newer Backstay can tell whether it is needed"),
        Why.OLDEST: tr("The oldest, and a {period} place is free", period=adjective),
        Why.TAG: tr("Tagged"),
        Why.PINNED: tr("Pinned"),
        Why.NEWEST: tr("The newest complete snapshot"),
        Why.NOT_CHOSEN: tr("Not chosen"),
        Why.CHOSEN: tr("You chose it"),
    }.get(reason.why, tr("No rule reaches it"))


def mark(verdict: Verdict) -> tuple[str, Tone]:
    """A letter and a colour for the first rule that keeps it."""
    reason = verdict.reasons[0]
    if not verdict.keep:
        return "", Tone.FAINT
    if reason.period and (reason.why != Why.WITHIN or reason.period != Period.LAST):
        return _unit(reason.period)[2][0].upper(), TONES[reason.period]
    letters = {Why.WITHIN: tr("Recent"), Why.TAG: tr("Tagged"), Why.PINNED: tr("Pinned")}
    return letters.get(reason.why, "✓")[0], Tone.SOFT if reason.why == Why.NOT_CHOSEN else Tone.GOOD
