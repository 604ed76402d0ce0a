"""The numbers in archives and .snar files, and the ranges that they must keep to."""

import re

from engine.format.times import SECOND
from engine.tar.errors import Malformed, shown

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
        raise Malformed(f"the {label} {number} is out of range ({allowed[0]} to {allowed[-1]})")
    return number


def decimal(text: bytes, allowed: range, label: str) -> int:
    if len(text) <= _LONGEST and (match := _DECIMAL.fullmatch(text)):
        return within(int(match[1] + match[2]), allowed, label)
    cause = "out of range" if text.removeprefix(b"-").isdigit() else "not a number"
    raise Malformed(f"the {label} “{shown(text[:40])}” is {cause}")


def header_field(field: bytes, allowed: range, label: str) -> int:
    """Octal digits, or else big-endian binary behind a marking bit."""
    if field[0] == 0x80:
        return within(int.from_bytes(field[1:]), allowed, label)
    if field[0] == 0xFF:
        return within(int.from_bytes(field, signed=True), allowed, label)
    digits = field.partition(b"\0")[0].strip()
    if digits.strip(b"01234567"):
        raise Malformed(f"the {label} “{shown(digits)}” is not a number")
    return within(int(digits or b"0", 8), allowed, label)


def instant(text: bytes, label: str) -> int:
    """Decimal seconds with an optional fraction, as nanoseconds."""
    if not (match := _INSTANT.fullmatch(text)):
        raise Malformed(f"the {label} “{shown(text[:40])}” is not a number")
    fraction = int((match[2] or b"")[:9].ljust(9, b"0"))
    return decimal(match[1], SECONDS, label) * SECOND + (-fraction if text.startswith(b"-") else fraction)


def format_instant(ns: int) -> bytes:
    return b"%s%d.%09d" % (b"-" if ns < 0 else b"", *divmod(abs(ns), SECOND))
