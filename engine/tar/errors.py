"""The errors of reading and writing tar's files."""

import os

from engine.errors import BackstayError, DamagedData, InvalidInput, reason
from engine.format import names
from engine.translation import tr, translatable

SHOWN_BYTES = 200


class Malformed(Exception):
    """A defect in an archive or .snar file. The caller adds the file's name, and raises an error below."""


class BadArchive(InvalidInput):
    advice = translatable("No snapshot was made of this archive. Look for an undamaged copy of it.")


class BadSnar(InvalidInput):
    advice = translatable("Choose the file that tar was given with -g or --listed-incremental.")


class BrokenChain(InvalidInput):
    advice = translatable(
        "No snapshot was made of this archive. Give every level, oldest first. "
        "If tar was told to exclude these names, allow gaps."
    )


class ExportFailed(BackstayError):
    advice = translatable("No partial file was left. Free some space, or choose another place.")


def unreadable_archive(path: str, error: Exception) -> BadArchive:
    return BadArchive(tr("{path} cannot be read: {cause}.", path=shown(path), cause=reason(error)))


def cannot_export(path: bytes, explanation: str) -> DamagedData:
    return DamagedData(tr("{path} cannot be exported.", path=shown(path)) + " " + explanation)


def shown(name: str | bytes) -> str:
    """A name for use in a message. A very long one loses its middle."""
    raw = os.fsencode(name)
    if len(raw) > 2 * SHOWN_BYTES:
        return f"{names.readable(raw[:SHOWN_BYTES])}…{names.readable(raw[-SHOWN_BYTES:])}"
    return names.readable(raw)
