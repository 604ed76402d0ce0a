"""The rules that say which snapshots stay."""

import re
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from enum import StrEnum
from typing import NamedTuple, Self

from engine.errors import InvalidInput
from engine.format.times import SECOND, Timestamp

UNLIMITED = -1
_HOUR = 3600 * SECOND


class Period(StrEnum):
    """In the order in which the rules run. For `LAST`, each snapshot is a period of its own."""

    LAST = "last"
    HOURLY = "hourly"
    DAILY = "daily"
    WEEKLY = "weekly"
    MONTHLY = "monthly"
    YEARLY = "yearly"


class Rules(StrEnum):
    CASCADE = "cascade"  # each rule sees what the earlier ones left
    OVERLAP = "overlap"  # each rule sees every snapshot, as in restic


class Duration(NamedTuple):
    years: int = 0
    months: int = 0
    days: int = 0
    hours: int = 0

    @classmethod
    def parse(cls, text: str) -> Self:
        if not re.fullmatch("([0-9]{1,7}[ymdh])*", compact := "".join(text.split())):
            weeks = " There are no weeks: write 14d for two." if re.search("[0-9]w", compact) else ""
            raise InvalidInput(f"“{text[:40]}” is not a duration. Use y, m, d and h, as in 1y6m.{weeks}")
        amounts = {unit: int(amount) for amount, unit in re.findall("([0-9]+)(.)", compact)}
        return cls(*(amounts.get(unit, 0) for unit in "ymdh"))

    def before(self, reference: Timestamp) -> int:
        """The instant this long before, by the calendar. 31 March less a month is 3 March."""
        start = reference.to_datetime()
        year, month = divmod((start.year - self.years) * 12 + start.month - 1 - self.months, 12)
        try:
            day = date(year, month + 1, 1) + timedelta(days=start.day - 1 - self.days)
            # An offset that is this machine's stands for its zone, daylight saving included.
            is_local = reference.offset and Timestamp.local(reference.ns) == reference
            moment = datetime.combine(
                day, start.time().replace(microsecond=0), None if is_local else start.tzinfo
            )
            return Timestamp.from_datetime(moment).ns + reference.ns % SECOND - self.hours * _HOUR
        except (ValueError, OverflowError):
            return -(1 << 80)


@dataclass(frozen=True, kw_only=True)
class Policy:
    """A count is 0 for off, or `UNLIMITED`. A duration is like "1y6m", or "" for off."""

    last: int = 0
    hourly: int = 0
    daily: int = 0
    weekly: int = 0
    monthly: int = 0
    yearly: int = 0
    within: str = ""
    within_hourly: str = ""
    within_daily: str = ""
    within_weekly: str = ""
    within_monthly: str = ""
    within_yearly: str = ""
    tags: tuple[tuple[str, ...], ...] = ()  # a snapshot with all the tags of any one list stays
    rules: Rules = Rules.CASCADE

    @property
    def counts(self) -> dict[Period, int]:
        """Those that are on."""
        return {period: count for period in Period if (count := getattr(self, period))}

    @property
    def durations(self) -> dict[Period, Duration]:
        parsed = {period: Duration.parse(getattr(self, within_field(period))) for period in Period}
        return {period: duration for period, duration in parsed.items() if any(duration)}

    def validate(self) -> None:
        if any(count < UNLIMITED for count in self.counts.values()):
            raise InvalidInput("A number of snapshots to keep cannot be negative.")
        if not self.durations and not self.counts and not self.tags:
            raise InvalidInput("Every rule is off, which would forget every snapshot. Switch one on.")


def within_field(period: Period) -> str:
    return "within" if period == Period.LAST else f"within_{period}"
