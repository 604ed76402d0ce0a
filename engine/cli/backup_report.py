"""Reports a backup, for both `backup` and `plan run`."""

import contextlib
import math
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator

import msgspec

from engine.backup.run import BackupResult
from engine.backup.tally import Change
from engine.cli.display import count, size
from engine.cli.terminal import INCOMPLETE, Terminal
from engine.format import names
from engine.format.ids import short
from engine.format.tree import Node
from engine.progress import Progress, Status, Trouble


def report_entry(terminal: Terminal, path: bytes, node: Node, change: Change) -> None:
    item = names.readable(path) + "/" * node.is_dir
    terminal.print_message("verbose_status", action=change, item=item, data_size=node.size)
    terminal.say(f"{change:<9} {item}")


def status_interval(terminal: Terminal) -> float | None:
    """The seconds between JSON status messages, or None unless RESTIC_PROGRESS_FPS asks for them."""
    with contextlib.suppress(ValueError):
        rate = float(os.environ.get("RESTIC_PROGRESS_FPS", ""))
        if terminal.options.json and math.isfinite(rate) and rate > 0:
            return min(1 / min(rate, 60), threading.TIMEOUT_MAX)
    return None


def _backup_figures(status: Status) -> dict[str, object]:
    return {
        "files_done": status.files_done,
        "bytes_done": status.bytes_done,
        "error_count": status.problems,
        "current_files": [names.readable(status.path)] if status.path else [],
    }


@contextlib.contextmanager
def reporting_status(
    terminal: Terminal, progress: Progress, figures: Callable[[Status], dict[str, object]] = _backup_figures
) -> Iterator[None]:
    """Prints restic's `status` messages during the block, if they are asked for."""
    if not (interval := status_interval(terminal)):
        yield
        return
    started, ended = time.monotonic(), threading.Event()

    def report() -> None:
        status = progress.status()
        terminal.print_message(
            "status",
            seconds_elapsed=int(time.monotonic() - started),
            percent_done=min(status.bytes_done / status.bytes_total, 1) if status.bytes_total else 0,
            total_files=status.files_total or 0,
            total_bytes=status.bytes_total or 0,
            **figures(status),
        )
        sys.stdout.flush()

    def repeat() -> None:
        with contextlib.suppress(OSError):
            while not ended.wait(interval):
                report()

    report()
    (thread := threading.Thread(target=repeat, name="status", daemon=True)).start()
    try:
        yield
    finally:
        ended.set()
        thread.join()


def report_backup(
    terminal: Terminal, result: BackupResult, seconds: float, dry_run: bool = False, /, **more_json: str
) -> int:
    """Prints the result, and returns the exit code."""
    summary, snapshot = result.summary, result.snapshot
    terminal.report(result.problems, during="archival")
    outcome = {"snapshot_id": snapshot.id} if snapshot else {"dry_run": True} if dry_run else {}
    terminal.print_message(
        "summary", **msgspec.to_builtins(summary), total_duration=seconds, **outcome, **more_json
    )
    terminal.say(
        f"{count(summary.total_files_processed, 'file')}, {size(summary.total_bytes_processed)}: "
        f"{summary.files_new:,} new, {summary.files_changed:,} changed, "
        f"{summary.files_unmodified:,} unmodified"
    )
    if terminal.options.verbose:
        terminal.say(
            f"Folders: {summary.dirs_new:,} new, {summary.dirs_changed:,} changed, "
            f"{summary.dirs_unmodified:,} unmodified"
        )
        terminal.say(f"New blobs: {summary.data_blobs:,} of data, {summary.tree_blobs:,} of trees")
        parent = f"the parent snapshot {short(result.parent)}" if result.parent else "no parent snapshot"
        terminal.say(f"Took {seconds:.1f} seconds, with {parent}")
    added = f"{size(summary.data_added)} ({size(summary.data_added_packed)} stored)"
    terminal.say(f"Would add {added}" if dry_run else f"Added {added}")
    if snapshot:
        terminal.say(f"snapshot {snapshot.short_id} saved")
        if not snapshot.is_complete and not terminal.options.json:
            terminal.warn("The snapshot is incomplete: see above for what was left out.")
    elif not dry_run:
        terminal.say("Nothing has changed, so no snapshot was saved.")
    harmless = (Trouble.CHANGED_WHILE_READ, Trouble.IGNORE_FILE)
    return INCOMPLETE if any(p.trouble not in harmless for p in result.problems) else 0
