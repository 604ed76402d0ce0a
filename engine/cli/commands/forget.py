"""`forget`: forgets snapshots, by ID or by --keep rules."""

import functools
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import click

from engine.cli.arguments import filter_options, grouping_criteria, matching, named_ids, tag_lists
from engine.cli.commands.prune import locked_for_deleting, prune_and_report, tolerance_option
from engine.cli.display import count, plain, print_table, size, snapshot_json, snapshot_row
from engine.cli.options import dry_run_option
from engine.cli.terminal import Terminal, command
from engine.errors import InvalidInput
from engine.format.names import readable
from engine.maintenance.inventory import Inventory
from engine.plans.limit_exemptions import find_exempt
from engine.plans.state_updates import refresh_plan_states
from engine.repository.snapshots import SnapshotFilter, list_snapshots
from engine.retention.forget import ForgetPlan, run_forget
from engine.retention.groups import DEFAULT_CRITERIA, Group, group_snapshots
from engine.retention.limit import apply_with_limit
from engine.retention.policy import UNLIMITED, Period, Policy, Rules, within_field
from engine.retention.shrinking import tolerance_within
from engine.retention.verdicts import (
    PreparedGroup,
    Reason,
    Verdict,
    Why,
    apply_policy,
    find_protected,
    verdicts_for_chosen,
)
from engine.sizes import parse_size


def _policy_options(function: Callable[..., int | None]) -> Callable[..., int | None]:
    """Passes all the --keep options on as one `Policy`."""

    @functools.wraps(function)
    def run(terminal: Terminal, keep_tag: tuple[str, ...], rules: str, **arguments: Any) -> int | None:
        fields: dict[str, Any] = {period: _parse_count(arguments.pop(f"keep_{period}")) for period in Period}
        fields |= {within_field(period): arguments.pop(f"keep_{within_field(period)}") for period in Period}
        fields["size_limit"] = _parse_limit(arguments.pop("keep_under"))
        policy = Policy(**fields, tags=tag_lists(keep_tag), rules=Rules(rules))
        return function(terminal, policy=policy, **arguments)

    for option in reversed(list(_keep_options())):
        run = option(run)
    return run


def _keep_options() -> Iterator[Callable[..., Any]]:
    for period, letter in zip(Period, "lHdwmy", strict=True):
        what = (
            "the N newest snapshots; N may be 'unlimited'"
            if period == Period.LAST
            else f"N {period} snapshots"
        )
        yield click.option(f"-{letter}", f"--keep-{period}", default="0", metavar="N", help=f"Keep {what}.")
    for period in Period:
        flag = "--keep-" + within_field(period).replace("_", "-")
        help = f"Keep {'all' if period == Period.LAST else period} snapshots of the last SPAN, like 1y6m."
        yield click.option(flag, default="", metavar="SPAN", help=help)
    yield click.option(
        "--keep-tag", multiple=True, metavar="TAG[,TAG]", help="Keep snapshots with all these tags."
    )
    yield click.option(
        "--keep-under", metavar="SIZE", help="Then forget the oldest until the repository, cleaned up, fits."
    )
    yield click.option(
        "--rules",
        type=click.Choice([rules.value for rules in Rules]),
        default=Rules.CASCADE.value,
        show_default=True,
        help="How counts combine; restic's is overlap.",
    )


def _parse_limit(text: str | None) -> int:
    if text is None:
        return 0
    if not (limit := parse_size(text)):
        raise InvalidInput("No snapshot fits under a size of 0. Give a size such as 500G.")
    return limit


def _parse_count(text: str) -> int:
    if text == "unlimited":
        return UNLIMITED
    if not (text.isascii() and text.isdigit() and len(text) < 19):
        raise InvalidInput(f"“{text[:40]}” is not a number of snapshots. Give 0 or more, or 'unlimited'.")
    return int(text)


