"""A plan's schedule. A slot is a time at which a backup should start, in local time."""

from dataclasses import dataclass
from datetime import datetime, time, timedelta
from enum import StrEnum
from typing import Annotated

import msgspec

from engine.format.times import DAY, SECOND, Timestamp

HOUR = 3600 * SECOND


class Every(StrEnum):
    NEVER = "never"
    HOUR = "hour"
    DAY = "day"
    WEEK = "week"
    PLUG_IN = "plug-in"


@dataclass(frozen=True, kw_only=True)
class Schedule:
    every: Every = Every.NEVER
    hour: Annotated[int, msgspec.Meta(ge=0, le=23)] = 18
    minute: Annotated[int, msgspec.Meta(ge=0, le=59)] = 0
    weekday: Annotated[int, msgspec.Meta(ge=0, le=6)] = 0  # Monday
    not_on_battery: bool = False
    not_on_metered: bool = False

    @property
    def interval(self) -> int:
        """The approximate time between backups, in ns."""
        return {Every.HOUR: HOUR, Every.WEEK: 7 * DAY}.get(self.every, DAY)

    def slots_around(self, now: int) -> tuple[int, int]:
        """The last slot up to now, and the next. One that daylight saving skips or repeats occurs once."""
        local = Timestamp.local(now)
        if self.every == Every.HOUR:
            last = now - (now + local.offset * SECOND) % HOUR
            return last, last + HOUR
        days = (local.to_datetime().date() + timedelta(days=offset) for offset in range(-8, 9))
        slots = [
            int(datetime.combine(day, time(self.hour, self.minute)).timestamp()) * SECOND
            for day in days
            if self.every != Every.WEEK or day.weekday() == self.weekday
        ]
        return max(slot for slot in slots if slot <= now), min(slot for slot in slots if slot > now)
