"""`restore`: restores a snapshot, or one folder of it."""

import time
from collections import Counter

import click

from engine.cli.arguments import filter_options, find_folder
from engine.cli.backup_report import reporting_status
from engine.cli.display import count, path_json, plain, size
from engine.cli.options import dry_run_option
from engine.cli.terminal import Terminal, command
from engine.errors import InvalidInput
from engine.format.names import readable
from engine.history.trees import clean
from engine.plans.jobs import setting_aside
from engine.plans.maintenance_jobs import log_restore_damage
from engine.progress import Phase, Problem, Status
from engine.repository.snapshots import SnapshotFilter
from engine.restore.conflict import Conflict
from engine.restore.dry_run import predict_restore
from engine.restore.files import FileOutcome
from engine.restore.plan import RestorePlan, plan_restore
from engine.restore.run import run_restore
from engine.restore.set_aside_record import KEPT_DAYS
from engine.restore.undo import delete_expired
from engine.restore.verify import Verification
from engine.restore.writing import Effect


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
@click.option("--iinclude", multiple=True, metavar="PATTERN", help="Like --include, ignoring case.")
@click.option("-e", "--exclude", multiple=True, metavar="PATTERN", help="Leave out what matches.")
@click.option("--iexclude", multiple=True, metavar="PATTERN", help="Like --exclude, ignoring case.")
@dry_run_option
@click.option("--verify", is_flag=True, help="Afterwards, read the restored files back and compare them.")
@click.option(
    "--sparse", is_flag=True, expose_value=False, help="Write long runs of zeros as holes. Always on."
)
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
    dry_run: bool,
    verify: bool,
    ownership_by_name: bool,
    set_aside: bool,
    list_problems: bool,
    among: SnapshotFilter,
    **patterns: tuple[str, ...],
) -> int:
    if (patterns["include"] or patterns["iinclude"]) and (patterns["exclude"] or patterns["iexclude"]):
        raise InvalidInput("Give either patterns to include or patterns to exclude, not both.")
    if dry_run and verify:
        raise InvalidInput("Give either --dry-run or --verify, not both.")
    if set_aside and not dry_run:
        delete_expired(terminal.profile)
    with terminal.reading(early=True) as repository, terminal.progress() as progress:
        snapshot, folder = find_folder(repository, name, among)
        plan = plan_restore(
            repository,
            snapshot,
            target,
            folder=folder,
            conflict=Conflict(overwrite),
            ownership_by_name=ownership_by_name,
            progress=progress,
            **patterns,
        )
        _warn_beforehand(terminal, plan)
        tally, undo = _Tally(terminal, folder, Verification() if verify else None), None
        problems: list[Problem] = []
        if dry_run:
            for outcome in predict_restore(repository, plan, progress):
                if isinstance(outcome, Problem):
                    problems.append(outcome)
                else:
                    tally.note(outcome)
        else:
            keeper = setting_aside(terminal.profile, repository, plan, time.time_ns()) if set_aside else None
            with reporting_status(terminal, progress, tally.status_figures):
                result = run_restore(
                    repository, plan, progress, lock=False, set_aside=keeper, note=tally.note
                )
            log_restore_damage(terminal.profile, repository, result.problems)
            problems, undo = list(result.problems), result.undo
        unverified = tally.verification.run(repository, progress) if tally.verification else []
    if terminal.report(problems + unverified, each=list_problems):
        terminal.warn("To see each name, restore with --list-problems.")
    tally.print_summary(plan, target, dry_run, **({"undo_id": str(undo.started)} if undo else {}))
    if tally.verification:
        terminal.say(f"Verified {count(len(tally.verification.written) - len(unverified), 'file')}")
    if undo:
        terminal.say(f"To put back what it replaced: backstay-cli undo-restore {undo.started}")
    if is_incomplete := any(problem.trouble.is_loss for problem in problems):
        terminal.warn(
            f"The restore {'would be' if dry_run else 'is'} incomplete: see above for what was left out."
        )
    if unverified:
        terminal.warn(f"{count(len(unverified), 'file')} could not be verified: see above.")
    return int(is_incomplete or bool(unverified))


class _Tally:
    """Counts the files of a restore or a dry run, and with -vv prints each."""

    def __init__(self, terminal: Terminal, base: bytes, verification: Verification | None) -> None:
        self.verification = verification
        self._terminal = terminal
        self._base = base
        self._started = time.monotonic()
        self._files: Counter[Effect] = Counter()
        self._bytes: Counter[Effect] = Counter()

    def note(self, outcome: FileOutcome) -> None:
        (path, node), effect, terminal = outcome.entry, outcome.effect, self._terminal
        self._files[effect] += 1
        self._bytes[effect] += node.size
        if self.verification:
            self.verification.note(outcome)
        if terminal.options.verbose >= 2 and effect != Effect.FAILED:
            written = "updated" if outcome.existed else "restored"
            action, item = (
                written if effect == Effect.RESTORED else "unchanged",
                clean(path[len(self._base) :]),
            )
            terminal.print_message("verbose_status", action=action, item=path_json(item), size=node.size)
            terminal.say(f"{action:9} {readable(item)}")

    def status_figures(self, status: Status) -> dict[str, object]:
        passed = self._bytes[Effect.UNCHANGED] + self._bytes[Effect.SKIPPED]
        return {
            "files_restored": self._files[Effect.RESTORED],
            "files_skipped": self._files[Effect.UNCHANGED] + self._files[Effect.SKIPPED],
            "bytes_restored": max(status.bytes_done - passed, 0) if status.phase == Phase.RESTORING else 0,
            "bytes_skipped": passed,
        }

    def print_summary(self, plan: RestorePlan, target: str, dry_run: bool, **more_json: str) -> None:
        restored, written = self._files[Effect.RESTORED], self._bytes[Effect.RESTORED]
        unchanged, skipped = self._files[Effect.UNCHANGED], self._files[Effect.SKIPPED]
        seconds = int(time.monotonic() - self._started)
        self._terminal.print_message(
            "summary",
            **({"seconds_elapsed": seconds} if seconds else {}),
            total_files=plan.files,
            files_restored=restored,
            files_skipped=unchanged + skipped,
            total_bytes=plan.size,
            bytes_restored=written,
            bytes_skipped=self._bytes[Effect.UNCHANGED] + self._bytes[Effect.SKIPPED],
            **more_json,
        )
        left = f"; {unchanged:,} unchanged, {skipped:,} skipped" if unchanged or skipped else ""
        verb = "Would restore" if dry_run else "Restored"
        self._terminal.say(f"{verb} {count(restored, 'file')}, {size(written)}, to {target}{left}")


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
