"""Instants in integer nanoseconds, with the UTC offset in which they were written."""

import functools
import re
import time
from datetime import UTC, date, datetime, timedelta, timezone
from typing import NamedTuple, Self

from engine.errors import DamagedData
from engine.translation import tr

SECOND = 1_000_000_000
DAY = 86_400 * SECOND
UNSET = "0001-01-01T00:00:00Z"

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# The calendar repeats every 400 years, which brings any year into the range of `date`.
_DAYS_IN_400_YEARS = 146_097
_FRACTION = re.compile(r"\.([0-9]{1,9})(?=[Z+-])")
_GRAMMAR = re.compile(
    r"(\d{4})-(\d\d)-(\d\d)T([01]\d|2[0-3]):([0-5]\d):([0-5]\d)(?:\.(\d{1,30}))?(?:Z|([+-])([01]\d|2[0-3]):([0-5]\d))",
    re.ASCII,
)


class Timestamp(NamedTuple):
    ns: int
    offset: int = 0  # seconds east of UTC

    @classmethod
    def now(cls) -> Self:
        return cls.local(time.time_ns())

    @classmethod
    def local(cls, ns: int) -> Self:
        """The instant, with the offset that this machine's zone has at it."""
        try:
            return cls(ns, time.localtime(ns // SECOND).tm_gmtoff)
        except (OverflowError, OSError, ValueError):
            return cls(ns)

    @classmethod
    def from_datetime(cls, moment: datetime) -> Self:
        """A naive `moment` is in this machine's zone."""
        aware = moment if moment.tzinfo else moment.astimezone()
        offset = aware.utcoffset() or timedelta()
        return cls((aware - _EPOCH) // timedelta(microseconds=1) * 1000, int(offset.total_seconds()))

    @classmethod
    def parse(cls, text: str) -> Self:
        match = _GRAMMAR.fullmatch(text)
        try:
            if not match:
                raise ValueError(text)
            year, month, day, hour, minute, second = map(int, match.groups()[:6])
            date(2000 + year % 400, month, day)
        except ValueError:
            raise DamagedData(tr("“{text}” is not a valid time.", text=text[:50])) from None
        fraction, sign, zone_hours, zone_minutes = match.groups()[6:]
        offset = int(sign + "1") * (int(zone_hours) * 3600 + int(zone_minutes) * 60) if sign else 0
        seconds = _days(year, month, day) * 86_400 + hour * 3600 + minute * 60 + second - offset
        return cls(seconds * SECOND + (int(fraction[:9].ljust(9, "0")) if fraction else 0), offset)

    def fields(self) -> tuple[int, int, int, int, int, int]:
        """Year to second on the clock of its own offset. Unlike `datetime`, for any year."""
        days, second = divmod(self.ns // SECOND + self.offset, 86_400)
        cycles, days = divmod(days, _DAYS_IN_400_YEARS)
        day = date.fromordinal(_EPOCH.toordinal() + days)
        return day.year + 400 * cycles, day.month, day.day, second // 3600, second // 60 % 60, second % 60

    def to_datetime(self) -> datetime:
        """In its own offset, moved into the years that `datetime` can hold."""
        year, month, day, hour, minute, second = self.fields()
        if not 2 <= year <= 9998:
            year, day = min(max(year, 2), 9998), min(day, 28)
        zone = timezone(timedelta(seconds=self.offset))
        return datetime(year, month, day, hour, minute, second, self.ns % SECOND // 1000, zone)

    def format(self) -> str:
        clock, zone = _format_second(self)
        return clock + _format_fraction(self.ns % SECOND) + zone


def parse_instant(text: str) -> int:
    """`Timestamp.parse(text).ns` for the many files of one restore, which share few seconds."""
    if match := _FRACTION.match(text, 19):
        return _parse_second(text[:19] + text[match.end() :]) + int(match[1].ljust(9, "0"))
    return _parse_second(text)


@functools.lru_cache(4096)
def _parse_second(text: str) -> int:
    return Timestamp.parse(text).ns


class LocalTimeFormatter:
    """`Timestamp.local(ns).format()` for the many files of one backup, which share few seconds."""

    def __init__(self) -> None:
        self._second = functools.lru_cache(4096)(lambda s: _format_second(Timestamp.local(s * SECOND)))

    def format(self, ns: int) -> str:
        seconds, fraction = divmod(ns, SECOND)
        clock, zone = self._second(seconds)
        return f"{clock}{_format_fraction(fraction)}{zone}"


def _days(year: int, month: int, day: int) -> int:
    cycles, year = divmod(year - 2000, 400)
    first = date(2000 + year, month, 1).toordinal() - _EPOCH.toordinal()
    return cycles * _DAYS_IN_400_YEARS + first + day - 1


def _format_fraction(ns: int) -> str:
    return f".{ns:09d}".rstrip("0") if ns else ""


def _format_second(moment: Timestamp) -> tuple[str, str]:
    # RFC 3339 offsets have no seconds, which some historical zones do, so the offset is cut to minutes.
    minutes = int(moment.offset / 60)
    year, month, day, hour, minute, second = Timestamp(moment.ns, minutes * 60).fields()
    if not 0 <= year <= 9999:
        year = min(max(year, 0), 9999)
        if (year, month, day) == (9999, 2, 29):
            month, day = 3, 1
    zone_hours, zone_minutes = divmod(abs(minutes), 60)
    zone = f"{'-' if minutes < 0 else '+'}{zone_hours:02d}:{zone_minutes:02d}" if minutes else "Z"
    return f"{year:04d}-{month:02d}-{day:02d}T{hour:02d}:{minute:02d}:{second:02d}", zone
