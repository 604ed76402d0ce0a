from datetime import datetime, timedelta, timezone

import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine.errors import DamagedData
from engine.format.times import DAY, SECOND, LocalTimeFormatter, Timestamp

YEAR_0, YEAR_10000 = -62167219200 * SECOND, 253402300800 * SECOND
offsets = st.integers(-23 * 60, 23 * 60).map(lambda minutes: minutes * 60)


@given(st.integers(YEAR_0 + DAY, YEAR_10000 - DAY), offsets)
def test_any_instant_keeps_its_nanoseconds_and_offset(ns, offset):
    assert Timestamp.parse(Timestamp(ns, offset).format()) == (ns, offset)


@given(st.datetimes().filter(lambda moment: 1 < moment.year < 9999), offsets)
def test_the_calendar_agrees_with_pythons(naive, offset):
    moment = naive.replace(tzinfo=timezone(timedelta(seconds=offset)))
    stamp = Timestamp.from_datetime(moment)
    assert datetime.fromisoformat(stamp.format()) == stamp.to_datetime() == moment
    assert Timestamp.parse(moment.isoformat()) == stamp


@pytest.mark.parametrize(
    ("stamp", "text"),
    [
        (Timestamp(0), "1970-01-01T00:00:00Z"),
        (Timestamp(-1), "1969-12-31T23:59:59.999999999Z"),
        (Timestamp(SECOND // 10, -12600), "1969-12-31T20:30:00.1-03:30"),
        (Timestamp(YEAR_0), "0000-01-01T00:00:00Z"),
        (Timestamp(YEAR_0 - DAY), "0000-12-31T00:00:00Z"),
        (Timestamp(YEAR_10000), "9999-01-01T00:00:00Z"),
        (Timestamp(YEAR_10000 + 59 * DAY), "9999-03-01T00:00:00Z"),
    ],
)
def test_times_are_spelled_and_clamped_as_restic_does(stamp, text):
    assert stamp.format() == text


def test_the_offset_is_that_of_the_instant(set_zone):
    set_zone("CET-1CEST,M3.5.0,M10.5.0/3")
    formatter = LocalTimeFormatter()
    assert formatter.format(1711846799 * SECOND + 5) == "2024-03-31T01:59:59.000000005+01:00"
    assert formatter.format(1711846800 * SECOND) == "2024-03-31T03:00:00+02:00"


@pytest.mark.parametrize(
    ("zone", "text"),
    [
        ("MMT0:44:30", "1969-12-31T23:16:00-00:44"),
        ("AMT-0:19:32", "1970-01-01T00:19:00+00:19"),
        ("LMT0:00:25", "1970-01-01T00:00:00Z"),
    ],
)
def test_an_offset_with_seconds_does_not_move_the_instant(set_zone, zone, text):
    set_zone(zone)
    assert LocalTimeFormatter().format(0) == Timestamp.local(0).format() == text
    assert Timestamp.parse(text).ns == 0


@pytest.mark.parametrize("text", ["", "2023-02-29T00:00:00Z", "2024-01-01T24:00:00Z", "2024-01-01T00:00:00"])
def test_an_impossible_time_is_damage(text):
    with pytest.raises(DamagedData):
        Timestamp.parse(text)
