"""The restore command."""

import click

from engine.cli.arguments import filter_options, find_folder
from engine.cli.display import count, size
from engine.cli.terminal import Terminal, command
from engine.repository.snapshots import SnapshotFilter
from engine.restore.conflict import Conflict
from engine.restore.plan import plan_restore
from engine.restore.run import run_restore


@command("restore")
@click.argument("name", metavar="SNAPSHOT[:DIR]")
@click.option("-t", "--target", required=True, metavar="DIR", help="The folder to restore into.")
@click.option(
    "--overwrite",
    type=click.Choice([conflict.value for conflict in Conflict]),
    default=Conflict.REPLACE.value,
    show_default=True,
    help="What to do with files that exist.",
)
@click.option("-i", "--include", multiple=True, metavar="PATTERN", help="Restore only what matches.")
@filter_options
def restore(
    terminal: Terminal,
    name: str,
    target: str,
    overwrite: str,
    include: tuple[str, ...],
    among: SnapshotFilter,
) -> int:
    with terminal.reading(early=True) as repository, terminal.progress() as progress:
        snapshot, folder = find_folder(repository, name, among)
        conflict = Conflict(overwrite)
        plan = plan_restore(
            repository, snapshot, target, folder=folder, include=include, conflict=conflict, progress=progress
        )
        if not plan.fits:
            terminal.warn(
                f"This needs about {size(plan.space_needed)}, and only {size(plan.space_free)} is free."
            )
        for gap in plan.gaps:
            lacking = f" It lacks {', '.join(gap.paths)}." if gap.paths else ""
            terminal.warn(f"The snapshot is incomplete.{lacking}")
        result = run_restore(repository, plan, progress, lock=False)
    terminal.report(result.problems)
    if terminal.options.json:
        terminal.print_json(
            {
                "message_type": "summary",
                "total_files": plan.files,
                "files_restored": result.restored,
                "files_skipped": result.unchanged + result.skipped,
                "total_bytes": plan.size,
                "bytes_restored": result.size,
            }
        )
    left = (
        f"; {result.unchanged:,} unchanged, {result.skipped:,} skipped"
        if result.unchanged or result.skipped
        else ""
    )
    terminal.say(f"Restored {count(result.restored, 'file')}, {size(result.size)}, to {target}{left}")
    if not result.is_complete:
        terminal.warn("The restore is incomplete: see above for what was left out.")
    return 0 if result.is_complete else 1
