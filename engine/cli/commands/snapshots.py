"""`snapshots`: lists the snapshots."""

from engine.cli.arguments import filter_options, matching
from engine.cli.display import SNAPSHOT_COLUMNS, count, print_table, snapshot_json, snapshot_row
from engine.cli.terminal import Terminal, command
from engine.repository.snapshots import SnapshotFilter


@command("snapshots")
@filter_options
def snapshots(terminal: Terminal, among: SnapshotFilter) -> None:
    with terminal.open(or_recall=True) as repository:
        chosen = matching(terminal, repository, among)
    if terminal.options.json:
        terminal.print_json(list(map(snapshot_json, chosen)))
    elif chosen:
        print_table(SNAPSHOT_COLUMNS, map(snapshot_row, chosen))
    terminal.say(count(len(chosen), "snapshot"))
