"""`rewrite`: removes files from existing snapshots."""

from contextlib import nullcontext

import click

from engine.cli.arguments import filter_options, matching
from engine.cli.display import count
from engine.cli.options import dry_run_option
from engine.cli.terminal import Terminal, command
from engine.errors import InvalidInput
from engine.format import names as file_names
from engine.format.ids import ID
from engine.format.snapshot import Snapshot
from engine.maintenance.inventory import Inventory
from engine.maintenance.rewrite_plan import RewritePlan, plan_rewrite
from engine.maintenance.rewrite_trees import PatternRule, Rule
from engine.patterns import Patterns, read_patterns
from engine.plans.state_updates import refresh_plan_states
from engine.repository.snapshots import SnapshotFilter, find_snapshot
from engine.retention.rewrite import run_rewrite


@command("rewrite")
@click.argument("names", nargs=-1, metavar="[SNAPSHOT]...")
@click.option("-e", "--exclude", multiple=True, metavar="PATTERN", help="Remove what matches.")
@click.option("--iexclude", multiple=True, metavar="PATTERN", help="The same, ignoring case.")
@click.option("--exclude-file", multiple=True, metavar="FILE", help="Read patterns from a file.")
@click.option("--iexclude-file", multiple=True, metavar="FILE", help="The same, ignoring case.")
@click.option("--forget", is_flag=True, help="Forget the originals. Otherwise they stay beside the new ones.")
@dry_run_option
@filter_options
def rewrite(
    terminal: Terminal,
    names: tuple[str, ...],
    exclude: tuple[str, ...],
    iexclude: tuple[str, ...],
    exclude_file: tuple[str, ...],
    iexclude_file: tuple[str, ...],
    forget: bool,
    dry_run: bool,
    among: SnapshotFilter,
) -> None:
    """Remove files from the named snapshots, or from all that match the filters."""
    if not (exclude or iexclude or exclude_file or iexclude_file):
        raise InvalidInput("Say what to remove, with --exclude, --iexclude or a file of patterns.")
    rule: Rule = PatternRule(
        (
            Patterns(_patterns(exclude, exclude_file)),
            Patterns(_patterns(iexclude, iexclude_file), ignore_case=True),
        )
    )
    with (
        terminal.reading() if dry_run else terminal.open() as repository,
        nullcontext() if dry_run else repository.locked(exclusive=forget),
        terminal.progress() as progress,
    ):
        chosen = [find_snapshot(repository, name, among) for name in names]
        rules = dict.fromkeys(chosen or matching(terminal, repository, among), rule)
        plan, replaced = plan_rewrite(Inventory(repository, progress), rules, progress), {}
        if not dry_run:
            try:
                replaced = run_rewrite(repository, plan, terminal.profile, progress, forget=forget)
            finally:
                refresh_plan_states(terminal.profile, repository)
    _report(terminal, plan, replaced, dry_run)
    if plan.changes and not dry_run:
        kept = "'unforget' can undo this until 'prune' deletes the data."
        terminal.say(kept if forget else "The originals still have the files. Use --forget to replace them.")


def _patterns(given: tuple[str, ...], files: tuple[str, ...]) -> list[str]:
    return [*given, *(pattern for file in files for pattern in read_patterns(file))]


def _report(terminal: Terminal, plan: RewritePlan, replaced: dict[ID, Snapshot], dry_run: bool) -> None:
    for path in plan.paths:
        terminal.say(f"{'Would remove' if dry_run else 'Removed'} {file_names.readable(path)}")
    for change in plan.changes:
        old, new = change.snapshot, replaced.get(change.snapshot.id)
        terminal.print_message(
            "changed", old_snapshot_id=old.id, new_snapshot_id=new.id if new else None, tree=change.tree
        )
        fate = f"is rewritten as {new.short_id}" if new else "would be rewritten"
        terminal.say(f"The snapshot {old.short_id} {fate}, without {count(change.files, 'file')}.")
    terminal.print_message("summary", changed_snapshots=len(plan.changes), dry_run=dry_run)
    for path in plan.kept_paths:
        terminal.say(f"Some of the content stays, in {file_names.readable(path)}")
    terminal.say(f"{'Would change' if dry_run else 'Changed'} {count(len(plan.changes), 'snapshot')}.")
