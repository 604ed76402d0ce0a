"""Access to file systems, with a time limit on those that can stop answering.

A system call on a stalled network or FUSE mount may never return. No signal ends it, and a process with
a thread in such a call cannot even exit. Those calls are therefore made by a helper process, which can be
left behind. Local file systems are called directly.
"""

import errno
import os
import threading
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import ParamSpec, Self, TypeVar

from engine import system
from engine.errors import Cancelled, reason
from engine.parallel.helper import Helper
from engine.progress import Problem, Progress, Trouble
from engine.system import Mount, list_mounts
from engine.translation import tr

P = ParamSpec("P")
T = TypeVar("T")

# Long enough for a server's sleeping disks to spin up.
STALL_SECONDS = 60.0
# How long the table of mounts is used before it is read again.
TABLE_SECONDS = 1.0
# The most that one call reads, so that a slow connection can deliver it within the time limit.
READ_SIZE = 1 << 20


class Stalled(OSError):
    """The file system has not answered within the time limit."""

    def __init__(self) -> None:
        super().__init__(errno.ETIMEDOUT, tr("It does not answer"))


@dataclass(frozen=True, eq=False)
class Disk:
    """Access to one file system, at and below the path `top`. Calls are made directly."""

    top: bytes
    real_top: bytes  # without links
    mount: Mount | None

    def call(self, function: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> T:
        """Runs a function that touches this file system. It may raise `Stalled`."""
        return function(*args, **kwargs)

    def collect(self, function: Callable[P, Iterable[T]], /, *args: P.args, **kwargs: P.kwargs) -> list[T]:
        """Runs a generator that touches this file system. The time limit starts again with each item."""
        return list(function(*args, **kwargs))

    def read_into(self, descriptor: int, buffer: memoryview) -> int:
        """Reads from a file that was opened through `call`."""
        return system.read_into(descriptor, buffer)

    def real(self, path: bytes) -> bytes:
        """A path at or below `top`, without links."""
        return self.real_top.rstrip(b"/") + path[len(self.top.rstrip(b"/")) :] or b"/"

    def problem(self, path: bytes, error: OSError) -> Problem:
        """The problem to report for a failed call. A stall is reported for `top`, and so only once."""
        return Problem(self.top if isinstance(error, Stalled) else path, Trouble.UNREADABLE, reason(error))


@dataclass(frozen=True, eq=False)
class WatchedDisk(Disk):
    """A file system that may stall. Calls are made in a helper process, with a time limit."""

    watchdog: "_Watchdog"
    mount_point: bytes  # of the file system that may stall: this one, or one above it

    def call(self, function: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> T:
        return self.watchdog.call(self.mount_point, function, *args, **kwargs)

    def collect(self, function: Callable[P, Iterable[T]], /, *args: P.args, **kwargs: P.kwargs) -> list[T]:
        return self.call(_collect, Progress(), function, *args, **kwargs)

    def read_into(self, descriptor: int, buffer: memoryview) -> int:
        data = self.call(os.read, descriptor, min(len(buffer), READ_SIZE))
        buffer[: len(data)] = data
        return len(data)


class Disks:
    """Finds the file system that a path lies on. Use it in a `with` block, which ends the helper."""

    def __init__(self, progress: Progress | None = None, seconds: float | None = None) -> None:
        """`seconds` replaces the usual time limit."""
        self._watchdog = _Watchdog(progress or Progress(), seconds)
        self.refresh()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._watchdog.close()

    def refresh(self) -> None:
        self.mounts = {mount.path: mount for mount in list_mounts()}
        self._resolved: dict[bytes, bytes] = {}
        self._refreshed = time.monotonic()

    def refresh_if_old(self) -> None:
        if time.monotonic() - self._refreshed >= TABLE_SECONDS:
            self.refresh()

    def of(self, path: bytes, *, follow: bool = False) -> Disk:
        """The disk of an absolute path. Raises `Stalled` if one on the way does not answer."""
        folder, name = os.path.split(path)
        return self.at(path, self.resolve(path) if follow else os.path.join(self.resolve(folder), name))

    def at(self, path: bytes, real: bytes) -> Disk:
        """The disk of a path whose form without links is known. Touches nothing."""
        parts = real.split(b"/")
        ancestors = (b"/".join(parts[:count]) or b"/" for count in range(len(parts), 0, -1))
        above = [self.mounts[each] for each in ancestors if each in self.mounts]
        # If the root stalls, no helper can start either.
        if risky := next((mount for mount in above if mount.may_stall and mount.path != b"/"), None):
            return WatchedDisk(path, real, above[0], self._watchdog, risky.path)
        return Disk(path, real, above[0] if above else None)

    def may_stall(self, real: bytes) -> bool:
        """Whether a call on a path without links could wait for ever. Touches nothing."""
        return isinstance(self.at(real, real), WatchedDisk)

    def resolve(self, path: bytes) -> bytes:
        """An absolute path without its links, like `os.path.realpath` but within the time limit."""
        if path not in self._resolved:
            self._resolved[path] = system.follow_links(path, self._link_target)
        return self._resolved[path]

    def _link_target(self, real: bytes) -> bytes | None:
        try:
            return None if real in self.mounts else self.at(real, real).call(os.readlink, real)
        except Stalled:
            raise
        except OSError:
            return None


class _Watchdog:
    """Runs calls in a helper, from any thread. A mount that has stalled once is not asked again."""

    def __init__(self, progress: Progress, seconds: float | None) -> None:
        self._progress = progress
        self._seconds = seconds
        self._stalled: set[bytes] = set()
        self._starting = threading.Lock()
        self._helper: Helper | None = None

    def call(self, mount_point: bytes, function: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> T:
        def watch(silence: float) -> None:
            if self._progress.cancelled:
                raise Cancelled
            if silence > (self._seconds or STALL_SECONDS):
                self._stalled.add(mount_point)
            if mount_point in self._stalled:
                raise Stalled

        watch(0)
        with self._starting:
            helper = self._helper = self._helper or Helper(low_priority=False, may_hang=True)
        return helper.call_watched(watch, function, *args, **kwargs)

    def close(self) -> None:
        if self._helper:
            self._helper.close()


def _collect(
    progress: Progress, function: Callable[P, Iterable[T]], /, *args: P.args, **kwargs: P.kwargs
) -> list[T]:
    """Runs in the helper. Counting each item tells the watchdog that the file system still answers."""
    items = []
    for item in function(*args, **kwargs):
        items.append(item)
        progress.advance(files=1)
    return items
