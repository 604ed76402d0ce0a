"""The ready-made policies, and the sentences that describe a policy."""

import functools

from engine.plans.settings import Plan
from engine.retention.policy import UNLIMITED, Duration, Period, Policy, Rules
from engine.translation import tr
from gui.widgets import words

# It keeps everything for two days, so that a second backup does not replace the one made before a mistake.
DEFAULT_POLICY = Policy(within="2d", daily=7, weekly=8, monthly=24)
KEEP_EVERYTHING = Policy(last=UNLIMITED)


def presets() -> dict[str, Policy]:
    """Starting points for custom rules, by name."""
    return {
        tr("Light: half a year"): Policy(within="1d", daily=7, weekly=4, monthly=5),
        tr("Recommended: two years"): DEFAULT_POLICY,
        tr("Thorough: every year, for ever"): Policy(
            within="7d", daily=30, weekly=12, monthly=12, yearly=UNLIMITED
        ),
    }


def undo_promise() -> str:
    return tr("Forgotten snapshots can be brought back for seven days, unless you clean up sooner.")


def tell_recommended() -> str:
    return tr("Daily for a week, weekly for two months, then monthly for two years")


def tell_policy(policy: Policy) -> str:
    """Describes every rule of a valid policy."""
    if policy.last == UNLIMITED:
        return tr("Every snapshot is kept.")
    return words.joined(
        tr("Snapshots are kept as follows: {rules}.", rules=_list_rules(policy)),
        tr("Pinned snapshots are always kept."),
    )


def tell_keep(plan: Plan, *, is_held: bool = False) -> tuple[str, str]:
    """A one-line summary of what a plan keeps, and a remark if its rules are not being applied."""
    policy = plan.policy
    if not policy or policy.last == UNLIMITED:
        return tr("Everything"), tr("Nothing is ever forgotten")
    summary = (
        tell_recommended() if policy == DEFAULT_POLICY else tr("Custom: {rules}", rules=_list_rules(policy))
    )
    if not plan.forgets:
        return summary, tr("Not applied automatically")
    return summary, tr("Waiting for your decision") if is_held else ""


def _list_rules(policy: Policy) -> str:
    rules = [_tell_count(period, count) for period, count in policy.counts.items()]
    if rules and policy.rules == Rules.CASCADE:
        rules = [functools.reduce(lambda a, b: tr("{first}, then {second}", first=a, second=b), rules)]
    rules += [_tell_span(period, span) for period, span in policy.durations.items()]
    rules += [tr("all with the tag “{tag}”", tag="+".join(tags)) for tags in policy.tags]
    return words.series(rules, len(rules))


def _tell_count(period: Period, count: int) -> str:
    if count == UNLIMITED:
        return {
            Period.HOURLY: tr("hourly for ever"),
            Period.DAILY: tr("daily for ever"),
            Period.WEEKLY: tr("weekly for ever"),
            Period.MONTHLY: tr("monthly for ever"),
            Period.YEARLY: tr("yearly for ever"),
        }[period]
    return {
        Period.LAST: words.plural("the latest snapshot", "the latest {n} snapshots", count),
        Period.HOURLY: words.plural("hourly for {n} hour", "hourly for {n} hours", count),
        Period.DAILY: words.plural("daily for {n} day", "daily for {n} days", count),
        Period.WEEKLY: words.plural("weekly for {n} week", "weekly for {n} weeks", count),
        Period.MONTHLY: words.plural("monthly for {n} month", "monthly for {n} months", count),
        Period.YEARLY: words.plural("yearly for {n} year", "yearly for {n} years", count),
    }[period]


def _tell_span(period: Period, span: Duration) -> str:
    if period == Period.LAST and span == Duration(days=span.days):
        return words.plural("all from the last day", "all from the last {n} days", span.days)
    parts = (
        words.plural("{n} year", "{n} years", span.years),
        words.plural("{n} month", "{n} months", span.months),
        words.plural("{n} day", "{n} days", span.days),
        words.plural("{n} hour", "{n} hours", span.hours),
    )
    length = words.series([part for part, amount in zip(parts, span, strict=True) if amount], len(parts))
    return {
        Period.LAST: tr("all recent ones ({length})", length=length),
        Period.HOURLY: tr("recent hourly ones ({length})", length=length),
        Period.DAILY: tr("recent daily ones ({length})", length=length),
        Period.WEEKLY: tr("recent weekly ones ({length})", length=length),
        Period.MONTHLY: tr("recent monthly ones ({length})", length=length),
        Period.YEARLY: tr("recent yearly ones ({length})", length=length),
    }[period]
