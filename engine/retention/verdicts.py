"""Applies a policy: decides for each snapshot whether to keep it, and why. Reads no storage and no clock."""

import bisect
import functools
from collections.abc import Iterable, Mapping, Sequence
from enum import Enum, auto
from typing import NamedTuple

from engine.errors import InvalidInput
from engine.format.snapshot import Snapshot
from engine.format.times import DAY, SECOND, Timestamp
from engine.repository.snapshots import has_tags
from engine.retention.ownership import find_lineages
from engine.retention.policy import UNLIMITED, Period, Policy, Rules
from engine.retention.protection import last_copies
from engine.translation import trn


class Why(Enum):
    """The kinds of reason for keeping or forgetting a snapshot."""

    COUNT = auto()  # the `number`th of its period's rule
    WITHIN = auto()  # within the duration of its period's rule
    OLDEST = auto()  # the oldest snapshot, kept by a rule that has not reached its count
    TAG = auto()
    PINNED = auto()
    NEWEST = auto()  # a plan's latest snapshot, or else the newest complete one
    UNSEEN = auto()  # it holds the last copy of `paths`
    UNCOPIED = auto()  # the second copy does not have it yet
    IN_FIRST = auto()  # in a second copy: the first repository keeps it
    NEWER_FORMAT = auto()  # a newer Backstay continues the plan, so it is unknown what must stay
    MARKED = auto()  # rustic has marked it as not to be deleted
    ROOM = auto()  # the size limit is the only rule, and does not take it
    NOT_CHOSEN = auto()
    SUPERSEDED = auto()  # forgotten, because `other` is kept for the same period
    NO_RULE = auto()  # forgotten, because no rule keeps it
    OVER_LIMIT = auto()  # forgotten, because the storage would exceed the size limit
    CHOSEN = auto()  # forgotten by hand


class Reason(NamedTuple):
    """One reason for a verdict, with the details that its kind needs."""

    why: Why
    period: Period | None = None
    number: int = 0
    other: Snapshot | None = None
    paths: tuple[bytes, ...] = ()


class Verdict(NamedTuple):
    """Whether a snapshot is kept, and why."""

    snapshot: Snapshot
    keep: bool
    reasons: tuple[Reason, ...]


_Reasons = dict[int, tuple[Reason, ...]]  # by position in the group
_NO_RULE = (Reason(Why.NO_RULE),)


def find_protected(snapshots: Iterable[Snapshot]) -> dict[Snapshot, Reason]:
    """The snapshots of plans that no rule may forget: the latest of each lineage, and the last copies."""
    protected: dict[Snapshot, Reason] = {}
    for lineage in find_lineages(snapshots):
        if any(each.has_newer_record for each in lineage):
            protected |= dict.fromkeys(lineage, Reason(Why.NEWER_FORMAT))
            continue
        if lineage[-1].record:
            protected[lineage[-1]] = Reason(Why.NEWEST)
        protected |= {s: Reason(Why.UNSEEN, paths=tuple(paths)) for s, paths in last_copies(lineage).items()}
    return protected


