"""The ready-made policies, and the sentences that describe a policy."""

import functools
from dataclasses import replace

from engine.plans.settings import Plan
from engine.retention.limit import Fit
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


def undo_promise(*, has_limit: bool = False) -> str:
    if has_limit:
        return tr(
            "Forgotten snapshots can be brought back for seven days, "
            "unless you clean up sooner or the limit needs their space."
        )
    return tr("Forgotten snapshots can be brought back for seven days, unless you clean up sooner.")


def tell_recommended() -> str:
    return tr("Daily for a week, weekly for two months, then monthly for two years")


def tell_policy(policy: Policy) -> str:
    """Describes every rule of a valid policy."""
    if _keeps_all(policy) and not policy.size_limit:
        return tr("Every snapshot is kept.")
    limit = tr("The oldest are forgotten to stay within {size}.", size=words.size(policy.size_limit))
    return words.joined(
        tr("Snapshots are kept as long as they fit.")
        if _keeps_all(policy)
        else tr("Snapshots are kept as follows: {rules}.", rules=_list_rules(policy)),
        limit if policy.size_limit else "",
        tr("Pinned snapshots are always kept."),
    )


def tell_keep(plan: Plan, *, is_held: bool = False) -> tuple[str, str]:
    """A one-line summary of what a plan keeps, and a remark if its rules are not being applied."""
    policy = plan.policy
    if not policy or (_keeps_all(policy) and not policy.size_limit):
        return tr("Everything"), tr("Nothing is ever forgotten")
    if _keeps_all(policy):
        summary = tr("Everything that fits")
    elif replace(policy, size_limit=0) == DEFAULT_POLICY:
        summary = tell_recommended()
    else:
        summary = tr("Custom: {rules}", rules=_list_rules(policy))
    if policy.size_limit:  # first, because a long line is cut off at its end
        summary = words.dotted(tr("At most {size}", size=words.size(policy.size_limit)), summary)
    if not plan.forgets:
        return summary, tr("Not applied automatically")
    return summary, tr("Waiting for your decision") if is_held else ""


def tell_fit(fit: Fit) -> str:
    """What the size limit does to today's snapshots, or why it cannot be met."""
    if not fit.fits:
        return tr(
            "This limit cannot be met, so it forgets nothing. The snapshots that must stay need {size}: "
            "the newest, the pinned and other protected ones, and those of other backups.",
            size=words.size(fit.smallest),
        )
    taken = words.plural(
        "The limit forgets the oldest snapshot.",
        "The limit forgets the {n} oldest snapshots.",
        len(fit.taken),
    )
    return words.joined(
        taken if fit.taken else tr("The limit forgets nothing now."),
        tr("After a clean-up, the storage takes about {size}.", size=words.size(fit.size)),
    )


def _keeps_all(policy: Policy) -> bool:
    """Whether nothing but a size limit can forget a snapshot."""
    return policy.last == UNLIMITED or not policy.has_rules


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
