"""Reads and writes a speed limit as people type it, such as "2 MB/s" or "10 Mbit"."""

import re
from decimal import Decimal

from engine.errors import InvalidInput
from engine.translation import tr

SLOWEST = 1000
FASTEST = 10**12

_SPEED = re.compile(
    r"(?P<number>[0-9]{1,15}(?:[.,][0-9]{0,9})?|[.,][0-9]{1,9})"
    r"(?:(?P<scale>[kmg])(?P<binary>i)?)?(?P<unit>bits?|bytes?|b)?(?P<time>/s|/sec|/second|ps)?",
    re.IGNORECASE | re.ASCII,
)


def parse_speed(text: str) -> int:
    """Bytes a second, or 0 for no limit. A bare number is in kB/s."""
    compact = re.sub(r"(?<![0-9.,])([1-9][0-9]{0,2})((?:,[0-9]{3})+)(?![0-9])", _ungroup, text[:80])
    compact = "".join(compact.split())
    if compact.casefold() in ("", "none", "off", "unlimited", "".join(tr("No limit").split()).casefold()):
        return 0
    if not (match := _SPEED.fullmatch(compact)):
        raise InvalidInput(
            tr("“{text}” is not a speed. Write it like 500 kB/s, 2 MB/s or 10 Mbit/s.", text=text[:40])
        )
    scale, unit = match["scale"] or ("" if match["unit"] else "k"), match["unit"] or ""
    # Providers write bits as "Mbps" or "Mb/s", while "mb/s" is mostly megabytes typed in haste.
    is_bits = unit.lower().startswith("bit") or (
        unit == "b" and ((match["time"] or "").lower() == "ps" or scale in ("M", "G"))
    )
    factor: int = (1024 if match["binary"] else 1000) ** ("", "k", "m", "g").index(scale.lower())
    number = Decimal(match["number"].replace(",", "."))
    speed = round(number * factor / (8 if is_bits else 1))
    if number and not SLOWEST <= speed <= FASTEST:
        raise InvalidInput(tr("A speed limit must be between 1 kB/s and 1000 GB/s. Leave it empty for none."))
    return speed


def write_speed(speed: int) -> str:
    """The text that `parse_speed` reads as exactly this speed."""
    if not speed:
        return ""
    if speed >= 10**6 and not speed % 1000:
        return f"{Decimal(speed) / 10**6} MB/s"
    return f"{Decimal(speed) / 1000} kB/s"


def _ungroup(match: re.Match[str]) -> str:
    return match[0].replace(",", "")
