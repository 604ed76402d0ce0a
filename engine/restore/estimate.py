"""The facts in a restore plan: files, space, existing files, gaps in the snapshot, and changed owners."""

import os
import stat
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from engine import system
from engine.format import names
from engine.format.chunker import MIN_SIZE, ZERO_CHUNK
from engine.format.snapshot import Snapshot
from engine.format.tree import FILE, Node
from engine.history.sources import locate_sources, origin_of
from engine.history.trees import Entry, Finder, is_inside, join
from engine.progress import Phase, Problem, Progress, Status
from engine.restore.conflict import Conflict, status_of
from engine.restore.drive_names import substitute_for
from engine.restore.fresh_account import AccountEvidence
from engine.translation import tr

EXISTING_NAMED = 3


class RestoreEstimate:
    def __init__(self, conflict: Conflict, in_use: Iterable[Path]) -> None:
        self.entries = self.files = self.size = self.existing = self.existing_size = 0
        self.account = AccountEvidence()
        self.first_existing: list[bytes] = []
        self.folders_in_the_way = 0
        self.meets_folder_in_use = False
        self.obstacle = ""
        self.users: set[tuple[str, int]] = set()
        self.groups: set[tuple[str, int]] = set()
        self._conflict = conflict
        self._in_use = system.folder_identities(in_use)
        self._needed: Counter[int] = Counter()
        self._free: dict[int, int] = {}
        self._links: set[tuple[int, int]] = set()

    def add(
        self, top: Entry, destination: bytes, entries: Iterable[Entry | Problem | None], progress: Progress
    ) -> None:
        """Counts the walk of one entry that is to be restored to `destination`."""
        is_drive = top.node.is_dir and os.path.ismount(destination)
        parent = system.nearest_existing(
            os.fsdecode(destination if is_drive else os.path.dirname(destination))
        )
        device = os.stat(parent).st_dev
        if device not in self._free:
            self._free[device] = system.free_space(parent)
        top_folder, top_name = os.path.split(destination)
        folders: list[bytes | None] = [top_folder]  # None for one that does not exist yet
        for entry in entries:
            if isinstance(entry, Entry):
                path = present = None
                if folder := folders[-1]:
                    name = top_name if entry.path == top.path else entry.path.rpartition(b"/")[2]
                    path, present = _find(folder, name, entry.node)
                    present = present and self._count_existing(path, entry.node, present)
                self.entries += 1
                self.users.add((entry.node.user, entry.node.uid))
                self.groups.add((entry.node.group, entry.node.gid))
                if entry.node.is_dir:
                    folders.append(path if present and stat.S_ISDIR(present.st_mode) else None)
                else:
                    self._needed[device] += self._count(entry.node, present)
            elif entry:
                self.obstacle = tr(
                    "Cannot restore {path}. {cause}", path=names.readable(entry.path), cause=entry.detail
                )
            else:
                folders.pop()
                progress.mirror(Status(Phase.COUNTING, self.files, self.size))

    def tightest_drive(self) -> tuple[int, int]:
        """The bytes needed and free on the drive that would have the least space left."""
        device = min(self._free, key=lambda device: self._free[device] - self._needed[device])
        return self._needed[device], self._free[device]

    def _count_existing(self, path: bytes, node: Node, present: os.stat_result) -> os.stat_result | None:
        """Counts what is in the entry's place, and returns it. A folder in use gives None instead."""
        if not (node.is_dir and stat.S_ISDIR(present.st_mode)):
            self.existing += 1
            if self.existing <= EXISTING_NAMED:
                self.first_existing.append(path)
            if stat.S_ISDIR(present.st_mode):
                self.folders_in_the_way += 1
            if not _looks_same(node, present):
                self.existing_size += present.st_size
                self.account.add(path)
        elif (present.st_dev, present.st_ino) in self._in_use:
            self.meets_folder_in_use = True
            return None
        return present

    def _count(self, node: Node, present: os.stat_result | None) -> int:
        """Counts an entry that is not a folder, and returns the space that it will take."""
        self.files += 1
        self.size += node.size
        if node.type != FILE or (present and self._conflict == Conflict.SKIP):
            return 0
        if node.links > 1:
            if (node.device_id, node.inode) in self._links:
                return 0
            self._links.add((node.device_id, node.inode))
        if present and _looks_same(node, present):
            return 0
        return max(0, node.size - MIN_SIZE * (node.content or []).count(ZERO_CHUNK))


def _looks_same(node: Node, present: os.stat_result) -> bool:
    return present.st_mtime_ns == node.mtime_ns and (node.type != FILE or present.st_size == node.size)


def _find(folder: bytes, name: bytes, node: Node) -> tuple[bytes, os.stat_result | None]:
    """The path and status of what has the name on disk, or has the substitute from an earlier restore."""
    path = join(folder, name)
    if not (present := status_of(path)) and system.is_risky_name(name):
        path = join(folder, substitute_for(name, node.is_dir))
        present = status_of(path)
    return path, present


class Gap(NamedTuple):
    """Entries that a snapshot lacks.

    The list may be incomplete or empty, since a snapshot names only the first ones, and none once restic has
    changed its tags.
    """

    paths: Sequence[str]  # as they were on disk, or else as the snapshot has them


def find_gap(finder: Finder, snapshot: Snapshot, chosen: Collection[bytes]) -> Gap | None:
    """What the snapshot lacks within the chosen paths, or None if it lacks nothing there."""
    folders = [] if snapshot.is_complete else [path for path in chosen if finder.find(path).is_dir]
    if not folders:
        return None
    sources, skipped = locate_sources(finder, snapshot), snapshot.skipped
    paths = skipped.paths if skipped else ()
    origins = [origin_of(folder, sources) for folder in folders]
    # A source that was skipped whole lies in no folder of the snapshot.
    takes_all = all(any(is_inside(source.path, folder) for folder in folders) for source in sources)
    if not takes_all and all(origins):
        prefixes = tuple(names.readable(origin).rstrip("/") + "/" for origin in origins if origin)
        paths = tuple(path for path in paths if path.startswith(prefixes))
    names_all = skipped and skipped.count == len(skipped.paths)
    return Gap(paths) if paths or not names_all else None


class ChangedOwner(NamedTuple):
    is_group: bool
    name: str
    saved_id: int  # in the snapshot
    local_id: int  # on this computer


def find_changed_owners(
    users: Iterable[tuple[str, int]], groups: Iterable[tuple[str, int]]
) -> tuple[ChangedOwner, ...]:
    """The snapshot's users and groups whose names have another number here. Unknown names are left out."""
    return tuple(
        ChangedOwner(is_group, name, saved, local)
        for is_group, owners in ((False, users), (True, groups))
        for name, saved in sorted(owners)
        if (local := system.account_id(name, is_group=is_group)) is not None and local != saved
    )
