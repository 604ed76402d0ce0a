"""Works out which installation a plan's snapshots belong to, and the order in which they were made.

Two computers can have the same plan, as when its settings were copied. Each applies the rules only to its own
*lineage*: the snapshots that it created, and those that it has taken over. A *claim* records a takeover.
"""

from collections.abc import Iterable, Mapping, Sequence

from engine.format.snapshot import Snapshot

Claims = Mapping[str, int]  # creators whose snapshots were taken over, each up to a time


def creator_of(snapshot: Snapshot) -> str:
    """The ID of the installation that made a snapshot, or the host name if it is older than those IDs."""
    return snapshot.installation or f"host:{snapshot.hostname}"


def is_claimed(snapshot: Snapshot, claims: Claims) -> bool:
    return (until := claims.get(creator_of(snapshot))) is not None and snapshot.time.ns <= until


def merge_claims(*all_claims: Claims) -> dict[str, int]:
    """Combines claims, keeping the latest time for each creator."""
    merged: dict[str, int] = {}
    for creator, until in (item for claims in all_claims for item in claims.items()):
        merged[creator] = max(until, merged.get(creator, until))
    return merged


def recorded_claims(of_plan: Iterable[Snapshot]) -> dict[str, dict[str, int]]:
    """The claims of each installation, as recorded in its snapshots."""
    claims: dict[str, dict[str, int]] = {}
    for snapshot in of_plan:
        if installation := snapshot.installation:
            known = claims.setdefault(installation, {})
            if snapshot.record and snapshot.record.claims != known:
                claims[installation] = merge_claims(known, snapshot.record.claims)
    return claims


def lineage_of(of_plan: Iterable[Snapshot], installation: str, claims: Claims) -> list[Snapshot]:
    """The snapshots that an installation created or has claimed, in the order made."""
    return in_order_made(s for s in of_plan if s.installation == installation or is_claimed(s, claims))


def find_lineages(snapshots: Iterable[Snapshot]) -> list[list[Snapshot]]:
    """The lineages of every plan. Within a plan, the one with the latest backup comes first.

    Unclaimed snapshots without an installation ID form a lineage too. Two lineages overlap where a computer
    goes on backing up after another has taken over its snapshots.
    """
    by_plan: dict[str, list[Snapshot]] = {}
    for snapshot in snapshots:
        if plan := snapshot.plan:
            by_plan.setdefault(plan, []).append(snapshot)
    lineages = []
    for of_plan in by_plan.values():
        claims, left = recorded_claims(of_plan), in_order_made(of_plan)
        while left:
            owner = left[-1].installation
            lineages.append(lineage := lineage_of(of_plan, owner, claims[owner]) if owner else left)
            taken = set(lineage)
            left = [each for each in left if each not in taken]
    return lineages


def in_order_made(snapshots: Iterable[Snapshot]) -> list[Snapshot]:
    """Sorts by sequence number, which a wrong clock cannot upset. Snapshots without one go by their time."""
    by_time = sorted(snapshots, key=lambda snapshot: (bool(snapshot.installation), snapshot.order))
    numbered = iter(sorted((each for each in by_time if each.record), key=lambda each: each.sequence))
    return [next(numbered) if each.record else each for each in by_time]


def since_last_record(lineage: Sequence[Snapshot]) -> list[Snapshot]:
    """The newest snapshots of a lineage, back to the last that has a plan record, newest first.

    That is usually the latest alone. But restic drops the record when it retags or copies a snapshot.
    """
    last = max((at for at, snapshot in enumerate(lineage) if snapshot.record), default=0)
    return list(reversed(lineage[last:]))
