"""`tag`: changes the tags of snapshots."""

import click

from engine.cli.arguments import filter_options, flat_tags, matching, named_ids
from engine.cli.display import count
from engine.cli.terminal import Terminal, command
from engine.errors import InvalidInput
from engine.plans.state_updates import refresh_plan_states
from engine.progress import Progress
from engine.repository.snapshots import SnapshotFilter
from engine.retention.tags import TagChange, retag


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
        if names:
            ids = named_ids(repository, names, among)
        else:
            ids = [snapshot.id for snapshot in matching(terminal, repository, among)]
        replaced = retag(repository, ids, change, Progress())
        refresh_plan_states(terminal.profile, repository)
    for old, new in replaced.items():
        terminal.print_message("changed", old_snapshot_id=old, new_snapshot_id=new.id)
    terminal.print_message("summary", changed_snapshots=len(replaced))
    terminal.say(f"Changed the tags of {count(len(replaced), 'snapshot')}.")
