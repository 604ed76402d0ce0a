"""Writes numbers, dates, times, file names and lists for display.

Digits, the order of a date and the names of days and months follow the user's locale (`QLocale`).
All other words, such as "ago" and "and", come from the catalogue, so they match the sentence around them.
"""

import html
import os
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from datetime import date, datetime

from PySide6.QtCore import QDate, QLocale, QTime

from engine.format import names
from engine.format.times import SECOND, Timestamp
from engine.history.versions import Version, VersionLabel
from engine.translation import tr, trc, trn

_LONG, _SHORT = QLocale.FormatType.LongFormat, QLocale.FormatType.ShortFormat
_LARGEST = 2**63 - 1  # that Qt can take
_UNIT_SECONDS = {"year": 31_536_000, "month": 2_628_000, "day": 86_400, "hour": 3600, "minute": 60}
# Qt has no format for a date without its weekday or year, so these cut them out of the long format.
_WEEKDAY_FIELD = re.compile(r"[, ]*dddd$|^dddd[^\w']*|dddd")
_YEAR_FIELD = re.compile(r"^y+('[^']*'|[^dM'])*|(?<=[dM])('[^']*'|[^dM'])*y+[^dM]*$")


def number(value: int) -> str:
    return QLocale().toString(min(value, _LARGEST))


def percent(fraction: float) -> str:
    """Writes 0.5 as "50%". Rounds down, so that unfinished work never shows 100%."""
    return tr("{n}%", n=number(int(round(fraction * 100, 6))))


def plural(one: str, many: str, count: int, /, **values: object) -> str:
    """Like `trn`, with the number {n} written as the user's locale does."""
    return trn(one, many, count, n=number(count), **values)


def files(count: int) -> str:
    return plural("{n} file", "{n} files", count)


def items(count: int) -> str:
    return plural("{n} item", "{n} items", count)


def snapshots(count: int) -> str:
    return plural("{n} snapshot", "{n} snapshots", count)


def size(amount: float) -> str:
    """A rounded number of bytes, such as "1.2 MB"."""
    if abs(amount) < 1000:
        return exact_size(int(amount))
    locale = QLocale()
    text = locale.formattedDataSize(min(int(amount), _LARGEST), 1, QLocale.DataSizeFormat.DataSizeSIFormat)
    return text.replace(locale.decimalPoint() + locale.zeroDigit(), "")


def exact_size(count: int) -> str:
    return plural("{n} byte", "{n} bytes", count)


def duration(seconds: float) -> str:
    """A rounded length of time, such as "3 minutes"."""
    unit, count = _largest_unit(seconds)
    return {
        "second": plural("{n} second", "{n} seconds", count) if count else tr("under a second"),
        "minute": plural("{n} minute", "{n} minutes", count),
        "hour": plural("{n} hour", "{n} hours", count),
        "day": plural("{n} day", "{n} days", count),
        "month": plural("{n} month", "{n} months", count),
        "year": plural("{n} year", "{n} years", count),
    }[unit]


def ago(ns: int) -> str:
    """Such as "3 days ago". A time in the future, which a wrong clock can cause, is given as a date."""
    seconds = (datetime.now().astimezone() - local(ns)).total_seconds()
    if seconds <= -60:
        return moment_in_sentence(ns)
    unit, count = _largest_unit(seconds)
    return {
        "second": tr("just now"),
        "minute": plural("{n} minute ago", "{n} minutes ago", count),
        "hour": plural("{n} hour ago", "{n} hours ago", count),
        "day": plural("{n} day ago", "{n} days ago", count),
        "month": plural("{n} month ago", "{n} months ago", count),
        "year": plural("{n} year ago", "{n} years ago", count),
    }[unit]


def _largest_unit(seconds: float) -> tuple[str, int]:
    """The unit to give a length of time in, and how many of it. Months and years start at two."""
    for unit, length in _UNIT_SECONDS.items():
        if seconds >= length * (2 if unit in ("year", "month") else 1):
            return unit, round(seconds / length)
    return "second", int(seconds)


def local(ns: int) -> datetime:
    return Timestamp.local(ns).to_datetime()


def today() -> date:
    return datetime.now().astimezone().date()


def first_weekday() -> int:
    """The day on which the user's week starts. Monday is 0, as in `date.weekday`."""
    return int(QLocale().firstDayOfWeek().value) - 1


def weekday_name(weekday: int, *, short: bool = False) -> str:
    """Monday is 0."""
    return QLocale().standaloneDayName(weekday + 1, _SHORT if short else _LONG)


def month_name(month: int, *, short: bool = False) -> str:
    """January is 1."""
    return QLocale().standaloneMonthName(month, _SHORT if short else _LONG)


def day(when: date, *, weekday: bool = False) -> str:
    """Like `calendar_day`, but says "Today", "Yesterday" or "Tomorrow" where it can."""
    near = {0: tr("Today"), 1: tr("Yesterday"), -1: tr("Tomorrow")}
    return near.get((today() - when).days) or calendar_day(when, weekday=weekday)


