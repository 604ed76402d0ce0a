"""`find`: searches snapshots for names that match a pattern."""

import base64
from itertools import chain

import click

from engine.cli.arguments import filter_options, matching
from engine.cli.display import count, entry_json, entry_line, local_time
from engine.cli.options import long_option
from engine.cli.terminal import Terminal, command
from engine.format.snapshot import Snapshot
from engine.history.search import Search
from engine.history.tree_store import TreeStore
from engine.history.trees import Entry
from engine.patterns import Patterns
from engine.repository.repository import Repository
from engine.repository.snapshots import SnapshotFilter, find_snapshot


@command("find")
@click.argument("patterns", nargs=-1, required=True, metavar="PATTERN...")
@click.option("-i", "--ignore-case", is_flag=True, help="Ignore case.")
@long_option
@click.option(
    "-s", "--snapshot", "only", multiple=True, metavar="SNAPSHOT", help="Search only this snapshot."
)
@filter_options
def find(
    terminal: Terminal,
    patterns: tuple[str, ...],
    ignore_case: bool,
    long: bool,
    only: tuple[str, ...],
    among: SnapshotFilter,
) -> int:
    wanted = Patterns(patterns, ignore_case=ignore_case, any_form=True)
    with terminal.open(or_recall=True) as repository:
        named = [find_snapshot(repository, name, among) for name in only]
        snapshots = named or matching(terminal, repository, among)
        search = Search(TreeStore(repository), snapshots, wanted.positions)
        hits = _by_snapshot(search, snapshots)
    if terminal.options.json:
        terminal.print_json(
            [
                {"matches": list(map(_match_json, entries)), "hits": len(entries), "snapshot": snapshot.id}
                for snapshot, entries in hits
            ]
        )
    else:
        for snapshot, entries in hits:
            print(f"In snapshot {snapshot.short_id} of {local_time(snapshot.time)}:")
            for entry in entries:
                print(entry_line(entry, long))
            print()
    return report_unsearched(terminal, repository, search.unread)


def _match_json(entry: Entry) -> dict[str, object]:
    keys = ("user", "group", "device_id", "links", "linktarget")
    found = entry_json(entry) | {key: value for key in keys if (value := getattr(entry.node, key))}
    if raw := entry.node.linktarget_raw:
        found["linktarget_raw"] = base64.b64encode(raw).decode()
    return found


def _by_snapshot(search: Search, snapshots: list[Snapshot]) -> list[tuple[Snapshot, list[Entry]]]:
    """The snapshots that have a match, each with its matches in order of path."""
    found: list[list[Entry]] = [[] for _ in snapshots]
    for match in chain.from_iterable(search):
        for node, bits in match.occurrences:
            while bits:  # one for each snapshot that has this node
                at = bits.bit_length() - 1
                found[at].append(Entry(match.path, node))
                bits ^= 1 << at
    return [
        (snapshot, sorted(entries, key=lambda entry: entry.path.split(b"/")))
        for snapshot, entries in zip(snapshots, found, strict=True)
        if entries
    ]


def report_unsearched(terminal: Terminal, repository: Repository, unread: int) -> int:
    """Warns of snapshots that could not be searched in full, and returns the exit code."""
    if unread:
        cause = "not cached" if repository.is_offline else "damaged"
        terminal.warn(f"Not searched in full: {count(unread, 'snapshot')} ({cause}).")
    return int(bool(unread) and not repository.is_offline)
