"""Signs that the newest snapshots are not to be trusted in place of older ones."""

from collections.abc import Sequence
from enum import StrEnum
from itertools import pairwise

from engine.format.snapshot import Snapshot, Summary
from engine.format.times import DAY
from engine.retention.verdicts import is_future

SHRUNK_BELOW = 0.5
LEAP = 180 * DAY


class Hold(StrEnum):
    """Why automatic forgetting waits for the user."""

    SHRANK = "shrank"
    LEAP = "leap"  # the clock jumped ahead, or backups paused for very long
    FUTURE = "future"


def find_hold(snapshots: Sequence[Snapshot], now: int, since: int) -> Hold | None:
    """The snapshots are one plan's, oldest first. The last, and all from `since` on, are yet to be judged."""
    if any(is_future(snapshot, now) for snapshot in snapshots):
        return Hold.FUTURE
    for before, after in pairwise(snapshots):
        if after.time.ns < since and after is not snapshots[-1]:
            continue
        if after.time.ns - before.time.ns > LEAP:
            return Hold.LEAP
        if _has_shrunk(before.summary, after.summary):
            return Hold.SHRANK
    return None


def last_to_shrink(snapshots: Sequence[Snapshot]) -> Snapshot | None:
    """The snapshots are one plan's, oldest first."""
    pairs = pairwise(reversed(snapshots))
    return next((after for after, before in pairs if _has_shrunk(before.summary, after.summary)), None)


def _has_shrunk(before: Summary | None, after: Summary | None) -> bool:
    if not before or not after:
        return False
    return (
        after.total_bytes_processed < SHRUNK_BELOW * before.total_bytes_processed
        or after.total_files_processed < SHRUNK_BELOW * before.total_files_processed
    )