@command("forget")
@click.argument("names", nargs=-1, metavar="[SNAPSHOT]...")
@_policy_options
@partial(filter_options, short_host=False)  # -H is --keep-hourly here
@click.option(
    "-g",
    "--group-by",
    default=",".join(DEFAULT_CRITERIA),
    show_default=True,
    metavar="LIST",
    help="Of host, paths and tags.",
)
@click.option("-c", "--compact", is_flag=True, help="Leave out the reasons.")
@dry_run_option
@click.option("--prune", "then_prune", is_flag=True, help="Clean up afterwards, which ends the undo.")
@tolerance_option
def forget(
    terminal: Terminal,
    names: tuple[str, ...],
    policy: Policy,
    among: SnapshotFilter,
    group_by: str,
    compact: bool,
    dry_run: bool,
    then_prune: bool,
    max_unused: str,
) -> int:
    if not names:
        policy.validate()
    elif policy != Policy(rules=policy.rules):
        raise InvalidInput("Give either snapshots or --keep rules, not both.")
    criteria = grouping_criteria(group_by)
    with terminal.open() as repository, locked_for_deleting(repository, dry_run):
        now, fit = time.time_ns(), None
        if names:
            plan = ForgetPlan(tuple(named_ids(repository, names, among)))
            chosen = [each for each in list_snapshots(repository).snapshots if each.id in plan.forget]
            groups = group_snapshots(chosen, criteria)
            verdicts = [verdicts_for_chosen(each.snapshots, chosen, now) for each in groups]
        else:
            chosen = matching(terminal, repository, among)
            groups = group_snapshots(chosen, criteria)
            protected = find_protected(list_snapshots(repository).snapshots)
            exempt = find_exempt(terminal.profile, repository) if policy.size_limit else {}
            prepared = [PreparedGroup(each.snapshots, protected, exempt) for each in groups]
            if policy.size_limit:
                with terminal.progress() as progress:
                    fit = apply_with_limit(Inventory(repository, progress), prepared, policy, now, progress)
            verdicts = fit.verdicts if fit else [apply_policy(each, policy, now) for each in prepared]
            plan = ForgetPlan.of([verdict for each in verdicts for verdict in each])
            for id in (each.short_id for each in chosen if each.is_future(now)):
                terminal.warn(f"The snapshot {id} is dated in the future, and takes a place in the rules.")
        if not dry_run and plan.forget:
            with terminal.progress() as progress:
                run_forget(repository, plan, terminal.profile, progress)
            refresh_plan_states(terminal.profile, repository)
        _print_verdicts(terminal, groups, verdicts, None if names else policy.rules, compact)
        terminal.say(f"{'Would forget' if dry_run else 'Forgot'} {count(len(plan.forget), 'snapshot')}.")
        if fit and fit.fits:
            terminal.say(f"Once cleaned up, the repository needs {size(fit.size)} of {size(fit.limit)}.")
            max_unused = tolerance_within(fit.limit, fit.size, max_unused)
        if then_prune:
            prune_and_report(terminal, repository, max_unused, dry_run, plan.forget)
        if fit and not fit.fits:
            terminal.warn(
                f"The limit of {size(fit.limit)} cannot be met, so it takes no snapshot: "
                f"those that must stay need {size(fit.smallest)}."
            )
            return 1
    return 0


def _print_verdicts(
    terminal: Terminal, groups: list[Group], verdicts: list[list[Verdict]], rules: Rules | None, compact: bool
) -> None:
    if terminal.options.json:
        terminal.print_json(
            [_group_json(group, each, rules) for group, each in zip(groups, verdicts, strict=True)]
        )
    elif not terminal.options.quiet:
        for group, each in zip(groups, verdicts, strict=True):
            shared = ", ".join(filter(None, (group.host, *(group.paths or ()), *(group.tags or ()))))
            print(plain(shared or "All snapshots") + (f" (rules: {rules})" if rules else ""))
            rows = (
                [
                    *snapshot_row(v.snapshot)[:2],
                    "keep" if v.keep else "forget",
                    ", ".join(map(_describe_reason, v.reasons)),
                ]
                for v in each
            )
            columns = slice(-1 if compact else None)
            print_table(("ID", "Time", "Verdict", "Why")[columns], (row[columns] for row in rows))
            print()


def _group_json(group: Group, verdicts: list[Verdict], rules: Rules | None) -> dict[str, object]:
    return {
        "host": group.host or "",
        "paths": group.paths,
        "tags": group.tags,
        "rules": rules,
        "keep": [snapshot_json(each.snapshot) for each in verdicts if each.keep],
        "remove": [snapshot_json(each.snapshot) for each in verdicts if not each.keep],
        "reasons": [
            {"snapshot": snapshot_json(v.snapshot), "matches": list(map(_describe_reason, v.reasons))}
            for v in verdicts
            if v.keep
        ],
    }


def _describe_reason(reason: Reason) -> str:
    period = reason.period
    return {
        Why.COUNT: f"{period} snapshot",
        Why.WITHIN: "within the span" if period == Period.LAST else f"{period} within the span",
        Why.OLDEST: f"oldest {period} snapshot",
        Why.TAG: "has the tags",
        Why.PINNED: "pinned",
        Why.NEWEST: "newest complete snapshot",
        Why.UNSEEN: f"last copy of {', '.join(map(readable, reason.paths[:3]))}"
        + (f" and {len(reason.paths) - 3:,} more" if reason.paths[3:] else ""),
        Why.NEWER_FORMAT: "needs a newer Backstay to be judged",
        Why.MARKED: "marked by rustic as not to be deleted",
        Why.ROOM: "not taken by the size limit",
        Why.OVER_LIMIT: "over the size limit",
        Why.NOT_CHOSEN: "not named",
        Why.SUPERSEDED: f"{reason.other.short_id if reason.other else ''} is the {period} snapshot",
        Why.NO_RULE: "no rule keeps it",
        Why.CHOSEN: "named",
    }[reason.why]
