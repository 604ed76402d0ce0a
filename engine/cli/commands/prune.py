"""`prune`: deletes the data that no snapshot needs. `forget --prune` uses it too."""

import sys
from contextlib import AbstractContextManager, nullcontext

import click

from engine.cli.display import count, plain, size
from engine.cli.options import dry_run_option
from engine.cli.terminal import Terminal, command
from engine.format.ids import ID
from engine.maintenance.inventory import Inventory
from engine.maintenance.prune_plan import DEFAULT_TOLERANCE, allowed_unused, plan_prune
from engine.maintenance.reserve import make_room
from engine.mount.records import close_mounts, open_mounts, require_no_mounts
from engine.repository.repository import Repository
from engine.retention.forget import clean_up


def _valid_tolerance(context: click.Context, option: click.Parameter, tolerance: str) -> str:
    """Validates --max-unused early, so that `forget --prune` fails before it forgets anything."""
    allowed_unused(tolerance, 0)
    return tolerance


tolerance_option = click.option(
    "--max-unused",
    default=DEFAULT_TOLERANCE,
    show_default=True,
    metavar="LIMIT",
    callback=_valid_tolerance,
    help="Unused data to tolerate: a percentage, a size or 'unlimited'.",
)


@command("prune")
@dry_run_option
@tolerance_option
def prune(terminal: Terminal, dry_run: bool, max_unused: str) -> None:
    """Delete the data that no snapshot needs. Forgotten snapshots cannot be brought back afterwards."""
    with terminal.open() as repository, locked_for_deleting(repository, dry_run):
        prune_and_report(terminal, repository, max_unused, dry_run, ())


def locked_for_deleting(repository: Repository, dry_run: bool) -> AbstractContextManager[None]:
    if dry_run:
        return nullcontext()
    make_room(repository)
    return repository.locked(exclusive=True)


def _offer_to_unmount(terminal: Terminal, repository: Repository) -> None:
    """Asks on a terminal. If a mount stays, the clean-up is refused before it is planned."""
    if sys.stdin and sys.stdin.isatty() and (mounts := open_mounts(terminal.profile, repository.id)):
        folders = ", ".join(plain(each.folder) for each in mounts)
        if click.confirm(f"The repository is mounted at {folders}. Unmount it?", err=True):
            close_mounts(terminal.profile, repository.id)
    require_no_mounts(terminal.profile, repository)


def prune_and_report(
    terminal: Terminal, repository: Repository, tolerance: str, dry_run: bool, without: tuple[ID, ...]
) -> None:
    if not dry_run:
        _offer_to_unmount(terminal, repository)
    with terminal.progress() as progress:
        plan = plan_prune(Inventory(repository, progress), progress, tolerance=tolerance, without=without)
        result = None if dry_run else clean_up(repository, plan, terminal.profile, progress)
    freed, deleted = result.freed if result else plan.freed, len(plan.unindexed) + len(plan.unused)
    notice = "" if plan.is_empty else plan.notice
    would, did = ("Would delete", "Deleted") if notice else ("Would free", "Freed")
    terminal.print_message(
        "summary",
        freed_bytes=freed,
        packs_deleted=deleted,
        packs_repacked=len(plan.repack),
        unused_bytes=plan.tolerated,
        dry_run=dry_run,
        **({"notice": notice} if notice else {}),
    )
    terminal.say(
        f"{would if dry_run else did} {size(max(freed, 0))} of {size(plan.stored)}: "
        f"{count(deleted, 'pack')} deleted, {len(plan.repack):,} repacked, "
        f"{size(plan.tolerated)} left unused."
    )
    if notice:
        terminal.warn(notice)
    if result and result.ran_out_of_room:
        terminal.warn("The drive is too full to repack, so only whole packs were freed.")
