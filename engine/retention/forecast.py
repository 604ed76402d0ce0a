"""Predicts which snapshots a policy will have kept after another year of backups."""

from collections.abc import Iterable

from engine.format.snapshot import Snapshot
from engine.format.times import DAY, Timestamp
from engine.progress import Progress
from engine.retention.policy import Policy
from engine.retention.verdicts import PreparedGroup, Verdict, Why, apply_policy, find_protected

YEAR = 365 * DAY


def forecast(
    snapshots: Iterable[Snapshot], policy: Policy, now: int, interval: int, progress: Progress
) -> list[Verdict]:
    """The verdicts on existing and future snapshots after a year with a backup every `interval`.

    The policy is applied day by day, as in real use, because applying it once would keep different ones.
    """
    kept, coming = (
        list(snapshots),
        [_future_snapshot(ns) for ns in range(now + interval, now + YEAR + 1, interval)],
    )
    protected = {each: reason for each, reason in find_protected(kept).items() if reason.why != Why.NEWEST}
    step = max(DAY // interval, 1)
    verdicts: dict[Snapshot, Verdict] = {}
    for start in range(0, len(coming), step):
        progress.checkpoint()
        batch = coming[start : start + step]
        latest = apply_policy(PreparedGroup([*kept, *batch], protected), policy, batch[-1].time.ns)
        verdicts.update((verdict.snapshot, verdict) for verdict in latest)
        kept = [verdict.snapshot for verdict in latest if verdict.keep]
    return sorted(verdicts.values(), key=lambda verdict: verdict.snapshot.order, reverse=True)


def _future_snapshot(ns: int) -> Snapshot:
    return Snapshot(f"{ns:064x}", Timestamp.local(ns), "", (), "", "", (), None, None, None, b"")
