"""Parses sizes as restic's options spell them, such as 500M."""

import re

from engine.errors import InvalidInput
from engine.translation import tr


def parse_size(text: str) -> int:
    if not (match := re.fullmatch("([0-9]{1,19})([bkmgt]?)", text.strip().lower())):
        raise InvalidInput(
            tr(
                "“{text}” is not a size. Write a whole number with K, M, G or T, such as 500M.",
                text=text[:40],
            )
        )
    return int(match[1]) << 10 * "bkmgt".index(match[2] or "b")
