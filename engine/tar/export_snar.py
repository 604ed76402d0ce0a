"""Makes the .snar file with which tar can continue from an export, in the folder that was backed up."""

import contextlib
import os

from engine.errors import DamagedData
from engine.format.snapshot import Snapshot
from engine.format.times import SECOND, Timestamp
from engine.history.sources import SnapshotSource, locate_sources, origin_of
from engine.history.trees import Finder, is_inside
from engine.repository.repository import Repository
from engine.tar.member import ctime_of
from engine.tar.selection import ExportSelection
from engine.tar.snar import Directory, Snar
from engine.tar.writer import member_name

# The dump time is set back by this much, because file times come from a clock that lags.
# A time that is too early only costs space, whereas one that is too late makes tar miss changes.
MARGIN = SECOND // 50
COARSE_MARGIN = 2 * SECOND


def snar_for(repository: Repository, snapshot: Snapshot, folder: bytes, selection: ExportSelection) -> Snar:
    """The .snar file for an export. Unknown inodes stay zero, which makes tar dump that folder in full."""
    origin = _origin_of_folder(folder, locate_sources(Finder(repository, snapshot.tree), snapshot))
    recorded, status = _identify_on_disk(origin, selection) if origin else (0, None)
    directories = []
    for path, entries in selection.lists.items():
        node = selection.nodes[path]
        device, inode = (node.device_id, node.inode) if node.device_id else (0, 0)
        if status and not path:
            device, inode = status.st_dev, status.st_ino
        elif status and device == recorded:
            device = status.st_dev  # a drive may get another number each time it is connected
        directories.append(Directory(member_name(path), device, inode, mtime=node.mtime_ns, entries=entries))
    has_fine_times = any((ctime_of(node) or 0) % SECOND for node in selection.nodes.values())
    return Snar(2, _scan_start(snapshot) - (MARGIN if has_fine_times else COARSE_MARGIN), tuple(directories))


def _origin_of_folder(folder: bytes, sources: list[SnapshotSource]) -> bytes | None:
    """Where a snapshot's folder was on disk, even if it is above the sources."""
    above = (
        origin.removesuffix(path) + folder
        for path, origin in sources
        if origin and origin.endswith(path) and is_inside(path, folder)
    )
    return origin_of(folder, sources) or next(above, None)


def _identify_on_disk(origin: bytes, selection: ExportSelection) -> tuple[int, os.stat_result | None]:
    """The folder's device number in the snapshot, and its status if the same folder is still on disk.

    A snapshot's root has no inode of its own, so it is recognised by any of its entries.
    """
    candidates = [()] if selection.nodes[()].inode else [(name,) for name in selection.lists[()]]
    for path in candidates:
        node = selection.nodes[path]
        with contextlib.suppress(OSError):
            if node.device_id and os.lstat(os.path.join(origin, *path)).st_ino == node.inode:
                return node.device_id, os.stat(origin)
    return 0, None


def _scan_start(snapshot: Snapshot) -> int:
    """When the backup began to read. The snapshot's own time may have been set by the user."""
    if snapshot.summary:
        with contextlib.suppress(DamagedData):
            return Timestamp.parse(snapshot.summary.backup_start).ns
    return snapshot.time.ns
