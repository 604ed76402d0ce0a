"""Parses the sizes that people type, on the command line and in the window."""

import re

from engine.errors import InvalidInput
from engine.translation import tr

_SIZE = r"(?=[.,]?[0-9])([0-9]{0,19})(?:[.,]([0-9]{1,19}))?\s*(?:([kmgt])(i?b|i)?|b|bytes?)?"


def parse_size(text: str) -> int:
    """The number of bytes in a size such as 500M, 1.5 GB or 2GiB.

    A letter alone counts in powers of 1024, as in restic, and so does GiB. GB counts in powers of 1000, as
    the window and the label of a drive do. A comma may stand for the decimal point.
    """
    match = re.fullmatch(_SIZE, text.strip().lower())
    if not match or (match[2] and not match[3]):
        raise InvalidInput(
            tr(
                "“{text}” is not a size. Write a number and a unit, such as 500 MB or 1.5 GB.",
                text=text[:40],
            )
        )
    whole, decimals, letter, ending = match.groups("")
    if len(decimals) == 3 and re.fullmatch("[1-9][0-9]{0,2}", whole):
        raise InvalidInput(
            tr(
                "“{text}” can be read in two ways. Write it with no thousands separator and at most two "
                "decimals, such as 1500 MB or 1.5 GB.",
                text=text[:40],
            )
        )
    unit: int = (1000 if ending == "b" else 1024) ** "bkmgt".index(letter or "b")
    return int(whole + decimals) * unit // int("1" + "0" * len(decimals))


def spell_size(size: int) -> str:
    """The shortest text with a whole number that `parse_size` reads as exactly this size."""
    units = {"kB": 10**3, "MB": 10**6, "GB": 10**9, "TB": 10**12, "KiB": 2**10, "MiB": 2**20, "GiB": 2**30}
    exact = [f"{size // unit} {name}" for name, unit in units.items() if size % unit == 0]
    return min([*exact, f"{size} bytes"], key=len)
