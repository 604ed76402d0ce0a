"""What to do when something already stands where an entry belongs."""

from enum import StrEnum


class Conflict(StrEnum):
    KEEP_BOTH = "keep-both"
    REPLACE = "always"
    SKIP = "never"
    REPLACE_IF_CHANGED = "if-changed"  # trusts an equal size and time
    REPLACE_IF_NEWER = "if-newer"

    @property
    def replaces(self) -> bool:
        return self not in (Conflict.KEEP_BOTH, Conflict.SKIP)
