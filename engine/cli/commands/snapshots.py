"""`snapshots`: lists the snapshots."""

import click

from engine.cli.arguments import filter_options, grouping_criteria, named_or_matching
from engine.cli.display import SNAPSHOT_COLUMNS, count, plain, print_table, snapshot_json, snapshot_row
from engine.cli.terminal import Terminal, command
from engine.format.snapshot import Snapshot
from engine.repository.snapshots import SnapshotFilter
from engine.retention.groups import DEFAULT_CRITERIA, Group, group_snapshots


@command("snapshots")
@click.argument("names", nargs=-1, metavar="[SNAPSHOT]...")
@click.option(
    "--latest",
    type=click.IntRange(0),
    default=0,
    metavar="N",
    help="Only the N newest of each group, or else of each host and set of paths.",
)
@click.option("-g", "--group-by", default="", metavar="LIST", help="Of host, paths and tags.")
@click.option("-c", "--compact", is_flag=True, help="Leave out the paths.")
@filter_options
def snapshots(
    terminal: Terminal,
    names: tuple[str, ...],
    latest: int,
    group_by: str,
    compact: bool,
    among: SnapshotFilter,
) -> None:
    criteria = grouping_criteria(group_by)
    with terminal.open(or_recall=True) as repository:
        chosen = named_or_matching(terminal, repository, names, among)
    groups = [
        group._replace(snapshots=group.snapshots[: latest or None][::-1])
        for group in group_snapshots(chosen, criteria or DEFAULT_CRITERIA, by_plan=False)
    ]
    shown = sorted((each for group in groups for each in group.snapshots), key=lambda each: each.order)
    if terminal.options.json:
        terminal.print_json(list(map(_group_json, groups) if criteria else map(snapshot_json, shown)))
    elif criteria:
        for group in groups:
            print(_heading(group))
            _print_snapshots(group.snapshots, compact)
            print()
    elif shown:
        _print_snapshots(shown, compact)
    terminal.say(count(len(shown), "snapshot"))


def _group_json(group: Group) -> dict[str, object]:
    key = {"hostname": group.host or "", "paths": group.paths or None, "tags": group.tags or None}
    return {"group_key": key, "snapshots": list(map(snapshot_json, group.snapshots))}


def _heading(group: Group) -> str:
    parts = {"host": None if group.host is None else [group.host], "paths": group.paths, "tags": group.tags}
    shared = (f"{name} [{', '.join(values)}]" for name, values in parts.items() if values is not None)
    return plain(f"Snapshots with {', '.join(shared)}:")


def _print_snapshots(listed: list[Snapshot], compact: bool) -> None:
    columns = slice(-1 if compact else None)
    print_table(SNAPSHOT_COLUMNS[columns], (snapshot_row(each)[columns] for each in listed))
