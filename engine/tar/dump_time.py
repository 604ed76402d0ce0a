"""Estimates when tar made each level, which an archive seldom records."""

import itertools
import stat
from collections.abc import Sequence
from enum import StrEnum
from typing import NamedTuple

from engine.errors import InvalidInput
from engine.format.times import SECOND
from engine.progress import Progress
from engine.tar.errors import BadSnar, shown
from engine.tar.member import Member
from engine.tar.reader import ArchiveReader, open_archive
from engine.tar.snar import Snar, read_snar
from engine.translation import tr

# The least time between two levels. Snapshots with equal times would be sorted by their random IDs.
LEAST_STEP = SECOND // 1000
# From 1970 to the year 9000.
USABLE = range(1, 221_845_392_000 * SECOND)


class Basis(StrEnum):
    """Where a dump time comes from, best source first."""

    GIVEN = "given"
    SNAR = "snar"
    LABEL = "label"
    NEWEST_ENTRY = "newest-entry"  # the dump was no earlier than this
    FILE = "file"
    PREVIOUS_LEVEL = "previous-level"


class DumpTime(NamedTuple):
    time: int  # ns
    basis: Basis


class TimeEstimator:
    """Collects the times in one archive while it is read."""

    def __init__(self, reader: ArchiveReader) -> None:
        self._reader = reader
        self._written = reader.stream.status.st_mtime_ns
        self._newest = 0

    def note(self, member: Member) -> None:
        if member.ctime and member.ctime in USABLE:
            self._newest = max(self._newest, member.ctime)
        # tar's scan sets a folder's access time. Any program can fake this or a modification time,
        # so they count only if they are no later than the archive file itself.
        for time in (member.atime if member.dumpdir else None, None if member.ctime else member.mtime):
            if time and self._newest < time <= self._written:
                self._newest = time

    def estimate(self, known: DumpTime | None, previous: int | None) -> DumpTime:
        """The best time. Unless the user gave it, it is later than the `previous` level's."""
        if known and known.basis == Basis.GIVEN:
            return known
        candidates = (
            known or DumpTime(0, Basis.SNAR),
            DumpTime(self._reader.label_time or 0, Basis.LABEL),
            DumpTime(self._newest, Basis.NEWEST_ENTRY),
        )
        best = next((each for each in candidates if each.time in USABLE), DumpTime(self._written, Basis.FILE))
        if previous is not None and best.time <= previous:
            return DumpTime(previous + LEAST_STEP, Basis.PREVIOUS_LEVEL)
        return best


def known_times(
    archives: Sequence[str], times: Sequence[int], snars: Sequence[str], progress: Progress
) -> dict[str, DumpTime]:
    """The time of each archive for which the user or a .snar file gives one."""
    if times:
        require_times(archives, times)
    known: dict[str, DumpTime] = {}
    dumps = [(read_snar(path), path) for path in snars]
    for snar, path in sorted(dumps, key=lambda dump: -(dump[0].time or 0)):
        if snar.time is None or snar.time not in USABLE:
            raise BadSnar(tr("{path} is empty, or its dump time is out of range.", path=shown(path)))
        owners = (each for each in reversed(archives) if each not in known and _fits(snar, each, progress))
        if not (owner := next(owners, None)):
            raise InvalidInput(
                tr(
                    "{path} belongs to none of these archives, so a later level may be missing. "
                    "Add that level, or leave the .snar file out.",
                    path=shown(path),
                )
            )
        known[owner] = DumpTime(snar.time, Basis.SNAR)
    return known | {
        archive: DumpTime(time, Basis.GIVEN) for archive, time in zip(archives, times, strict=False)
    }


def require_times(archives: Sequence[str], times: Sequence[int]) -> None:
    """Raises unless there is one time for each archive, each later than the one before."""
    if len(times) != len(archives):
        raise InvalidInput(tr("Give one time for each archive, or none at all."))
    for archive, (earlier, later) in zip(archives[1:], itertools.pairwise(times), strict=True):
        if later <= earlier:
            raise InvalidInput(
                tr("The time of {path} must be later than that of the level before.", path=shown(archive))
            )


def _fits(snar: Snar, archive: str, progress: Progress) -> bool:
    """Whether the .snar file lists the same entries as the archive's folders, which precede its files."""
    if not snar.lists_entries:
        return True
    progress.checkpoint()
    lists = {frozenset(directory.entries.items()) for directory in snar.directories}
    with open_archive(archive, Progress()) as reader:
        folders = itertools.takewhile(lambda member: member.kind == stat.S_IFDIR, reader)
        found = {frozenset(member.dumpdir.entries.items()) for member in folders if member.dumpdir}
    return bool(found) and found <= lists
