"""`copy`: copies snapshots from another repository."""

from dataclasses import replace

import click

from engine.cli.arguments import filter_options
from engine.cli.credentials import COPYING_FROM
from engine.cli.display import count, size
from engine.cli.terminal import INCOMPLETE, Terminal, command
from engine.maintenance.copy import copy_snapshots, unreadable_problems
from engine.repository.snapshots import SnapshotFilter, find_snapshot, list_snapshots


@command("copy")
@click.argument("names", nargs=-1, metavar="[SNAPSHOT]...")
@click.option(
    "--from-repo",
    required=True,
    envvar="RESTIC_FROM_REPOSITORY",
    metavar="LOCATION",
    help="The repository to copy from.",
)
@click.option("--from-password-file", metavar="FILE", help="Its password (or set RESTIC_FROM_PASSWORD).")
@click.option("--from-password-command", metavar="COMMAND", help="The same, from a command.")
@click.option("--from-insecure-no-password", is_flag=True, help="Its password is empty.")
@filter_options
def copy(
    terminal: Terminal,
    names: tuple[str, ...],
    from_repo: str,
    from_password_file: str | None,
    from_password_command: str | None,
    from_insecure_no_password: bool,
    among: SnapshotFilter,
) -> int:
    """Copy the named snapshots, or all that match the filters, into the repository."""
    options = replace(
        terminal.options,
        repo=from_repo,
        repository_file=None,
        password_file=from_password_file,
        password_command=from_password_command,
        insecure_no_password=from_insecure_no_password,
    )
    origin = Terminal(options, COPYING_FROM)
    with origin.open() as source, terminal.open() as target, terminal.progress() as progress:
        if names:
            chosen, problems = [find_snapshot(source, name, among) for name in names], []
        else:
            listed = list_snapshots(source)
            chosen, problems = list(filter(among.matches, listed.snapshots)), unreadable_problems(listed)
        result = copy_snapshots(source, target, chosen, progress)
    terminal.report(problems)
    copies = [{"snapshot_id": each.id, "original": each.original} for each in result.copies]
    terminal.print_message("summary", copied=copies, skipped=result.skipped, data_added_packed=result.added)
    terminal.say(
        f"Copied {count(len(result.copies), 'snapshot')} ({size(result.added)}); {result.skipped:,} were "
        "there already."
    )
    return INCOMPLETE if problems else 0
