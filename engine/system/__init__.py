"""What differs between operating systems. Only Linux is tested."""

import contextlib
import errno
import fcntl
import functools
import gc
import grp
import os
import pwd
import signal
import socket
import threading
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

_NO_ATTRIBUTES = frozenset({errno.ENOTSUP, errno.ENODATA, errno.ENOSYS})


class Identity(NamedTuple):
    hostname: str
    username: str
    uid: int
    gid: int


def identity() -> Identity:
    return Identity(socket.gethostname(), user_name(os.getuid()), os.getuid(), os.getgid())


def machine_id() -> str:
    """The system's own ID for this computer, which outlasts a change of host name. Empty if it has none."""
    for path in ("/etc/machine-id", "/var/lib/dbus/machine-id"):
        with contextlib.suppress(OSError):
            if id := Path(path).read_text(errors="replace").strip():
                return id
    return ""


@functools.cache
def user_name(uid: int) -> str:
    try:
        return pwd.getpwuid(uid).pw_name
    except KeyError:
        return ""


@functools.cache
def group_name(gid: int) -> str:
    try:
        return grp.getgrgid(gid).gr_name
    except KeyError:
        return ""


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def lower_priority() -> None:
    with contextlib.suppress(OSError):
        os.nice(10)


def collect_garbage_rarely() -> None:
    """Jobs make millions of small objects and hardly any cycles, so looking for those mostly wastes time."""
    gc.set_threshold(100_000, 50, 100)


def process_start(pid: int) -> float | None:
    """When the process began, in seconds since 1970, or None if it has ended."""
    import psutil

    try:
        process = psutil.Process(pid)
        return None if process.status() == psutil.STATUS_ZOMBIE else process.create_time()
    except (psutil.Error, ValueError, OverflowError):
        # Another user's process may be hidden from /proc, yet it answers a probe.
        try:
            os.kill(pid, 0)
        except PermissionError:
            return 0.0
        except (OSError, OverflowError):
            pass
        return None


@contextlib.contextmanager
def surviving_hangup() -> Iterator[None]:
    """`restic unlock` probes the holder of a lock with SIGHUP, which would end it."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not in_main_thread or signal.getsignal(signal.SIGHUP) != signal.SIG_DFL:
        yield
        return
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGHUP, signal.SIG_DFL)


def open_for_backup(path: bytes) -> int:
    """Open without following a link, blocking on a FIFO or, where allowed, touching the access time."""
    flags = os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK
    try:
        return os.open(path, flags | getattr(os, "O_NOATIME", 0))
    except PermissionError:
        return os.open(path, flags)


def read_attributes(path: bytes | int) -> list[tuple[str, bytes]]:
    """The extended attributes, in the system's order."""
    if not hasattr(os, "listxattr"):
        return []
    is_open = isinstance(path, int)
    try:
        names = os.listxattr(path, follow_symlinks=is_open)
        return [(name, os.getxattr(path, name, follow_symlinks=is_open)) for name in names] if names else []
    except OSError as error:
        if error.errno in _NO_ATTRIBUTES:
            return []
        raise


def write_attribute(path: bytes | int, name: str, value: bytes | None) -> None:
    """Set an extended attribute, or with None remove it."""
    if not hasattr(os, "setxattr"):
        raise OSError(errno.ENOTSUP, os.strerror(errno.ENOTSUP))
    is_open = isinstance(path, int)
    if value is None:
        os.removexattr(path, name, follow_symlinks=is_open)
    else:
        os.setxattr(path, name, value, follow_symlinks=is_open)


def folder_identities(folders: Iterable[str | Path]) -> set[tuple[int, int]]:
    """Device and inode of those that exist, by which they are known under any name."""
    return {(status.st_dev, status.st_ino) for status in map(os.stat, filter(os.path.isdir, folders))}


def is_within(path: str, folder: str) -> bool:
    """Whether the path is the folder or lies in it, once links are resolved."""
    folder = os.path.realpath(folder)
    return os.path.commonpath([os.path.realpath(path), folder]) == folder


@contextlib.contextmanager
def file_lock(path: str | os.PathLike[str], *, wait: bool = True) -> Iterator[bool]:
    """Whether it was got. The system releases it when its holder dies, however that happens."""
    with open(os.open(path, os.O_RDWR | os.O_CREAT, 0o600), "rb") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
        except BlockingIOError:
            held = False
        else:
            held = True
        yield held


def nearest_existing(path: str) -> str:
    path = os.path.abspath(path)
    while not os.path.exists(path):
        path = os.path.dirname(path)
    return path


def free_space(path: str) -> int:
    """Bytes that this user could store at the path, which need not exist yet."""
    usage = os.statvfs(nearest_existing(path))
    return usage.f_bavail * usage.f_frsize


def disks_of(path: str) -> set[str]:
    """The physical disks under a path, through partitions, encryption and volume groups."""
    device = os.stat(path).st_dev
    waiting, disks = [Path(f"/sys/dev/block/{os.major(device)}:{os.minor(device)}")], set()
    while waiting:
        block = waiting.pop().resolve()
        if below := list(block.glob("slaves/*")):
            waiting += below
        else:
            disks.add((block.parent if (block / "partition").exists() else block).name)
    return disks
