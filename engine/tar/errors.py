"""How reading and writing tar's files fails."""

import os

from engine.errors import BackstayError, InvalidInput
from engine.format import names

SHOWN_BYTES = 200


class Malformed(Exception):
    """A cause without a file. Whoever knows the file's name turns it into one of the errors below."""


class BadArchive(InvalidInput):
    advice = "No snapshot was made of this archive. Look for a sound copy of it."


class BadSnar(InvalidInput):
    advice = "Choose the file that tar was given with -g or --listed-incremental."


class BrokenChain(InvalidInput):
    advice = (
        "No snapshot was made of this archive. Give every level, oldest first. "
        "If tar was told to exclude these names, allow gaps."
    )


class ExportFailed(BackstayError):
    advice = "No partial file was left. Make room, or choose another place."


def shown(name: str | bytes) -> str:
    """A name for a message, which a hostile one must not flood."""
    raw = os.fsencode(name)
    if len(raw) > 2 * SHOWN_BYTES:
        return f"{names.readable(raw[:SHOWN_BYTES])}…{names.readable(raw[-SHOWN_BYTES:])}"
    return names.readable(raw)
