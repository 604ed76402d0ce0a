"""Names the rule that leaves a path out of a backup."""

from enum import StrEnum
from typing import NamedTuple


class RuleKind(StrEnum):
    PATTERN = "pattern"
    PRESET = "preset"
    UNTICKED = "unticked"
    MARKER = "marker"
    IGNORE_FILE = "ignore-file"
    SIZE = "size"
    NETWORK = "network"
    OTHER_FILE_SYSTEM = "other-file-system"
    OWN = "own"  # the storage, a cache, mounted snapshots, or what a restore has set aside
    SOCKET = "socket"
    OUTSIDE = "outside"  # in none of the sources


class Rule(NamedTuple):
    """Why something is left out."""

    kind: RuleKind
    path: bytes  # what the rule matched. All that is below it is left out too
    text: str = ""  # the pattern as it was written, or the marker's name
    preset: str = ""
    file: bytes = b""  # the ignore file
    line: int = 0
    limit: int = 0  # in bytes
