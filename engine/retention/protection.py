"""The snapshots that no rule may forget, because they hold the last copy of an unseen path."""

from collections.abc import Sequence

from engine.format.plan_record import Unseen
from engine.format.snapshot import Snapshot
from engine.history.trees import is_inside
from engine.retention.ownership import since_last_record


def unseen_in(line: Sequence[Snapshot]) -> tuple[Unseen, ...]:
    """The paths that were unseen at the end of a line of snapshots."""
    record = since_last_record(line)[-1].record if line else None
    return record.unseen if record else ()


def find_holders(unseen: Unseen, line: Sequence[Snapshot]) -> list[Snapshot]:
    """The snapshot that holds an unseen path. If it was forgotten by hand, those that are next best."""
    earlier = [each for each in line if unseen.held is not None and each.time.ns <= unseen.held]
    if not earlier or (exact := [each for each in earlier if each.time.ns == unseen.held]):
        return earlier and exact
    earlier.remove(next_best := max(earlier, key=lambda snapshot: snapshot.order))
    lacking = [
        each
        for each in (next_best.record.unseen if next_best.record else ())
        if is_inside(each.path, unseen.path) or is_inside(unseen.path, each.path)
    ]
    return list(dict.fromkeys([next_best, *(s for each in lacking for s in find_holders(each, earlier))]))


def last_copies(line: Sequence[Snapshot]) -> dict[Snapshot, list[bytes]]:
    """The snapshots that the rules must keep, each with the unseen paths that it is kept for."""
    holders: dict[Snapshot, list[bytes]] = {}
    for unseen in unseen_in(line):
        for snapshot in find_holders(unseen, line):
            holders.setdefault(snapshot, []).append(unseen.path)
    return holders
