"""Applies a policy's size limit: after the other rules, the oldest snapshots go until the storage fits."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from engine.format.snapshot import Snapshot
from engine.maintenance.inventory import Inventory
from engine.maintenance.needed_size import needed_sizes
from engine.progress import Progress
from engine.retention.forget import ForgetPlan
from engine.retention.policy import Policy
from engine.retention.verdicts import PreparedGroup, Reason, Verdict, Why, apply_policy

_OVER_LIMIT = (Reason(Why.OVER_LIMIT),)


@dataclass(frozen=True)
class Fit:
    """The verdicts of a policy with its limit applied. Sizes are of the whole storage, once cleaned up."""

    verdicts: list[list[Verdict]]  # for each group, newest first
    limit: int
    size: int  # after these verdicts
    unlimited: int  # after the other rules alone
    smallest: int  # without every snapshot that the limit may take, so the lowest limit that can be met

    @property
    def fits(self) -> bool:
        return not self.limit or self.size <= self.limit

    @property
    def plan(self) -> ForgetPlan:
        return ForgetPlan.of([verdict for group in self.verdicts for verdict in group])

    @property
    def taken(self) -> list[Snapshot]:
        """The snapshots that go only because of the limit."""
        return [each.snapshot for group in self.verdicts for each in group if each.reasons == _OVER_LIMIT]


def apply_with_limit(
    inventory: Inventory, groups: Sequence[PreparedGroup], policy: Policy, now: int, progress: Progress
) -> Fit:
    """Applies all of a policy. Snapshots outside the groups count towards the size, and always stay.

    A limit that cannot be met takes nothing: the history would be lost, and the storage still too large.
    Raises `DamagedData` if the size cannot be known.
    """
    verdicts = [apply_policy(group, policy, now) for group in groups]
    optional = [s for pair in zip(groups, verdicts, strict=True) for s in _may_take(*pair, now)]
    optional.sort(key=lambda snapshot: snapshot.order, reverse=True)
    leaving = {*optional, *(each.snapshot for group in verdicts for each in group if not each.keep)}
    ids = {each.id for each in leaving}
    staying = [each for each in inventory.snapshots if each.id not in ids]
    sizes = needed_sizes(inventory, [staying, *([each] for each in optional)], progress)
    limit = policy.size_limit
    count = max((at for at, size in enumerate(sizes) if size <= limit), default=len(optional))
    taken = set(optional[count:])
    verdicts = [
        [Verdict(each.snapshot, False, _OVER_LIMIT) if each.snapshot in taken else each for each in group]
        for group in verdicts
    ]
    return Fit(verdicts, limit, sizes[count], sizes[-1], sizes[0])


def _may_take(group: PreparedGroup, verdicts: Iterable[Verdict], now: int) -> Iterator[Snapshot]:
    """The snapshots that the rules keep, and that nothing protects from the limit."""
    kept = {at: each for at, each in enumerate(verdicts) if each.keep}
    snapshots = [each.snapshot for each in kept.values()]
    whole = [each for each in snapshots if each.is_complete or each.record]
    newest = {*snapshots[:1], *whole[:1], *[each for each in whole if not each.is_future(now)][:1]}
    for at, (snapshot, _, reasons) in kept.items():
        is_marked = any(reason.why in (Why.PINNED, Why.TAG, Why.MARKED) for reason in reasons)
        is_exempt = snapshot in group.exempt_until and group.exempt_until[snapshot] > now
        if not (is_marked or is_exempt or at in group.protected or snapshot in newest):
            yield snapshot
