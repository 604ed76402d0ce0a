"""`unforget`: lists forgotten snapshots, or brings them back."""

import click

from engine.cli.display import SNAPSHOT_COLUMNS, count, local_time, print_table, snapshot_json, snapshot_row
from engine.cli.terminal import Terminal, command
from engine.format.times import Timestamp
from engine.plans.state_updates import refresh_plan_states
from engine.repository.snapshots import complete_id
from engine.retention.forget import list_forgotten, unforget


@command("unforget")
@click.argument("names", nargs=-1, metavar="[SNAPSHOT]...")
def unforget_command(terminal: Terminal, names: tuple[str, ...]) -> None:
    with terminal.open() as repository, terminal.progress() as progress:
        entries = list_forgotten(repository, terminal.profile)
        known = {entry.snapshot.id: entry.snapshot for entry in entries}
        ids = [complete_id(known, name, "forgotten snapshot") for name in names]
        snapshots = unforget(repository, ids, terminal.profile, progress) if ids else list(known.values())
        if ids:
            refresh_plan_states(terminal.profile, repository)
    if terminal.options.json:
        terminal.print_json(list(map(snapshot_json, snapshots)))
    elif entries and not names:
        rows = ([*snapshot_row(entry.snapshot), local_time(Timestamp(entry.when))] for entry in entries)
        print_table((*SNAPSHOT_COLUMNS, "Forgotten"), rows)
    number = count(len(snapshots), "snapshot")
    terminal.say(f"Brought back {number}." if names else f"{number} can be brought back.")
