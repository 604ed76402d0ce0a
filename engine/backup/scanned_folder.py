"""What a scan remembers of each folder, to tell afterwards what was renamed or moved meanwhile."""

import os
import time
from array import array
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from engine import system
from engine.backup.ignore_files import IgnoreFiles
from engine.backup.source_tree import Branch
from engine.disks import Disk
from engine.format.times import SECOND

# The time resolution of FAT, the coarsest. Two changes within one tick may leave the same times.
TICK = 2 * SECOND
_NO_IGNORE_FILES = IgnoreFiles()


@dataclass(slots=True, eq=False)
class ScannedFolder:
    """A folder that a scan has visited. Its entries are kept as hashes, so that a million take 8 MB."""

    name: bytes  # in the snapshot; empty for the root and for "." or "/", whose entries stand in the root
    path: bytes
    parent: "ScannedFolder | None"
    disk: Disk
    branches: Mapping[bytes, Branch]
    source_device: int  # of the enclosing source
    device: int = 0
    inode: int = 0
    missed: set[bytes] | None = None  # paths that were listed, and then not found
    outer_ignore_files: IgnoreFiles = _NO_IGNORE_FILES  # those of the folders above, within its source
    ignore_files: IgnoreFiles = _NO_IGNORE_FILES  # with its own
    _times: int | None = None
    _entries: "array[int] | None" = None

    @property
    def is_listed(self) -> bool:
        """False for a folder that is only on the way to a source, or is not entered."""
        return self._entries is not None

    @property
    def prefix(self) -> bytes:
        return self.path.rstrip(b"/") + b"/"

    @property
    def position(self) -> list[bytes]:
        """The names that lead to it in the snapshot."""
        names, folder = [], self
        while folder.parent:
            names.append(folder.name)
            folder = folder.parent
        return names[::-1]

    def miss(self, path: bytes) -> None:
        """Notes an entry that was listed but not found. Only another listing tells whether it was deleted."""
        self.missed = self.missed or set()
        self.missed.add(path)

    def list_entries(self, status: os.stat_result) -> dict[bytes, int]:
        """Lists the folder and remembers the result. `status` must have been read before this call."""
        is_settled = time.time_ns() - status.st_ctime_ns > TICK
        listing = dict(self.disk.collect(system.list_folder, self.path))
        self._times = _times_of(status) if is_settled else None
        self._entries = array("q", self._hashes(listing))
        return listing

    def list_again(self, status: os.stat_result) -> tuple[dict[bytes, int], set[bytes]] | None:
        """The listing, with the names that are new, replaced or still missed. None if nothing changed."""
        if self._times == _times_of(status) and not self.missed:
            return None
        before, listing = self._entries, self.list_entries(status)
        if before == self._entries and not self.missed:
            return None
        known = set(before or ())
        new = {name for name, key in zip(listing, self._hashes(listing), strict=True) if key not in known}
        return listing, new | (listing.keys() & map(os.path.basename, self.missed or ()))

    def is_same(self, status: os.stat_result) -> bool:
        """Whether the status is this folder's, and not that of another one under its name."""
        return status.st_dev == self.device and (status.st_ino == self.inode or not self._keeps_inodes)

    @property
    def _keeps_inodes(self) -> bool:
        return not self.disk.mount or self.disk.mount.keeps_inodes

    def _hashes(self, listing: dict[bytes, int]) -> Iterable[int]:
        return map(hash, listing.items()) if self._keeps_inodes else map(hash, listing)


def _times_of(status: os.stat_result) -> int:
    return hash((status.st_mtime_ns, status.st_ctime_ns))
