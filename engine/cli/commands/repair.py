"""`repair`: recovers what can be saved from a damaged repository."""

import click

from engine.cli.commands.check import report_damaged_files
from engine.cli.options import dry_run_option
from engine.cli.terminal import Terminal, command, group
from engine.format.ids import short
from engine.history.trees import ROOT
from engine.maintenance.check import ALL
from engine.maintenance.repair import RepairPlan, RepairResult, plan_repair, run_repair
from engine.plans.maintenance_jobs import log_repair, plan_exclusions
from engine.repository.snapshots import complete_id
from engine.retention.forgotten import ForgottenStore
from engine.storage.protocol import FileType

repair = group("repair")


@command("index", repair)
@click.option("--read-all-packs", is_flag=True, help="Also verify each pack against the index.")
@dry_run_option
def repair_index(terminal: Terminal, read_all_packs: bool, dry_run: bool) -> int:
    """Rebuild the index from the packs' own headers."""
    return _repair(terminal, dry_run, read=ALL if read_all_packs else "", use_sources=False)


@command("packs", repair)
@click.argument("packs", nargs=-1, metavar="[PACK]...")
@dry_run_option
def repair_packs(terminal: Terminal, packs: tuple[str, ...], dry_run: bool) -> int:
    """Salvage these packs, or all damaged ones, and store lost data again from the source files."""
    return _repair(terminal, dry_run, read="" if packs else ALL, packs=packs)


@command("snapshots", repair)
@click.option("--forget", is_flag=True, help="Remove the damaged snapshots once they are rewritten.")
@dry_run_option
def repair_snapshots(terminal: Terminal, forget: bool, dry_run: bool) -> int:
    """After trying all else, save the damaged snapshots again without what is gone."""
    return _repair(terminal, dry_run, read=ALL, rewrite=True, forget=forget)


def _repair(
    terminal: Terminal,
    dry_run: bool,
    *,
    read: str,
    packs: tuple[str, ...] = (),
    use_sources: bool = True,
    rewrite: bool = False,
    forget: bool = False,
) -> int:
    rules = plan_exclusions(terminal.profile) if use_sources else None
    with terminal.open() as repository, terminal.progress() as progress:
        known = {*repository.storage.list(FileType.PACK), *repository.index.packs} if packs else set()
        suspects = [complete_id(known, name, "pack") for name in packs]
        plan = plan_repair(repository, progress, read=read, suspects=suspects, rules=rules)
        undo_store, result = ForgottenStore(terminal.profile, repository), None
        if not dry_run and not plan.is_empty:
            result = run_repair(
                repository, plan, progress, rewrite=rewrite, forget=forget, keep_for_undo=undo_store.put
            )
        outcome = result or _expected(plan, rewrite=rewrite, forget=forget)
        if not dry_run:
            log_repair(terminal.profile, repository, outcome, read_all=read == ALL)
    figures = {
        "packs_indexed": len(plan.adopt),
        "packs_salvaged": len(plan.salvage),
        "packs_missing": len(plan.missing),
        "index_files_dropped": len(plan.damaged_indexes),
        "key_files_mended": len(plan.damaged_keys),
        "snapshot_files_mended": len(plan.spare_snapshots),
        "entries_stored_again": outcome.healed,
        "entries_lost": len(outcome.lost),
        "snapshots_rewritten": outcome.rewritten,
        "snapshots_removed": outcome.removed,
    }
    report_damaged_files(terminal, outcome.lost + outcome.misnamed, "is lost from")
    terminal.print_message("summary", **figures, dry_run=dry_run)
    lines = [
        f"{name.replace('_', ' ').capitalize()}: {number:,}" for name, number in figures.items() if number
    ]
    if not result:
        lines.insert(0, "Nothing was changed.")
    terminal.say("There is nothing to repair." if plan.is_empty else "\n".join(lines))
    if outcome.recovered:
        terminal.say("Folders that no snapshot led to any more are in a new snapshot, tagged “recovered”.")
    if not outcome.is_sound:
        unreadable = "".join(f"The snapshot {short(id)} cannot be read. " for id in plan.damaged_snapshots)
        terminal.warn(
            f"{unreadable}Damaged snapshots remain until “repair snapshots --forget” replaces them."
        )
    return 1 if forget and not outcome.is_sound else 0


def _expected(plan: RepairPlan, *, rewrite: bool, forget: bool) -> RepairResult:
    """The result that running the plan would have. A snapshot whose root is lost cannot be rewritten."""
    damaged = plan.lost + plan.misnamed
    rewritable = {snapshot for each in damaged if each.path != ROOT for snapshot in each.snapshots}
    return RepairResult(
        healed=len(plan.healable),
        rewritten=len(rewritable) if rewrite else 0,
        removed=len(plan.broken) if forget else 0,
        recovered=False,
        lost=plan.lost,
        misnamed=plan.misnamed,
        is_sound=forget or not plan.broken,
    )
