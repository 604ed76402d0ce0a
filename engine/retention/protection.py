"""Finds the snapshots that no rule may forget, because they hold the last copy of an unseen path.

A path is *unseen* if a backup could not save it, and cannot tell that the user deleted it.
"""

from collections.abc import Sequence

from engine.format.plan_record import Unseen
from engine.format.snapshot import Snapshot
from engine.history.trees import is_inside
from engine.retention.ownership import since_last_record


def unseen_in(lineage: Sequence[Snapshot]) -> tuple[Unseen, ...]:
    """The paths that were unseen in the latest backup of a lineage."""
    record = since_last_record(lineage)[-1].record if lineage else None
    return record.unseen if record else ()


def find_holders(unseen: Unseen, lineage: Sequence[Snapshot]) -> list[Snapshot]:
    """The snapshots with an unseen path's last copy. If those were forgotten by hand, the next best ones."""
    earlier = [each for each in lineage if unseen.held is not None and each.time.ns <= unseen.held]
    if not earlier or (exact := [each for each in earlier if each.time.ns == unseen.held]):
        return earlier and exact
    earlier.remove(next_best := max(earlier, key=lambda snapshot: snapshot.order))
    lacking = [
        each
        for each in (next_best.record.unseen if next_best.record else ())
        if is_inside(each.path, unseen.path) or is_inside(unseen.path, each.path)
    ]
    return list(dict.fromkeys([next_best, *(s for each in lacking for s in find_holders(each, earlier))]))


def last_copies(lineage: Sequence[Snapshot]) -> dict[Snapshot, list[bytes]]:
    """The snapshots that the rules must keep, each with the unseen paths that it is kept for."""
    holders: dict[Snapshot, list[bytes]] = {}
    for unseen in unseen_in(lineage):
        for snapshot in find_holders(unseen, lineage):
            holders.setdefault(snapshot, []).append(unseen.path)
    return holders
