"""The system calls with which a backup scans its sources.

They are grouped into functions that a helper process can run in one call.
"""

import os
import stat
from collections.abc import Callable, Iterable, Iterator

from engine.system.files import read_attributes

MAX_LINKS = 40

# The status, a link's target, and the extended attributes or why they could not be read.
EntryInfo = tuple[os.stat_result, bytes, list[tuple[str, bytes]] | OSError | None]


def look_up(path: bytes, details: bool) -> EntryInfo | OSError:
    """Reads an entry's status, and with `details` its link target and attributes.

    An error is returned, not raised. A link is followed only if the path ends in a slash.
    """
    try:
        status = os.lstat(path)
        target = os.readlink(path) if details and stat.S_ISLNK(status.st_mode) else b""
    except OSError as error:
        return error
    try:
        return status, target, read_attributes(path) if details else None
    except FileNotFoundError:
        return status, target, None
    except OSError as error:
        return status, target, error


def look_up_each(paths: Iterable[bytes], details: bool) -> Iterator[EntryInfo | OSError]:
    return (look_up(path, details) for path in paths)


def list_folder(path: bytes) -> Iterator[tuple[bytes, int]]:
    """Each name in a folder, with its inode. The entries themselves are not touched."""
    with os.scandir(path) as entries:
        for entry in entries:
            yield entry.name, entry.inode()


def folder_device(path: bytes) -> int | None:
    """The device that a folder is on, or None for anything else. Looking mounts an on-demand drive."""
    return os.stat(path + b"/").st_dev if stat.S_ISDIR(os.lstat(path).st_mode) else None


def file_starts_with(path: bytes, start: bytes) -> bool:
    if not start:
        return True
    try:
        with open(path, "rb", opener=lambda path, flags: os.open(path, flags | os.O_NONBLOCK)) as file:
            return file.read(len(start)) == start
    except OSError:
        return False


def read_into(descriptor: int, buffer: memoryview) -> int:
    return os.readv(descriptor, [buffer])


def follow_links(path: bytes, link_target: Callable[[bytes], bytes | None]) -> bytes:
    """Like `os.path.realpath` for an absolute path, but reads each link through the given function."""
    real, waiting, links = b"/", path.split(b"/")[::-1], 0
    while waiting:
        step = os.path.normpath(os.path.join(real, waiting.pop()))
        if step != real and links < MAX_LINKS and (target := link_target(step)):
            real, links = b"/" if target.startswith(b"/") else real, links + 1
            waiting += target.split(b"/")[::-1]
        else:
            real = step
    return real
