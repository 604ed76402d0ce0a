"""Parses the numbers in archives and .snar files, and checks their ranges.

Each `label` names the field in an error message, and must be marked as `translatable`.
"""

import re

from engine.format.times import SECOND
from engine.tar.errors import Malformed, shown
from engine.translation import tr

SECONDS = range(-(1 << 63), 1 << 63)
NANOSECONDS = range(SECOND)
SIZES = range(1 << 63)
U31 = range(1 << 31)
U32 = range(1 << 32)
U64 = range(1 << 64)

_DECIMAL = re.compile(rb"(-?)0*(\d{1,40})")
_INSTANT = re.compile(rb"(-?\d+)(?:\.(\d*))?")
_LONGEST = 200


def within(number: int, allowed: range, label: str) -> int:
    if number not in allowed:
        raise _out_of_range(str(number), allowed, label)
    return number


def decimal(text: bytes, allowed: range, label: str) -> int:
    if len(text) <= _LONGEST and (match := _DECIMAL.fullmatch(text)):
        return within(int(match[1] + match[2]), allowed, label)
    if text.removeprefix(b"-").isdigit():
        raise _out_of_range(shown(text[:40]), allowed, label)
    raise _not_a_number(text, label)


def header_field(field: bytes, allowed: range, label: str) -> int:
    """Parses a header's number: octal digits, or big-endian binary if the first bit is set."""
    if field[0] == 0x80:
        return within(int.from_bytes(field[1:]), allowed, label)
    if field[0] == 0xFF:
        return within(int.from_bytes(field, signed=True), allowed, label)
    digits = field.partition(b"\0")[0].strip()
    if digits.strip(b"01234567"):
        raise _not_a_number(digits, label)
    return within(int(digits or b"0", 8), allowed, label)


def instant(text: bytes, label: str) -> int:
    """Decimal seconds with an optional fraction, as nanoseconds."""
    if not (match := _INSTANT.fullmatch(text)):
        raise _not_a_number(text, label)
    fraction = int((match[2] or b"")[:9].ljust(9, b"0"))
    return decimal(match[1], SECONDS, label) * SECOND + (-fraction if text.startswith(b"-") else fraction)


def format_instant(ns: int) -> bytes:
    return b"%s%d.%09d" % (b"-" if ns < 0 else b"", *divmod(abs(ns), SECOND))


def _out_of_range(value: str, allowed: range, label: str) -> Malformed:
    values = {"field": tr(label), "value": value, "low": allowed[0], "high": allowed[-1]}
    return Malformed(tr("{field}: {value} is out of range ({low} to {high})", **values))


def _not_a_number(text: bytes, label: str) -> Malformed:
    return Malformed(tr("{field}: “{value}” is not a number", field=tr(label), value=shown(text[:40])))
