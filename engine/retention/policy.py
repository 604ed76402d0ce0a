"""The retention policy: the rules that say which snapshots to keep."""

import re
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from enum import StrEnum
from typing import NamedTuple, Self

from engine.errors import InvalidInput
from engine.format.times import SECOND, Timestamp
from engine.translation import tr

UNLIMITED = -1
_HOUR = 3600 * SECOND
_UNITS = "(?:year|yr|month|mo|week|wk|day|hour|hr)s?|[ymwdh]"


class Period(StrEnum):
    """What a rule keeps one snapshot of, in the order in which rules run. `LAST` counts every snapshot."""

    LAST = "last"
    HOURLY = "hourly"
    DAILY = "daily"
    WEEKLY = "weekly"
    MONTHLY = "monthly"
    YEARLY = "yearly"


class Rules(StrEnum):
    """How the rules of a policy combine."""

    CASCADE = "cascade"  # each rule sees what the earlier ones left
    OVERLAP = "overlap"  # each rule sees every snapshot, as in restic


class Duration(NamedTuple):
    """A length of calendar time, written like "1y6m"."""

    years: int = 0
    months: int = 0
    days: int = 0
    hours: int = 0

    @classmethod
    def parse(cls, text: str) -> Self:
        """Reads "1y6m", "2w" or "1 year, 6 months". Of a unit that is given twice, the last counts."""
        compact = "".join(text.lower().split())
        if not re.fullmatch(f"(?:[0-9]{{1,7}}(?:{_UNITS})(?:,?(?:and)?(?=[0-9]))?+)*", compact):
            raise InvalidInput(
                tr(
                    "“{text}” is not a duration. Write whole numbers of years, months, weeks, days or hours, "
                    "such as “30 days”, or 1y6m for a year and a half.",
                    text=text[:40],
                )
            )
        amounts = {unit: int(amount) for amount, unit in re.findall("([0-9]+)(.)", compact)}
        years, months, weeks, days, hours = (amounts.get(unit, 0) for unit in "ymwdh")
        return cls(years, months, 7 * weeks + days, hours)

    def before(self, reference: Timestamp) -> int:
        """The instant this long before, by the calendar. 31 March less a month is 3 March."""
        start = reference.to_datetime()
        year, month = divmod((start.year - self.years) * 12 + start.month - 1 - self.months, 12)
        try:
            day = date(year, month + 1, 1) + timedelta(days=start.day - 1 - self.days)
            # If the offset is this computer's, use its time zone, so that daylight saving is heeded.
            is_local = reference.offset and Timestamp.local(reference.ns) == reference
            moment = datetime.combine(
                day, start.time().replace(microsecond=0), None if is_local else start.tzinfo
            )
            return Timestamp.from_datetime(moment).ns + reference.ns % SECOND - self.hours * _HOUR
        except (ValueError, OverflowError):
            return -(1 << 80)


@dataclass(frozen=True, kw_only=True)
class Policy:
    """Which snapshots to keep. A count is 0 for off, or `UNLIMITED`. A duration is like "1y6m", or empty."""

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
    size_limit: int = 0  # bytes that the whole storage may take, or 0; see `engine.retention.limit`

    @property
    def counts(self) -> dict[Period, int]:
        """The counts that are switched on."""
        return {period: count for period in Period if (count := getattr(self, period))}

    @property
    def durations(self) -> dict[Period, Duration]:
        """The durations that are switched on."""
        parsed = {period: Duration.parse(getattr(self, within_field(period))) for period in Period}
        return {period: duration for period, duration in parsed.items() if any(duration)}

    @property
    def has_rules(self) -> bool:
        """Whether any rule other than the size limit is switched on."""
        return bool(self.durations or self.counts or self.tags)

    def validate(self) -> None:
        """Raises `InvalidInput` if a rule is malformed, or if none is switched on."""
        if any(count < UNLIMITED for count in self.counts.values()):
            raise InvalidInput(tr("The number of snapshots to keep cannot be negative."))
        if self.size_limit < 0:
            raise InvalidInput(tr("The size limit cannot be negative."))
        if not self.has_rules and not self.size_limit:
            raise InvalidInput(
                tr("Every rule is off, so all snapshots would be forgotten. Switch on at least one rule.")
            )


def within_field(period: Period) -> str:
    """The name of the `Policy` field that holds a period's duration."""
    return "within" if period == Period.LAST else f"within_{period}"
