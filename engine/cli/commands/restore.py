"""`restore`: restores a snapshot, or one folder of it."""

import time

import click

from engine.cli.arguments import filter_options, find_folder
from engine.cli.display import count, plain, size
from engine.cli.terminal import Terminal, command
from engine.plans.jobs import setting_aside
from engine.plans.maintenance_jobs import log_restore_damage
from engine.repository.snapshots import SnapshotFilter
from engine.restore.conflict import Conflict
from engine.restore.plan import RestorePlan, plan_restore
from engine.restore.run import run_restore
from engine.restore.set_aside_record import KEPT_DAYS
from engine.restore.undo import delete_expired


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
@click.option(
    "--ownership-by-name", is_flag=True, help="Find owners by their user and group names, not their numbers."
)
@click.option(
    "--set-aside", is_flag=True, help=f"Keep what is replaced for {KEPT_DAYS} days, for undo-restore."
)
@click.option("--list-problems", is_flag=True, help="Print a line for each file, not for each cause.")
@filter_options
def restore(
    terminal: Terminal,
    name: str,
    target: str,
    overwrite: str,
    include: tuple[str, ...],
    ownership_by_name: bool,
    set_aside: bool,
    list_problems: bool,
    among: SnapshotFilter,
) -> int:
    if set_aside:
        delete_expired(terminal.profile)
    with terminal.reading(early=True) as repository, terminal.progress() as progress:
        snapshot, folder = find_folder(repository, name, among)
        plan = plan_restore(
            repository,
            snapshot,
            target,
            folder=folder,
            include=include,
            conflict=Conflict(overwrite),
            ownership_by_name=ownership_by_name,
            progress=progress,
        )
        _warn_beforehand(terminal, plan)
        keeper = setting_aside(terminal.profile, repository, plan, time.time_ns()) if set_aside else None
        result = run_restore(repository, plan, progress, lock=False, set_aside=keeper)
        log_restore_damage(terminal.profile, repository, result.problems)
    if terminal.report(result.problems, each=list_problems):
        terminal.warn("To see each name, restore with --list-problems.")
    terminal.print_message(
        "summary",
        total_files=plan.files,
        files_restored=result.restored,
        files_skipped=result.unchanged + result.skipped,
        total_bytes=plan.size,
        bytes_restored=result.size,
        **({"undo_id": str(result.undo.started)} if result.undo else {}),
    )
    left = (
        f"; {result.unchanged:,} unchanged, {result.skipped:,} skipped"
        if result.unchanged or result.skipped
        else ""
    )
    terminal.say(f"Restored {count(result.restored, 'file')}, {size(result.size)}, to {target}{left}")
    if result.undo:
        terminal.say(f"To put back what it replaced: backstay-cli undo-restore {result.undo.started}")
    if not result.is_complete:
        terminal.warn("The restore is incomplete: see above for what was left out.")
    return 0 if result.is_complete else 1


def _warn_beforehand(terminal: Terminal, plan: RestorePlan) -> None:
    if not plan.fits:
        terminal.warn(
            f"This needs about {size(plan.space_needed)}, and only {size(plan.space_free)} is free."
        )
    for gap in plan.gaps:
        lacking = f" It lacks {', '.join(gap.paths)}." if gap.paths else ""
        terminal.warn(f"The snapshot is incomplete.{lacking}")
    if plan.changed_owners and not plan.ownership_by_name:
        for owner in plan.changed_owners:
            terminal.warn(
                f"The {'group' if owner.is_group else 'user'} {plain(owner.name)} has the number "
                f"{owner.saved_id} in the snapshot, but {owner.local_id} on this computer."
            )
        terminal.warn("Files get the snapshot's numbers. To use this computer's, add --ownership-by-name.")
