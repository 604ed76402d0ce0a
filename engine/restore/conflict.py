"""What to do when something already stands where an entry belongs."""

import contextlib
import itertools
import os
from collections.abc import Callable, Iterator
from enum import Enum, StrEnum, auto

from engine import system

MAX_NAME = 255


class Conflict(StrEnum):
    KEEP_BOTH = "keep-both"
    REPLACE = "always"
    SKIP = "never"
    REPLACE_IF_CHANGED = "if-changed"  # trusts an equal size and time
    REPLACE_IF_NEWER = "if-newer"

    @property
    def replaces(self) -> bool:
        return self not in (Conflict.KEEP_BOTH, Conflict.SKIP)


class WriteMode(Enum):
    CREATE = auto()
    BESIDE = auto()
    OVER = auto()


def status_of(path: bytes) -> os.stat_result | None:
    try:
        return os.lstat(path)
    except OSError:
        return None


def place_entry(
    path: bytes, write_mode: WriteMode, make: Callable[[bytes], None], *, is_dir: bool = False
) -> bytes:
    """Returns the path used. `make` raises `FileExistsError` for a taken name, and cleans up after itself."""
    if write_mode is WriteMode.OVER:
        return system.replace_entry(path, make, is_dir)
    if write_mode is WriteMode.CREATE:
        try:
            make(path)
            return path
        except FileExistsError:
            pass  # the name is taken all the same, on a drive that folds case
    for other in names_beside(path, is_dir):
        with contextlib.suppress(FileExistsError):
            make(other)
            return other
    raise AssertionError("the names never end")


def names_beside(path: bytes, is_dir: bool) -> Iterator[bytes]:
    folder, name = os.path.split(path)
    stem, extension = os.path.splitext(name)
    if is_dir or len(extension) > 16:
        stem, extension = name, b""
    for number in itertools.count(1):
        ending = (b" (restored)" if number == 1 else b" (restored %d)" % number) + extension
        room = MAX_NAME - len(ending)
        short = stem if len(stem) <= room else stem[:room].decode(errors="ignore").encode()
        yield os.path.join(folder, short + ending)
