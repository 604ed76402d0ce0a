"""What a plan writes into each of its snapshots, in a field that restic ignores.

Other snapshots are named by their time in nanoseconds, because retagging, copying and repairing change
an ID. Paths are quoted like the names in a tree.
"""

from enum import StrEnum

import msgspec

from engine.format import names

VERSION = 1


class Cause(StrEnum):
    """Why a path is unseen."""

    MISSING = "missing"
    EMPTY = "empty"
    DRIVE = "drive"  # the file system that held it is not there
    LINK = "link"  # it is now a link to somewhere outside the backup
    UNREADABLE = "unreadable"
    UNRESTORED = "unrestored"  # the plan was continued on this computer without all of its files


class Unseen(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """A path that the backup did not save, and of which it cannot tell that the user deleted it."""

    quoted_path: str = msgspec.field(name="path")
    cause: Cause
    detail: str = ""  # the link's target, quoted, or why it cannot be read
    held: int | None = None  # the time of the newest snapshot that holds the path, if any does
    files: int = 0  # in that snapshot
    size: int = 0
    examples: tuple[str, ...] = ()  # the first names in it, if it is a folder
    # It has been absent, so it counts as seen again only when one of its files is back.
    was_absent: bool = False
    has_other_files: bool = False  # something else is at the path now
    stands_for: int = 0  # the number of paths in this folder that were too many to list one by one

    @property
    def path(self) -> bytes:
        return names.unquote(self.quoted_path)


class Hold(StrEnum):
    """Why automatic forgetting waits for the user."""

    SHRANK = "shrank"
    LEFT_OUT = "left-out"  # ignore files or the size limit newly leave out most of a source
    REWRITTEN = "rewritten"  # most files were changed or renamed at once, as ransomware does
    LEAP = "leap"  # the clock jumped ahead, or backups paused for very long
    FUTURE = "future"


class Alarm(msgspec.Struct, frozen=True):
    """A sign that older snapshots may still be needed. It pauses forgetting until the user has looked."""

    hold: Hold
    before: int  # the last snapshot before it; for `FUTURE`, a snapshot that is dated ahead
    after: int  # the snapshot that raised it


class PlanRecord(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    version: int
    sequence: int  # counts the plan's backups, and so orders them when the clock has been set back
    unseen: tuple[Unseen, ...] = ()
    unlisted: int = 0  # unreadable paths that no snapshot holds, beyond those in `unseen`
    alarms: tuple[Alarm, ...] = ()
    rewrites_in_a_row: int = 0  # backups, up to this one, in which most files had changed
    reread: int = 0  # when the files without a reliable change time were last all read
    # The file system of each source and of each mount point in one.
    file_systems: dict[str, str] = {}
    # Other makers' snapshots that this installation has taken over, each up to a time.
    claims: dict[str, int] = {}
