"""The system calls of a scan, gathered into functions that a helper can run in one call."""

import os
import stat
from collections.abc import Iterable, Iterator

from engine import system

# The status, a link's target, and the extended attributes or why they could not be read.
EntryInfo = tuple[os.stat_result, bytes, list[tuple[str, bytes]] | OSError | None]


def look_up(path: bytes, details: bool) -> EntryInfo | OSError:
    """Without `details`, only the status is read. A slash at the end of the path follows a link."""
    try:
        status = os.lstat(path)
        target = os.readlink(path) if details and stat.S_ISLNK(status.st_mode) else b""
    except OSError as error:
        return error
    try:
        return status, target, system.read_attributes(path) if details else None
    except FileNotFoundError:
        return status, target, None
    except OSError as error:
        return status, target, error


def look_up_each(paths: Iterable[bytes], details: bool) -> Iterator[EntryInfo | OSError]:
    return (look_up(path, details) for path in paths)


def list_folder(path: bytes) -> Iterator[tuple[bytes, int]]:
    """Each name with its inode, which the listing tells without a look at the entry."""
    with os.scandir(path) as entries:
        for entry in entries:
            yield entry.name, entry.inode()
