"""`versions`: lists the versions of a file."""

import os

import click

from engine.cli.arguments import filter_options, matching
from engine.cli.commands.find import report_unsearched
from engine.cli.display import entry_json, local_time, print_table, size
from engine.cli.terminal import Terminal, command
from engine.errors import NotFound
from engine.format import names
from engine.format.times import Timestamp
from engine.history.tree_store import TreeStore
from engine.history.trees import Entry, clean
from engine.history.versions import VersionLabel, list_versions
from engine.progress import Progress
from engine.repository.snapshots import SnapshotFilter


@command("versions")
@click.argument("path")
@filter_options
def versions(terminal: Terminal, path: str, among: SnapshotFilter) -> int:
    """List the versions of a file that differ, the one seen last at the top."""
    with terminal.open(or_recall=True) as repository:
        store, snapshots = TreeStore(repository), matching(terminal, repository, among)
        for spelling in dict.fromkeys((clean(path), clean(os.path.abspath(path)))):
            if (listed := list_versions(store, snapshots, spelling, Progress())).found:
                break
    code = report_unsearched(terminal, repository, listed.unread)
    if not listed.found:
        raise NotFound(f"No snapshot has {names.readable(clean(path))}.")
    if terminal.options.json:
        terminal.print_json(
            [
                entry_json(Entry(spelling, node)) | {"snapshot": last.id, "first_snapshot": first.id}
                for node, first, last, _ in listed.found
            ]
        )
    else:
        rows = (
            [last.short_id, local_time(last.time), _tell_label(label), size(node.size)]
            for node, _, last, label in listed.found
        )
        print_table(("Snapshot", "Last seen", "Version", "Size"), rows)
    return code


def _tell_label(label: VersionLabel) -> str:
    time = local_time(Timestamp(label.time_ns))
    return f"{time} ({label.number})" if label.number else time
