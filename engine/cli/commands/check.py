"""`check`: looks for damage in a repository."""

from collections.abc import Iterable

import click

from engine.cli.display import count, path_json, size
from engine.cli.terminal import Terminal, command
from engine.errors import InvalidInput
from engine.format import names
from engine.maintenance.check import ALL
from engine.maintenance.damaged_files import DamagedFile
from engine.plans.maintenance_jobs import check_and_log


@command("check")
@click.option("--read-data", is_flag=True, help="Read and verify all data.")
@click.option("--read-data-subset", default="", metavar="SHARE", help="Only part of it: 2/12, 5% or 10G.")
def check(terminal: Terminal, read_data: bool, read_data_subset: str) -> int:
    if read_data and read_data_subset:
        raise InvalidInput("Give either --read-data or --read-data-subset, not both.")
    with terminal.open() as repository, terminal.progress() as progress:
        read, lock = ALL if read_data else read_data_subset, not terminal.options.no_lock
        report = check_and_log(terminal.profile, repository, read, progress, lock=lock)
    for fault in report.faults:
        terminal.error(f"{fault.type}/{fault.id}: {fault.detail}")
    report_damaged_files(terminal, report.damaged_files, "cannot be restored from")
    # A missing lock was reported when it happened.
    if archived := report.notice.removeprefix(repository.lock_notice).strip():
        terminal.warn(archived)
    affected = [
        {"path": path_json(c.path), "snapshots": [s.id for s in c.snapshots]} for c in report.damaged_files
    ]
    terminal.print_message(
        "summary",
        num_errors=len(report.faults) + len(report.damaged_files),
        broken_packs=report.damaged_packs,
        suggest_repair_index=not (report.is_sound or report.needs_only_unlocking),
        suggest_prune=report.is_sound and bool(report.leftovers),
        affected=affected,
    )
    read = (
        f", and read {size(report.bytes_read)} in {count(report.packs_read, 'pack')}"
        if report.packs_read
        else ""
    )
    terminal.say(f"Checked {count(report.snapshots, 'snapshot')}{read}.")
    if not report.is_sound:
        terminal.error(
            "Once no program is using the repository, run “unlock --remove-all”."
            if report.needs_only_unlocking
            else "The repository is damaged. Run “repair packs”, and if files stay lost, “repair snapshots”."
        )
        return 1
    if report.leftovers:
        terminal.say("Some data belongs to no snapshot, as after forgetting one. “prune” deletes it.")
    terminal.say("no errors were found")
    return 0


def report_damaged_files(terminal: Terminal, damaged_files: Iterable[DamagedFile], fate: str) -> None:
    """Warns of each damaged file. `fate` is the verb between its path and its snapshots."""
    for each in damaged_files:
        ids = " ".join(snapshot.short_id for snapshot in each.snapshots[::-1][:8])
        what = ("The folder " if each.is_folder else "") + names.readable(each.path)
        verb = "has a name that cannot be restored, in" if each.is_misnamed else fate
        terminal.error(f"{what} {verb} {count(len(each.snapshots), 'snapshot')}: {ids}")
