"""Commands that tag, forget and clean up."""

import functools
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import click

from engine.cli.browse import SNAPSHOT_COLUMNS, local_time, print_table, snapshot_json, snapshot_row
from engine.cli.options import dry_run_option
from engine.cli.terminal import Terminal, command, count, filter_options, flat_tags, plain, size, tag_lists
from engine.errors import InvalidInput
from engine.format.ids import ID, short
from engine.format.times import Timestamp
from engine.maintenance.inventory import Inventory
from engine.maintenance.prune_plan import DEFAULT_TOLERANCE, allowed_unused, plan_prune
from engine.maintenance.reserve import make_room
from engine.profile import Profile
from engine.progress import Progress
from engine.repository.repository import Repository
from engine.repository.snapshots import SnapshotFilter, complete_id, find_snapshot, list_snapshots
from engine.retention.forget import ForgetPlan, clean_up, list_forgotten, run_forget, unforget
from engine.retention.groups import DEFAULT_CRITERIA, Group, group_snapshots
from engine.retention.policy import UNLIMITED, Period, Policy, Rules, within_field
from engine.retention.tags import TagChange, retag
from engine.retention.verdicts import Reason, Verdict, Why, is_future, judge, judge_by_hand
from engine.storage.protocol import FileType

_LETTERS = dict(zip(Period, "lHdwmy", strict=True))
_tolerance_option = click.option(
    "--max-unused",
    default=DEFAULT_TOLERANCE,
    show_default=True,
    metavar="LIMIT",
    help="Unused data to tolerate: a percentage, a size or 'unlimited'.",
)


def _policy_options(function: Callable[..., int | None]) -> Callable[..., int | None]:
    """Passes all the --keep options on as one `Policy`."""

    @functools.wraps(function)
    def run(terminal: Terminal, keep_tag: tuple[str, ...], rules: str, **arguments: Any) -> int | None:
        fields: dict[str, Any] = {period: _count(arguments.pop(f"keep_{period}")) for period in Period}
        fields |= {within_field(period): arguments.pop(f"keep_{within_field(period)}") for period in Period}
        return function(
            terminal, policy=Policy(**fields, tags=tag_lists(keep_tag), rules=Rules(rules)), **arguments
        )

    options = []
    for period, letter in _LETTERS.items():
        help = (
            "Keep the N newest snapshots; N may be 'unlimited'."
            if period == Period.LAST
            else f"Keep N {period} snapshots."
        )
        options.append(click.option(f"-{letter}", f"--keep-{period}", default="0", metavar="N", help=help))
    for period in Period:
        help = f"Keep {'all' if period == Period.LAST else period} snapshots of the last SPAN, like 1y6m."
        options.append(
            click.option(
                f"--keep-{within_field(period).replace('_', '-')}", default="", metavar="SPAN", help=help
            )
        )
    options.append(
        click.option(
            "--keep-tag", multiple=True, metavar="TAG[,TAG]", help="Keep snapshots with all these tags."
        )
    )
    choice = click.Choice([rules.value for rules in Rules])
    options.append(
        click.option(
            "--rules",
            type=choice,
            default="cascade",
            show_default=True,
            help="How counts combine; restic's is overlap.",
        )
    )
    return functools.reduce(lambda decorated, option: option(decorated), reversed(options), run)


def _count(text: str) -> int:
    if text != "unlimited" and not (text.isascii() and text.isdigit() and len(text) < 19):
        raise InvalidInput(f"“{text[:40]}” is not a number of snapshots. Give 0 or more, or 'unlimited'.")
    return UNLIMITED if text == "unlimited" else int(text)


@command("tag")
@click.argument("names", nargs=-1, metavar="[SNAPSHOT]...")
@click.option(
    "--add", multiple=True, metavar="TAG[,TAG]", help="Add tags. 'pinned' keeps a snapshot from every rule."
)
@click.option("--remove", multiple=True, metavar="TAG[,TAG]", help="Remove tags.")
@click.option(
    "--set", "replace", multiple=True, metavar="TAG[,TAG]", help="Replace all tags but Backstay's own."
)
@filter_options
def tag(
    terminal: Terminal,
    names: tuple[str, ...],
    add: tuple[str, ...],
    remove: tuple[str, ...],
    replace: tuple[str, ...],
    among: SnapshotFilter,
) -> None:
    """Change the tags of the named snapshots, or of all that match the filters."""
    if bool(replace) == bool(add or remove):
        raise InvalidInput("Give either --set, or --add and --remove.")
    change = TagChange(
        add=flat_tags(add), remove=flat_tags(remove), replace=flat_tags(replace) if replace else None
    )
    with terminal.open() as repository, repository.locked(exclusive=True):
        ids = _named(repository, names, among) or [
            s.id for s in list_snapshots(repository).snapshots if among.matches(s)
        ]
        replaced = retag(repository, ids, change, Progress())
    if terminal.options.json:
        for old, new in replaced.items():
            terminal.print_json(
                {"message_type": "changed", "old_snapshot_id": old, "new_snapshot_id": new.id}
            )
        terminal.print_json({"message_type": "summary", "changed_snapshots": len(replaced)})
    terminal.say(f"Changed the tags of {count(len(replaced), 'snapshot')}.")