class PreparedGroup:
    """A group of snapshots, newest first, with precomputed facts that make trying many policies fast."""

    def __init__(
        self,
        snapshots: Iterable[Snapshot],
        protected: Mapping[Snapshot, Reason] | None = None,
        exempt_until: Mapping[Snapshot, int] | None = None,
    ) -> None:
        """Pass `protected` if the group may hold only some of a plan's snapshots.

        `exempt_until` has the snapshots that the size limit may not take before a time.
        """
        self.exempt_until = exempt_until or {}
        self.snapshots = group = sorted(snapshots, key=lambda snapshot: snapshot.order, reverse=True)
        protected = find_protected(group) if protected is None else protected
        self.protected = {at: protected[each] for at, each in enumerate(group) if each in protected}
        self.marked = [at for at, snapshot in enumerate(group) if snapshot.protected_until > 0]
        self.pinned = [at for at, snapshot in enumerate(group) if snapshot.is_pinned]
        self.keys = functools.cache(self._keys)
        self._hours = [(each.time.ns // SECOND + each.time.offset) // 3600 for each in group]
        self._latest = [Verdict(snapshot, False, _NO_RULE) for snapshot in group]

    def __reduce__(self) -> tuple[object, ...]:
        """Lets a group be sent to a worker process, without its caches."""
        protected = {self.snapshots[at]: reason for at, reason in self.protected.items()}
        return PreparedGroup, (self.snapshots, protected, self.exempt_until)

    def verdicts(self, kept: _Reasons, passed_over: _Reasons) -> list[Verdict]:
        """Builds the verdicts. Unchanged ones are reused, to avoid a slow garbage collection."""
        latest, reasons = self._latest, passed_over | kept
        for at, verdict in enumerate(latest):
            if (found := reasons.get(at, _NO_RULE)) != verdict.reasons:
                latest[at] = Verdict(verdict.snapshot, at in kept, found)
        return latest.copy()

    def _keys(self, period: Period) -> Sequence[int]:
        """A number for each snapshot, the same for those of one period."""
        match period:
            case Period.LAST:
                return range(len(self._hours))
            case Period.HOURLY:
                return self._hours
            case Period.DAILY:
                return [hour // 24 for hour in self._hours]
            case Period.WEEKLY:
                return [(hour // 24 + 3) // 7 for hour in self._hours]  # 1970 began on a Thursday
            case Period.MONTHLY:
                return [_month(hour // 24) for hour in self._hours]
            case Period.YEARLY:
                return [_month(hour // 24) // 12 for hour in self._hours]


def apply_policy(snapshots: Iterable[Snapshot] | PreparedGroup, policy: Policy, now: int) -> list[Verdict]:
    """The verdicts for one group of snapshots, newest first. Refuses a policy that would keep none.

    The size limit needs the storage, and is left to `engine.retention.limit.apply_with_limit`.
    """
    policy.validate()
    prepared_group = snapshots if isinstance(snapshots, PreparedGroup) else PreparedGroup(snapshots)
    group, evaluator = prepared_group.snapshots, _RuleEvaluator(prepared_group)
    remaining: Sequence[int] = range(len(group))
    for period, count in policy.counts.items():
        if policy.rules == Rules.CASCADE:
            remaining = evaluator.cascade(remaining, period, count)
        else:
            evaluator.overlap(remaining, Why.COUNT, period, count)
    reference = next((snapshot.time for snapshot in group if snapshot.time.ns <= now), None)
    for period, duration in policy.durations.items():
        cutoff = duration.before(reference) if reference else now
        recent = bisect.bisect_left(group, -cutoff, key=lambda snapshot: -snapshot.time.ns)
        evaluator.overlap(range(recent), Why.WITHIN, period, UNLIMITED)
    for tags in policy.tags:
        evaluator.keep_all((at for at, snapshot in enumerate(group) if has_tags(snapshot, tags)), Why.TAG)
    if not policy.has_rules:
        evaluator.keep_all(range(len(group)), Why.ROOM)
    elif not evaluator.kept and (group or not (policy.counts or policy.durations)):
        raise InvalidInput(
            trn(
                "No snapshot has the tag {tags}, so all would be forgotten. Is it spelt right?",
                "No snapshot has any of the tags {tags}, so all would be forgotten. Are they spelt right?",
                len(policy.tags),
                tags=", ".join(f"“{','.join(tags)}”" for tags in policy.tags),
            )
        )
    evaluator.keep_all(prepared_group.pinned, Why.PINNED)
    evaluator.keep_all((at for at in prepared_group.marked if group[at].protected_until > now), Why.MARKED)
    for at, reason in prepared_group.protected.items():
        if reason.why == Why.UNSEEN or at not in evaluator.kept:
            evaluator.keep(at, reason)
    # Keep the newest complete snapshot. An incomplete one counts if it has a plan record, since
    # the last copies of what it lacks are kept too.
    newest = next((at for at, each in enumerate(group) if each.is_complete or each.record), None)
    # restic may forget its newest snapshot, so `overlap` allows that unless a plan made it.
    is_restics = policy.rules == Rules.OVERLAP and newest == 0 and not group[0].plan
    if newest is not None and newest not in evaluator.kept and not is_restics:
        evaluator.keep_all([newest], Why.NEWEST)
    return prepared_group.verdicts(evaluator.kept, evaluator.passed_over)


def verdicts_for_chosen(snapshots: Iterable[Snapshot], chosen: Iterable[Snapshot], now: int) -> list[Verdict]:
    """The verdicts for forgetting chosen snapshots by hand. Those that rustic protects are kept."""
    wanted = set(chosen)

    def verdict(snapshot: Snapshot) -> Verdict:
        why = Why.MARKED if snapshot.protected_until > now else Why.CHOSEN
        why = why if snapshot in wanted else Why.NOT_CHOSEN
        return Verdict(snapshot, why != Why.CHOSEN, (Reason(why),))

    return list(map(verdict, sorted(snapshots, key=lambda snapshot: snapshot.order, reverse=True)))


def day_number(time: Timestamp) -> int:
    """Days since 1970, on the clock of the time's own offset."""
    return (time.ns + time.offset * SECOND) // DAY


class _RuleEvaluator:
    """Runs the rules, and collects their reasons by each snapshot's position in the group."""

    def __init__(self, prepared_group: PreparedGroup) -> None:
        self.kept: _Reasons = {}
        self.passed_over: _Reasons = {}
        self._group = prepared_group.snapshots
        self._keys = prepared_group.keys

    def cascade(self, remaining: Sequence[int], period: Period, count: int) -> list[int]:
        """Keeps the newest snapshot of each of `count` periods. Returns those outside these periods."""
        keys = self._keys(period)
        filled: dict[int, tuple[Reason]] = {}
        for at in remaining:
            if keys[at] not in filled:
                if len(filled) == count:
                    break
                filled[keys[at]] = (Reason(Why.SUPERSEDED, period, 0, self._group[at]),)
                self.keep(at, Reason(Why.COUNT, period, len(filled)))
        self.passed_over |= {at: filled[keys[at]] for at in remaining if keys[at] in filled}
        return [at for at in remaining if keys[at] not in filled]

    def overlap(self, positions: Sequence[int], why: Why, period: Period, count: int) -> None:
        """Keeps the newest snapshot of each of `count` periods, as restic does."""
        keys, last_key, used = self._keys(period), None, 0
        superseded: tuple[Reason, ...] = ()
        for at in positions:
            if keys[at] == last_key:
                self.passed_over.setdefault(at, superseded)
                if at == len(keys) - 1 and used != count:
                    self.keep(at, Reason(Why.OLDEST, period))
            elif used == count:
                return
            else:
                last_key, used = keys[at], used + 1
                superseded = (Reason(Why.SUPERSEDED, period, 0, self._group[at]),)
                self.keep(at, Reason(why, period, used))

    def keep_all(self, positions: Iterable[int], why: Why) -> None:
        for at in positions:
            self.keep(at, Reason(why))

    def keep(self, at: int, reason: Reason) -> None:
        self.kept[at] = (*self.kept.get(at, ()), reason)


@functools.lru_cache(1 << 15)
def _month(day: int) -> int:
    year, month, *_ = Timestamp(day * DAY).fields()
    return year * 12 + month - 1
