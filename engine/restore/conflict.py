"""Handles a restored entry whose name is already taken on disk."""

import contextlib
import itertools
import os
from collections.abc import Callable, Container, Iterator
from enum import Enum, StrEnum, auto

from engine import system

MAX_NAME = 255


class Conflict(StrEnum):
    """The user's choice of what a restore does with existing files."""

    KEEP_BOTH = "keep-both"
    REPLACE = "always"
    SKIP = "never"
    REPLACE_IF_CHANGED = "if-changed"  # trusts an equal size and time
    REPLACE_IF_NEWER = "if-newer"

    @property
    def replaces(self) -> bool:
        return self not in (Conflict.KEEP_BOTH, Conflict.SKIP)

    def skips(self, mtime_ns: int, present: os.stat_result) -> bool:
        """Whether an entry with this time is left out in favour of what is present."""
        return self == Conflict.SKIP or (
            self == Conflict.REPLACE_IF_NEWER and mtime_ns <= present.st_mtime_ns
        )


class WriteMode(Enum):
    """How one entry gets its name."""

    CREATE = auto()  # the name is expected to be free; if it is not, like BESIDE
    BESIDE = auto()  # keep what is there, and use another name
    OVER = auto()  # replace what is there


def status_of(path: bytes) -> os.stat_result | None:
    """The status of what is at the path, or None if there is nothing. A link is not followed."""
    try:
        return os.lstat(path)
    except OSError:
        return None


def place_entry(
    path: bytes,
    write_mode: WriteMode,
    make: Callable[[bytes], None],
    *,
    is_dir: bool = False,
    slot: bytes | None = None,
) -> bytes:
    """Creates an entry by calling `make` with a path, and returns the path that it got.

    `make` must raise `FileExistsError` if the name is taken, and leave nothing behind when it fails.
    What is replaced goes to the `slot`, if there is one.
    """
    if write_mode is WriteMode.OVER:
        return system.replace_entry(path, make, is_dir, slot)
    if write_mode is WriteMode.CREATE:
        try:
            make(path)
            return path
        except FileExistsError:
            pass  # taken, for instance by a name that differs only in case, on a drive that ignores case
    for other in names_beside(path, is_dir):
        with contextlib.suppress(FileExistsError):
            make(other)
            return other
    raise AssertionError("the names never end")


def free_name(path: bytes, is_dir: bool, taken: Container[bytes]) -> bytes:
    """The path itself if it is not taken, or else the first of `names_beside` that is not."""
    return next(each for each in itertools.chain([path], names_beside(path, is_dir)) if each not in taken)


def names_beside(path: bytes, is_dir: bool, mark: bytes = b"restored") -> Iterator[bytes]:
    """Endless other names for a path: `a (restored).txt`, `a (restored 2).txt` and so on."""
    folder, name = os.path.split(path)
    stem, extension = os.path.splitext(name)
    if is_dir or len(extension) > 16:
        stem, extension = name, b""
    for number in itertools.count(1):
        ending = (b" (%s)" % mark if number == 1 else b" (%s %d)" % (mark, number)) + extension
        room = MAX_NAME - len(ending)
        short = stem if len(stem) <= room else stem[:room].decode(errors="ignore").encode()
        yield os.path.join(folder, short + ending)