@command("forget")
@click.argument("names", nargs=-1, metavar="[SNAPSHOT]...")
@_policy_options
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
@_tolerance_option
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
    allowed_unused(max_unused, 0)
    if not names:
        policy.validate()
    elif policy != Policy(rules=policy.rules):
        raise InvalidInput("Give either snapshots or --keep rules, not both.")
    with terminal.open() as repository, _locked(repository, dry_run):
        now, listed = time.time_ns(), list_snapshots(repository)
        named = _named(repository, names, among)
        chosen = [s for s in listed.snapshots if (s.id in named if names else among.matches(s))]
        groups = group_snapshots(
            chosen, [name.strip().replace("hosts", "host") for name in group_by.split(",") if name.strip()]
        )
        verdicts = [
            judge_by_hand(g.snapshots, chosen) if names else judge(g.snapshots, policy, now) for g in groups
        ]
        plan = (
            ForgetPlan(tuple(named))
            if names
            else ForgetPlan.of([each for group in verdicts for each in group])
        )
        for id in set(listed.unreadable) - set(named):
            terminal.warn(f"The snapshot {short(id)} is damaged, and was passed over.")
        for snapshot in (each for each in chosen if is_future(each, now)):
            terminal.warn(
                f"The snapshot {snapshot.short_id} is dated in the future, and takes a place in the rules."
            )
        if not dry_run and plan.forget:
            with terminal.progress() as progress:
                run_forget(repository, plan, Profile.of_user(), progress)
        _print_verdicts(terminal, groups, verdicts, None if names else policy.rules)
        terminal.say(f"{'Would forget' if dry_run else 'Forgot'} {count(len(plan.forget), 'snapshot')}.")
        if then_prune:
            _prune(terminal, repository, max_unused, dry_run, plan.forget)


@command("unforget")
@click.argument("names", nargs=-1, metavar="[SNAPSHOT]...")
def unforget_command(terminal: Terminal, names: tuple[str, ...]) -> None:
    profile = Profile.of_user()
    with terminal.open() as repository, terminal.progress() as progress:
        entries = list_forgotten(repository, profile)
        ids = [
            complete_id((entry.snapshot.id for entry in entries), name, "forgotten snapshot")
            for name in names
        ]
        snapshots = (
            unforget(repository, ids, profile, progress) if ids else [entry.snapshot for entry in entries]
        )
    if terminal.options.json:
        terminal.print_json(list(map(snapshot_json, snapshots)))
    elif entries and not names:
        rows = ([*snapshot_row(entry.snapshot), local_time(Timestamp(entry.when))] for entry in entries)
        print_table((*SNAPSHOT_COLUMNS, "Forgotten"), rows)
    number = count(len(snapshots), "snapshot")
    terminal.say(f"Brought back {number}." if names else f"{number} can be brought back.")


@command("prune")
@dry_run_option
@_tolerance_option
def prune(terminal: Terminal, dry_run: bool, max_unused: str) -> None:
    """Delete the data that no snapshot needs. Forgotten snapshots cannot be brought back afterwards."""
    allowed_unused(max_unused, 0)
    with terminal.open() as repository, _locked(repository, dry_run):
        _prune(terminal, repository, max_unused, dry_run, ())


def _locked(repository: Repository, dry_run: bool) -> AbstractContextManager[None]:
    if dry_run:
        return nullcontext()
    make_room(repository)
    return repository.locked(exclusive=True)


def _named(repository: Repository, names: tuple[str, ...], among: SnapshotFilter) -> list[ID]:
    """Damaged snapshots too, which can only be named."""
    ids = repository.storage.list(FileType.SNAPSHOT)
    found = (
        find_snapshot(repository, n, among).id if n == "latest" else complete_id(ids, n, "snapshot")
        for n in names
    )
    return list(dict.fromkeys(found))


def _prune(
    terminal: Terminal, repository: Repository, tolerance: str, dry_run: bool, without: tuple[ID, ...]
) -> None:
    with terminal.progress() as progress:
        plan = plan_prune(Inventory(repository, progress), progress, tolerance=tolerance, without=without)
        result = None if dry_run else clean_up(repository, plan, Profile.of_user(), progress)
    freed, deleted = result.freed if result else plan.freed, len(plan.unindexed) + len(plan.unused)
    if terminal.options.json:
        counts = {
            "packs_deleted": deleted,
            "packs_repacked": len(plan.repack),
            "unused_bytes": plan.tolerated,
        }
        terminal.print_json({"message_type": "summary", "freed_bytes": freed, **counts, "dry_run": dry_run})
    terminal.say(
        f"{'Would free' if dry_run else 'Freed'} {size(max(freed, 0))} of {size(plan.stored)}: "
        f"{count(deleted, 'pack')} deleted, {len(plan.repack):,} repacked, "
        f"{size(plan.tolerated)} left unused."
    )
    if result and result.ran_out_of_room:
        terminal.warn("The drive is too full to repack, so only whole packs were freed.")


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
        Why.NOT_CHOSEN: "not named",
        Why.STOOD_IN: f"{reason.other.short_id if reason.other else ''} is the {period} snapshot",
        Why.NO_RULE: "no rule keeps it",
        Why.CHOSEN: "named",
    }[reason.why]
