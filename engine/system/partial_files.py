"""Gives a file its real name only once it is whole, so that a killed restore leaves no half of a file.

Where the file system allows it, a file has no name at all while it is written, and a kill leaves nothing.
Elsewhere it has a temporary name that says which process made it, so that a later restore can remove it.
"""

import contextlib
import errno
import fcntl
import functools
import itertools
import os
import re
import stat
import time
import zlib
from collections.abc import Callable, Iterable
from typing import Self

from engine.system.files import UNSUPPORTED
from engine.system.processes import process_start

# A temporary file from another computer counts as abandoned at this age, since its process cannot be seen.
FOREIGN_SECONDS = 24 * 3600
# A temporary name holds the computer, the process, the time in seconds, and a serial number.
# One more character follows if the file only tests whether the drive accepts that character.
_TEMPORARY = re.compile(rb"\.backstay-([0-9a-f]{8})-(\d{1,10})-(\d{1,12})-\d+\.partial[^\w~]?")
_COMPUTER = b"%08x" % zlib.crc32(os.fsencode(os.uname().nodename))
_serials = itertools.count()

_UNNAMED = getattr(os, "O_TMPFILE", 0) if os.path.isdir("/proc/self/fd") else 0
_AT_FDCWD, _RENAME_NOREPLACE = -100, 1


class PartialFile:
    """A new, private file in a folder. It disappears when the `with` block ends, unless it was named."""

    def __init__(self, folder: bytes) -> None:
        self._temporary = None
        if (descriptor := _open_unnamed(folder)) is None:
            self._temporary = temporary_path(folder)
            descriptor = os.open(self._temporary, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
        self.descriptor = descriptor

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        try:
            self._close()
        finally:
            if self._temporary:
                with contextlib.suppress(OSError):
                    os.unlink(self._temporary)

    def name(self, path: bytes) -> None:
        """Names the finished file. Raises `FileExistsError` for a taken name; another may then be tried."""
        if self._temporary:
            self._close()  # a network drive may report a failed write only now
            rename_without_replacing(self._temporary, path)
            self._temporary = None
        else:
            # Python follows the link in /proc only if it is given a descriptor, which is otherwise unused.
            os.link(b"/proc/self/fd/%d" % self.descriptor, path, src_dir_fd=self.descriptor)

    def _close(self) -> None:
        descriptor, self.descriptor = self.descriptor, -1
        if descriptor >= 0:
            os.close(descriptor)


def temporary_path(folder: bytes) -> bytes:
    """An unused path in the folder, which `remove_leftovers` recognises once this process has ended."""
    name = b".backstay-%s-%d-%d-%d.partial" % (_COMPUTER, os.getpid(), time.time(), next(_serials))
    return os.path.join(folder, name)


def remove_leftovers(folder: bytes, names: Iterable[bytes]) -> None:
    """Removes the temporary files that a killed restore left, among the given names in a folder."""
    for match in filter(None, map(_TEMPORARY.fullmatch, names)):
        path = os.path.join(folder, match[0])
        with contextlib.suppress(OSError):
            if _is_abandoned(path, match[1], int(match[2]), int(match[3])):
                # A folder goes only if it is empty, as ours always are.
                (os.rmdir if stat.S_ISDIR(os.lstat(path).st_mode) else os.unlink)(path)


def rename_without_replacing(source: bytes, path: bytes) -> None:
    """Renames, or raises `FileExistsError` if the name is taken, also by one that differs only in case."""
    if renameat2 := _load_renameat2():
        if not renameat2(_AT_FDCWD, source, _AT_FDCWD, path, _RENAME_NOREPLACE):
            return
        from ctypes import get_errno

        if (code := get_errno()) not in UNSUPPORTED:
            raise OSError(code, os.strerror(code))
    with contextlib.ExitStack() as stack:
        # Without the lock, two of our workers could both find the same name free.
        with contextlib.suppress(OSError):
            folder = os.open(os.path.dirname(path), os.O_RDONLY)
            stack.callback(os.close, folder)
            fcntl.flock(folder, fcntl.LOCK_EX)
        if os.path.lexists(path):
            raise FileExistsError(errno.EEXIST, os.strerror(errno.EEXIST))
        os.rename(source, path)


@functools.cache
def _load_renameat2() -> Callable[..., int] | None:
    """Linux's rename that can refuse a taken name. Loaded late, since most processes never need ctypes."""
    import ctypes

    return getattr(ctypes.CDLL(None, use_errno=True), "renameat2", None)


def _open_unnamed(folder: bytes) -> int | None:
    try:
        return os.open(folder, os.O_WRONLY | _UNNAMED, 0o600) if _UNNAMED else None
    except OSError:
        return None  # a real failure shows again when the named file is made


def _is_abandoned(path: bytes, computer: bytes, pid: int, made: int) -> bool:
    if computer != _COMPUTER:
        return time.time() - max(made, os.lstat(path).st_mtime) > FOREIGN_SECONDS
    # A process that began later has only reused the PID. Start times are good to about a second.
    began = process_start(pid)
    return began is None or began > made + 3
