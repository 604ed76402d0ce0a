"""Numbers, times and names, as people say them."""

import html
import os
from collections.abc import Sequence
from datetime import date, datetime, timedelta

import humanize

from engine.format import names
from engine.format.times import Timestamp
from engine.translation import tr, trn


def plural(one: str, many: str, number: int, /, **values: object) -> str:
    """Like `trn`, with the number {n} written as the user's locale does."""
    return trn(one, many, number, n=f"{number:,}", **values)


def files(number: int) -> str:
    return plural("1 file", "{n} files", number)


def items(number: int) -> str:
    return plural("1 item", "{n} items", number)


def snapshots(number: int) -> str:
    return plural("1 snapshot", "{n} snapshots", number)


def size(number: float) -> str:
    return humanize.naturalsize(number).replace(".0 ", " ").replace("Byte", "byte")


def exact_size(number: int) -> str:
    return plural("1 byte", "{n} bytes", number)


def duration(seconds: float) -> str:
    return humanize.naturaldelta(timedelta(seconds=seconds))


def local(ns: int) -> datetime:
    return Timestamp.local(ns).to_datetime()


def today() -> date:
    return datetime.now().astimezone().date()


def ago(ns: int) -> str:
    elapsed = datetime.now().astimezone() - local(ns)
    return tr("just now") if abs(elapsed.total_seconds()) < 60 else humanize.naturaltime(elapsed)


def day(when: date, *, weekday: bool = False) -> str:
    if near := {0: "Today", 1: "Yesterday", -1: "Tomorrow"}.get((today() - when).days):
        return tr(near)
    return calendar_day(when, weekday=weekday)


def calendar_day(when: date, *, weekday: bool = False) -> str:
    text = f"{when:%a} {when.day} {when:%b}" if weekday else f"{when.day} {when:%b}"
    return text if when.year == today().year else f"{text} {when.year}"


def clock(ns: int) -> str:
    return f"{local(ns):%H:%M}"


def moment(ns: int, *, weekday: bool = False) -> str:
    return f"{day(local(ns).date(), weekday=weekday)}, {clock(ns)}"


def moment_in_sentence(ns: int) -> str:
    when = local(ns).date()
    spoken = day(when).lower() if abs((today() - when).days) <= 1 else calendar_day(when, weekday=True)
    return tr("{day} at {time}", day=spoken, time=clock(ns))


def exact_moment(ns: int) -> str:
    return "{:04}-{:02}-{:02} {:02}:{:02}:{:02}".format(*Timestamp.local(ns).fields())


def name(raw: str | bytes) -> str:
    return names.readable(os.fsencode(raw))


def path(raw: str | bytes) -> str:
    """With the home folder as ~."""
    text, home = name(raw), name(os.path.expanduser("~"))
    return "~" + text[len(home) :] if len(home) > 1 and text.startswith(home + "/") else text


def folder_name(raw: str | bytes) -> str:
    if os.fsdecode(raw) in (home := os.path.expanduser("~"), os.path.realpath(home)):
        return tr("Home folder")
    return name(os.path.basename(raw) or raw)


def series(parts: Sequence[str], limit: int = 3) -> str:
    """Such as "a, b and c", or "a, b and 5 more"."""
    if len(parts) > limit:
        parts = [*parts[: limit - 1], tr("{n} more", n=len(parts) - limit + 1)]
    return (
        tr("{first} and {last}", first=", ".join(parts[:-1]), last=parts[-1])
        if len(parts) > 1
        else "".join(parts)
    )


def sample(first: Sequence[str], total: int) -> str:
    """`series`, when only the first few are known."""
    rest = [tr("{n} more", n=f"{total - len(first):,}")] if total > len(first) else []
    return series([*first, *rest], len(first) + 1)


def dotted(*parts: str | None) -> str:
    return " · ".join(filter(None, parts))


def joined(*sentences: str) -> str:
    return " ".join(filter(None, sentences))


def tip(text: str) -> str:
    """A tooltip has no plain mode, so the text is escaped."""
    return f"<p style='white-space: pre-wrap'>{html.escape(text)}</p>" if text else ""


def caption(text: str) -> str:
    """For a button, menu or tab, where & would mark a shortcut."""
    return text.replace("&", "&&")
