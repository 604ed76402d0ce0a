"""Reports a finished backup, for both `backup` and `plan run`."""

import msgspec

from engine.backup.run import BackupResult
from engine.cli.display import count, size
from engine.cli.terminal import INCOMPLETE, Terminal
from engine.progress import Trouble


def report_backup(terminal: Terminal, result: BackupResult, seconds: float, **more_json: str) -> int:
    """Prints the result, and returns the exit code."""
    summary, snapshot = result.summary, result.snapshot
    terminal.report(result.problems)
    outcome = {"snapshot_id": snapshot.id} if snapshot else {"dry_run": True}
    terminal.print_message(
        "summary", **msgspec.to_builtins(summary), total_duration=seconds, **outcome, **more_json
    )
    terminal.say(
        f"{count(summary.total_files_processed, 'file')}, {size(summary.total_bytes_processed)}: "
        f"{summary.files_new:,} new, {summary.files_changed:,} changed, "
        f"{summary.files_unmodified:,} unmodified"
    )
    added = f"{size(summary.data_added)} ({size(summary.data_added_packed)} stored)"
    terminal.say(f"Added {added}" if snapshot else f"Would add {added}")
    if snapshot:
        terminal.say(f"snapshot {snapshot.short_id} saved")
        if not snapshot.is_complete:
            terminal.warn("The snapshot is incomplete: see above for what was left out.")
    return INCOMPLETE if any(p.trouble != Trouble.CHANGED_WHILE_READ for p in result.problems) else 0
