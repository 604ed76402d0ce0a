"""Numbers, dates and times follow the user's locale."""

import time
from datetime import date, datetime

import pytest
from PySide6.QtCore import QLocale

from gui.widgets import words

SECOND = 10**9


@pytest.mark.parametrize(
    ("locale", "expected"),
    [
        ("en_GB", "1,234 files|1.2 MB|2 GB|19 Dec|Sat 19 Dec 2020|18:35|19/12/2020 18:35:07|Monday"),
        ("en_US", "1,234 files|1.2 MB|2 GB|Dec 19|Sat Dec 19, 2020|6:35 PM|12/19/2020 6:35:07 PM|Sunday"),
        ("de_DE", "1.234 files|1,2 MB|2 GB|19. Dez.|Sa 19. Dez. 2020|18:35|19.12.2020 18:35:07|Montag"),
    ],
)
def test_numbers_and_dates_follow_the_locale(locale, expected):
    QLocale.setDefault(QLocale(locale))
    when = datetime(2020, 12, 19, 18, 35, 7).astimezone()
    ns = int(when.timestamp()) * SECOND
    written = [
        words.files(1234),
        words.size(1_234_567),
        words.size(2e9),
        words.calendar_day(date(words.today().year, 12, 19)),
        words.calendar_day(when.date(), weekday=True),
        words.clock(ns),
        words.exact_moment(ns),
        words.weekday_name(words.first_weekday()),
    ]
    assert "|".join(written).replace("\N{NARROW NO-BREAK SPACE}", " ") == expected


@pytest.mark.parametrize(
    ("seconds", "length", "elapsed"),
    [
        (0, "under a second", "just now"),
        (30, "30 seconds", "just now"),
        (61, "1 minute", "1 minute ago"),
        (7200, "2 hours", "2 hours ago"),
        (45 * 86_400, "45 days", "45 days ago"),
        (400 * 86_400, "13 months", "13 months ago"),
    ],
)
def test_lengths_of_time(seconds, length, elapsed):
    assert words.duration(seconds) == length
    assert words.ago(time.time_ns() - seconds * SECOND) == elapsed


def test_unfinished_work_is_never_a_hundred_percent():
    assert [words.percent(share) for share in (0.29, 0.9999, 1)] == ["29%", "99%", "100%"]
