"""Forecasts from a storage's history how fast it fills, and proposes a size limit."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from engine.errors import StorageFull
from engine.format.snapshot import Snapshot, Summary
from engine.format.times import DAY
from engine.plans.activity import Run, RunKind
from engine.plans.locations import LocationInfo, Usage

RECENT = 90 * DAY  # older history counts only if there are too few backups since
MIN_BACKUPS = 5
MIN_SPAN = 7 * DAY
ROOM_TO_GROW = 1.5  # a proposed limit is at least this many times the size of the files


class Growth(NamedTuple):
    """How fast a storage grows, in bytes."""

    added_daily: float
    freed_daily: float
    large_backup: int  # the most that one backup added, apart from one outlier


@dataclass(frozen=True)
class Outlook:
    """What the growth leads to. At most one of the two is set, and neither if the storage does not grow."""

    days_until_full: float | None = None
    days_within_limit: float | None = None  # how far back the snapshots can reach


class _Addition(NamedTuple):
    time: int
    size: int
    is_first: bool  # a first backup, whose size says nothing about later ones


def measure_growth(runs: Sequence[Run], snapshots: Iterable[Snapshot], now: int) -> Growth | None:
    """The growth of one storage, from its runs (newest first) and snapshots. None if too little is known."""
    past = sorted(each for each in _additions(runs, snapshots) if each.time <= now)
    if not past or past[-1].time < now - RECENT:
        return None
    # The oldest backup only marks the start: what it added had piled up before then.
    start, *counted = past[-max(sum(each.time >= now - RECENT for each in past), MIN_BACKUPS + 1) :]
    sizes, span = [each.size for each in counted if not each.is_first], past[-1].time - start.time
    if len(sizes) < MIN_BACKUPS or span < MIN_SPAN:
        return None
    freed = [
        run.facts.freed
        for run in runs
        # With a notice, the storage has kept what was deleted.
        if run.kind == RunKind.CLEAN_UP and run.started > start.time and not run.facts.notice
    ]
    added, days = _without_outlier(sizes), span / DAY
    return Growth(sum(added) / days, max(sum(_without_outlier(freed)), 0) / days, max(added))


def look_ahead(growth: Growth, usage: Usage, limit: int, oldest: int, now: int) -> Outlook:
    """When the drive is full or, if `limit` comes first, how far back the snapshots can go.

    `oldest` is the time that they go back to now, or 0 if that is not known.
    """
    if limit and (usage.free is None or limit <= usage.stored + usage.free):
        if not growth.added_daily or not oldest:
            return Outlook()
        days = (now - oldest) / DAY + (limit - usage.stored) / growth.added_daily
        return Outlook(days_within_limit=max(days, 0))
    daily = growth.added_daily - growth.freed_daily
    return Outlook(days_until_full=usage.free / daily) if usage.free is not None and daily > 0 else Outlook()


def room_needed(growth: Growth | None, files: int, own: Sequence[Snapshot]) -> int:
    """About what the next backup adds: a large one of the recent past, or what the files have grown by.

    `files` is their size now, and `own` are the plan's snapshots, oldest first.
    """
    summary = own[-1].summary if own else Summary()
    grown = files - summary.total_bytes_processed if summary else 0
    return max(growth.large_backup if growth else 0, grown)


def is_still_full(runs: Sequence[Run]) -> bool:
    """Whether a storage's last backup did not fit, and no clean-up has freed anything since."""
    last = next((run for run in runs if run.kind == RunKind.BACKUP or run.facts.freed > 0), None)
    return bool(last and last.failed_with(StorageFull))


def propose_limit(place: LocationInfo, stored: int, files: int) -> int:
    """A round limit that leaves part of the drive free, or 0 if that leaves `files` no room to grow.

    `stored` is what the storage holds already, and `files` is the size of the first backup's files.
    """
    if not place.free:
        return 0
    half = place.free // 2
    spare = half if place.shares_disk else min((place.total or place.free) // 10, half)
    room = stored + place.free - spare
    limit: int = room - room % 10 ** max(len(str(room)) - 2, 6)  # two digits, and whole megabytes
    return limit if limit >= stored + files * ROOM_TO_GROW else 0


def _additions(runs: Sequence[Run], snapshots: Iterable[Snapshot]) -> Iterable[_Addition]:
    """The logged backups, and the snapshots that the log does not know, such as another computer's."""
    plans, logged = set(), set()
    for run in reversed(runs):
        if run.kind == RunKind.BACKUP and run.outcome.finished:
            yield _Addition(run.started, run.facts.added, run.plan not in plans)
            plans.add(run.plan)
            logged.add(run.facts.snapshot)
    for each in snapshots:
        if (summary := each.summary) and logged.isdisjoint((each.id, each.original)):
            is_first = not summary.files_unmodified and not summary.files_changed
            yield _Addition(each.time.ns, summary.data_added_packed, is_first)


def _without_outlier(sizes: Iterable[int]) -> list[int]:
    """The sizes, with the largest lowered to the second largest. A single size is left out."""
    rest = sorted(sizes)[:-1]
    return rest + rest[-1:]
