"""Signs that the newest snapshots are not to be trusted in place of older ones."""

from collections.abc import Sequence
from enum import StrEnum

from engine.format.snapshot import Snapshot
from engine.format.times import DAY
from engine.retention.verdicts import is_future

SHRUNK_BELOW = 0.5
LEAP = 180 * DAY


class Hold(StrEnum):
    """Why automatic forgetting waits for the user."""

    SHRANK = "shrank"
    LEAP = "leap"  # the clock jumped ahead, or backups paused for very long
    FUTURE = "future"


def find_hold(snapshots: Sequence[Snapshot], now: int) -> Hold | None:
    """The snapshots are one plan's, oldest first, just after a backup."""
    if any(is_future(snapshot, now) for snapshot in snapshots):
        return Hold.FUTURE
    if len(snapshots) < 2:
        return None
    before, after = snapshots[-2:]
    if after.time.ns - before.time.ns > LEAP:
        return Hold.LEAP
    if (
        before.summary
        and after.summary
        and (
            after.summary.total_bytes_processed < SHRUNK_BELOW * before.summary.total_bytes_processed
            or after.summary.total_files_processed < SHRUNK_BELOW * before.summary.total_files_processed
        )
    ):
        return Hold.SHRANK
    return None
