"""Sizes as restic's options spell them."""

import re

from engine.errors import InvalidInput


def parse_size(text: str) -> int:
    if not (match := re.fullmatch("([0-9]{1,19})([bkmgt]?)", text.strip().lower())):
        raise InvalidInput(
            f"“{text[:40]}” is not a size. Write a whole number with K, M, G or T, such as 500M."
        )
    return int(match[1]) << 10 * "bkmgt".index(match[2] or "b")
