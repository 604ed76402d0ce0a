"""Commands that forget snapshots and bring them back."""

import time

import click

from engine.cli.arguments import filter_options, flat_tags, matching, named_ids
from engine.cli.display import (
    SNAPSHOT_COLUMNS,
    count,
    local_time,
    plain,
    print_table,
    snapshot_json,
    snapshot_row,
)
from engine.cli.keep_options import policy_options
from engine.cli.options import dry_run_option
from engine.cli.prune import locked_for_deleting, prune_and_report, tolerance_option
from engine.cli.terminal import Terminal, command
from engine.errors import InvalidInput
from engine.format.names import readable
from engine.format.times import Timestamp
from engine.plans.state_updates import refresh_plan_states
from engine.profile import Profile
from engine.repository.snapshots import SnapshotFilter, complete_id, list_snapshots
from engine.retention.forget import ForgetPlan, list_forgotten, run_forget, unforget
from engine.retention.groups import DEFAULT_CRITERIA, Group, group_snapshots
from engine.retention.policy import Period, Policy, Rules
from engine.retention.verdicts import (
    PreparedGroup,
    Reason,
    Verdict,
    Why,
    apply_policy,
    find_protected,
    verdicts_for_chosen,
)

# restic takes each in the singular and in the plural.
_SPELLINGS = {"hosts": "host", "path": "paths", "tag": "tags"}


@command("forget")
@click.argument("names", nargs=-1, metavar="[SNAPSHOT]...")
@policy_options
@filter_options
@click.option(
    "-g",
    "--group-by",
    default=",".join(DEFAULT_CRITERIA),
    show_default=True,
    metavar="LIST",
    help="Of host, paths and tags.",
)
@dry_run_option
@click.option("--prune", "then_prune", is_flag=True, help="Clean up afterwards, which ends the undo.")
@tolerance_option
def forget(
    terminal: Terminal,
    names: tuple[str, ...],
    policy: Policy,
    among: SnapshotFilter,
    group_by: str,
    dry_run: bool,
    then_prune: bool,
    max_unused: str,
) -> None:
    if not names:
        policy.validate()
    elif policy != Policy(rules=policy.rules):
        raise InvalidInput("Give either snapshots or --keep rules, not both.")
    criteria = [_SPELLINGS.get(name, name) for name in flat_tags([group_by])]
    with terminal.open() as repository, locked_for_deleting(repository, dry_run):
        now = time.time_ns()
        if names:
            plan = ForgetPlan(tuple(named_ids(repository, names, among)))
            chosen = [each for each in list_snapshots(repository).snapshots if each.id in plan.forget]
            groups = group_snapshots(chosen, criteria)
            verdicts = [verdicts_for_chosen(each.snapshots, chosen, now) for each in groups]
        else:
            chosen = matching(terminal, repository, among)
            groups = group_snapshots(chosen, criteria)
            protected = find_protected(list_snapshots(repository).snapshots)
            verdicts = [
                apply_policy(PreparedGroup(each.snapshots, protected), policy, now) for each in groups
            ]
            plan = ForgetPlan.of([verdict for each in verdicts for verdict in each])
            for id in (each.short_id for each in chosen if each.is_future(now)):
                terminal.warn(f"The snapshot {id} is dated in the future, and takes a place in the rules.")
        if not dry_run and plan.forget:
            with terminal.progress() as progress:
                run_forget(repository, plan, Profile.of_user(), progress)
            refresh_plan_states(Profile.of_user(), repository)
        _print_verdicts(terminal, groups, verdicts, None if names else policy.rules)
        terminal.say(f"{'Would forget' if dry_run else 'Forgot'} {count(len(plan.forget), 'snapshot')}.")
        if then_prune:
            prune_and_report(terminal, repository, max_unused, dry_run, plan.forget)


@command("unforget")
@click.argument("names", nargs=-1, metavar="[SNAPSHOT]...")
def unforget_command(terminal: Terminal, names: tuple[str, ...]) -> None:
    profile = Profile.of_user()
    with terminal.open() as repository, terminal.progress() as progress:
        entries = list_forgotten(repository, profile)
        known = {entry.snapshot.id: entry.snapshot for entry in entries}
        ids = [complete_id(known, name, "forgotten snapshot") for name in names]
        snapshots = unforget(repository, ids, profile, progress) if ids else list(known.values())
        if ids:
            refresh_plan_states(profile, repository)
    if terminal.options.json:
        terminal.print_json(list(map(snapshot_json, snapshots)))
    elif entries and not names:
        rows = ([*snapshot_row(entry.snapshot), local_time(Timestamp(entry.when))] for entry in entries)
        print_table((*SNAPSHOT_COLUMNS, "Forgotten"), rows)
    number = count(len(snapshots), "snapshot")
    terminal.say(f"Brought back {number}." if names else f"{number} can be brought back.")


def _print_verdicts(
    terminal: Terminal, groups: list[Group], verdicts: list[list[Verdict]], rules: Rules | None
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
                    ", ".join(map(_tell, v.reasons)),
                ]
                for v in each
            )
            print_table(("ID", "Time", "Verdict", "Why"), rows)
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
            {"snapshot": snapshot_json(v.snapshot), "matches": list(map(_tell, v.reasons))}
            for v in verdicts
            if v.keep
        ],
    }


def _tell(reason: Reason) -> str:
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
        Why.PROTECTED: "marked by rustic as not to be deleted",
        Why.NOT_CHOSEN: "not named",
        Why.SUPERSEDED: f"{reason.other.short_id if reason.other else ''} is the {period} snapshot",
        Why.NO_RULE: "no rule keeps it",
        Why.CHOSEN: "named",
    }[reason.why]
