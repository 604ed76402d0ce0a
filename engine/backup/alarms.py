"""Detects signs that the newest snapshot cannot replace older ones, so that forgetting should pause."""

from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise

from engine.format.ids import ID
from engine.format.plan_record import Alarm, Hold, Unseen
from engine.format.snapshot import Snapshot, Summary
from engine.format.times import DAY

SHRUNK_BELOW = 0.5
REWRITTEN_ABOVE = 0.5
# Fewer changed files raise no alarm, since in a very small backup most files may change on any day.
FEWEST_REWRITTEN = 10
# From this many backups in a row, rewriting counts as normal, as in a folder of database dumps.
USUAL_REWRITES = 3
# A longer time between two backups may mean that the clock has jumped forward.
LEAP = 180 * DAY


def alarm_key(alarm: Alarm) -> tuple[Hold, int]:
    """Identifies an alarm, so that the user can dismiss it.

    An alarm belongs to the backup that raised it, except that a future time belongs to its snapshot, since
    every later backup raises that one again.
    """
    return alarm.hold, alarm.before if alarm.hold == Hold.FUTURE else alarm.after


def is_rewritten(previous: Snapshot, changed: int) -> bool:
    """Whether most of the previous snapshot's files now have another content or name."""
    files = previous.summary.total_files_processed if previous.summary else 0
    return changed >= FEWEST_REWRITTEN and changed > REWRITTEN_ABOVE * files > 0


def find_alarms(
    lineage: Sequence[Snapshot],
    now: int,
    summary: Summary,
    unseen: Sequence[Unseen],
    rewrites_in_a_row: int,
    is_most_left_out: bool,
) -> Iterator[Alarm]:
    """The alarms that a new backup raises. `lineage` is the plan's earlier snapshots, in the order made."""
    if not lineage:
        return
    previous = lineage[-1]
    # Both are raised, so that a dismissed snapshot far in the future cannot hide a new jump back.
    if previous.is_future(now):
        yield Alarm(Hold.FUTURE, previous.time.ns, now)
    if ahead := [each.time.ns for each in lineage if each.is_future(now)]:
        yield Alarm(Hold.FUTURE, max(ahead), now)
    if now - previous.time.ns > LEAP:
        yield Alarm(Hold.LEAP, previous.time.ns, now)
    if is_most_left_out:
        yield Alarm(Hold.LEFT_OUT, previous.time.ns, now)
    elif _has_shrunk(previous, summary, unseen):
        yield Alarm(Hold.SHRANK, previous.time.ns, now)
    elif 0 < rewrites_in_a_row < USUAL_REWRITES:
        yield Alarm(Hold.REWRITTEN, previous.time.ns, now)


def find_missed_alarms(lineage: Sequence[Snapshot], unguarded: Collection[ID]) -> Iterator[Alarm]:
    """The shrink alarms for snapshots that Backstay's first release saved without checking them."""
    for before, after in pairwise(lineage):
        is_unguarded = after.id in unguarded or after.original in unguarded
        if is_unguarded and after.summary and _has_shrunk(before, after.summary, ()):
            yield Alarm(Hold.SHRANK, before.time.ns, after.time.ns)


def _has_shrunk(previous: Snapshot, after: Summary, unseen: Sequence[Unseen]) -> bool:
    """Whether the size or the number of files has halved.

    Unseen files still count, since the snapshot that holds them is kept anyway.
    """
    if not (before := previous.summary):
        return False
    kept = [each for each in unseen if each.held == previous.time.ns]
    size = after.total_bytes_processed + sum(each.size for each in kept)
    files = after.total_files_processed + sum(each.files for each in kept)
    return (
        size < SHRUNK_BELOW * before.total_bytes_processed
        or files < SHRUNK_BELOW * before.total_files_processed
    )