def calendar_day(when: date, *, weekday: bool = False) -> str:
    """Such as "19 Dec" or "Sat 19 Dec", with the year unless it is this one."""
    locale = QLocale()
    pattern = _WEEKDAY_FIELD.sub("", locale.dateFormat(_LONG)).replace("MMMM", "MMM")
    if when.year == today().year:
        pattern = _YEAR_FIELD.sub("", pattern)
    text = locale.toString(QDate(when.year, when.month, when.day), pattern)
    if weekday:
        return trc("date", "{weekday} {date}", weekday=weekday_name(when.weekday(), short=True), date=text)
    return text


def time_of_day(hour: int, minute: int) -> str:
    """Such as "18:35" or "6:35 PM"."""
    return QLocale().toString(QTime(hour, minute), _SHORT)


def clock(ns: int, *, seconds: bool = False) -> str:
    when = local(ns)
    if seconds:
        return _with_seconds(when.hour, when.minute, when.second)
    return time_of_day(when.hour, when.minute)


def _with_seconds(hour: int, minute: int, second: int) -> str:
    pattern = re.sub(r"(\W)mm", r"\1mm\1ss", QLocale().timeFormat(_SHORT))
    return QLocale().toString(QTime(hour, minute, second), pattern)


def sharing_a_minute(times: Iterable[int]) -> set[int]:
    """Those of the times that would look like another one if they were written without seconds."""
    minutes = {ns: ns // (60 * SECOND) for ns in times}
    counts = Counter(minutes.values())
    return {ns for ns, minute in minutes.items() if counts[minute] > 1}


def distinct_moments(times: Sequence[int]) -> list[str]:
    """`moment` for each time, with seconds where two would otherwise look the same."""
    alike = sharing_a_minute(times)
    return [moment(ns, seconds=ns in alike) for ns in times]


def moment(ns: int, *, weekday: bool = False, seconds: bool = False) -> str:
    """Such as "Today, 18:35", to stand alone."""
    return tr("{day}, {time}", day=day(local(ns).date(), weekday=weekday), time=clock(ns, seconds=seconds))


def version(label: VersionLabel) -> str:
    """The one name of a file's version, such as "Today, 18:35"."""
    when = moment(label.time_ns, seconds=label.needs_seconds)
    return f"{when} ({number(label.number)})" if label.number else when


def version_caption(label: str) -> str:
    return tr("Version: {label}", label=label)


def version_span(version: Version) -> str:
    """Says which snapshots have a version."""
    first, last = (moment_in_sentence(each.time.ns) for each in (version.first, version.last))
    if version.first == version.last:
        return tr("In the snapshot made {when}", when=last)
    return tr("In the snapshots from {first} to {last}", first=first, last=last)


def moment_in_sentence(ns: int) -> str:
    """Such as "today at 18:35"."""
    when, time = local(ns).date(), clock(ns)
    near = {
        0: tr("today at {time}", time=time),
        1: tr("yesterday at {time}", time=time),
        -1: tr("tomorrow at {time}", time=time),
    }
    return near.get((today() - when).days) or tr(
        "{day} at {time}", day=calendar_day(when, weekday=True), time=time
    )


def exact_moment(ns: int) -> str:
    """The date in figures and the time to the second, for tooltips and tables."""
    fields, locale = Timestamp.local(ns).fields(), QLocale()
    if not 1 <= fields[0] <= 9999:
        return "{:04}-{:02}-{:02} {:02}:{:02}:{:02}".format(*fields)
    date_pattern = re.sub("y+", "yyyy", locale.dateFormat(_SHORT))
    written_date = locale.toString(QDate(*fields[:3]), date_pattern)
    return f"{written_date} {_with_seconds(*fields[3:])}"


def name(raw: str | bytes) -> str:
    return names.readable(os.fsencode(raw))


def path(raw: str | bytes) -> str:
    """A path for display, with the home folder as ~."""
    text, home = name(raw), name(os.path.expanduser("~"))
    return "~" + text[len(home) :] if len(home) > 1 and text.startswith(home + "/") else text


def folder_name(raw: str | bytes) -> str:
    if os.fsdecode(raw) in (home := os.path.expanduser("~"), os.path.realpath(home)):
        return tr("Home folder")
    return name(os.path.basename(raw) or raw)


def series(parts: Sequence[str], limit: int = 3) -> str:
    """A list such as "a, b and c", or "a, b and 5 more" if it has more than `limit` parts."""
    if len(parts) > limit:
        return sample(parts[: limit - 1], len(parts))
    if len(parts) < 2:
        return "".join(parts)
    return tr("{first} and {last}", first=trc("between list items", ", ").join(parts[:-1]), last=parts[-1])


def sample(first: Sequence[str], total: int) -> str:
    """Like `series`, when only the first few of `total` parts are known."""
    rest = [plural("{n} more", "{n} more", total - len(first))] if total > len(first) else []
    return series([*first, *rest], len(first) + 1)


def dotted(*parts: str | None) -> str:
    return " · ".join(filter(None, parts))


def joined(*sentences: str) -> str:
    return " ".join(filter(None, sentences))


def tip(text: str) -> str:
    """Escapes text for a tooltip, which has no plain-text mode."""
    return f"<p style='white-space: pre-wrap'>{html.escape(text)}</p>" if text else ""


def caption(text: str) -> str:
    """Escapes text for a button, menu or tab, where & would mark a shortcut."""
    return text.replace("&", "&&")
