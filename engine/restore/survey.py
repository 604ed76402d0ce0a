"""Counts what a restore would write, what is in its way, and the room that it needs."""

import os
import stat
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from engine import system
from engine.format import names
from engine.format.chunker import MIN_SIZE, ZERO_CHUNK
from engine.format.tree import FILE, Node
from engine.history.trees import Entry
from engine.progress import Phase, Problem, Progress, Status
from engine.restore.conflict import Conflict
from engine.restore.disk import status_of

EXISTING_NAMED = 3


class Survey:
    def __init__(self, conflict: Conflict, in_use: Iterable[Path]) -> None:
        self.entries = self.files = self.size = self.existing = 0
        self.first_existing: list[bytes] = []
        self.meets_folder_in_use = False
        self.obstacle = ""
        self._conflict = conflict
        self._in_use = system.folder_identities(in_use)
        self._needed: Counter[int] = Counter()
        self._free: dict[int, int] = {}
        self._links: set[tuple[int, int]] = set()

    def add(
        self, top: Entry, destination: bytes, entries: Iterable[Entry | Problem | None], progress: Progress
    ) -> None:
        parent = system.nearest_existing(os.fsdecode(os.path.dirname(destination)))
        device = os.stat(parent).st_dev
        if device not in self._free:
            self._free[device] = system.free_space(parent)
        folder_exists, cut = [True], len(top.path)
        for entry in entries:
            if isinstance(entry, Entry):
                present = (
                    self._look(destination + entry.path[cut:], entry.node) if folder_exists[-1] else None
                )
                self.entries += 1
                if entry.node.is_dir:
                    folder_exists.append(bool(present and stat.S_ISDIR(present.st_mode)))
                else:
                    self._needed[device] += self._count(entry.node, present)
            elif entry:
                self.obstacle = f"Cannot restore {names.readable(entry.path)}. {entry.detail}"
            else:
                folder_exists.pop()
                progress.mirror(Status(Phase.COUNTING, self.files, self.size))

    def tightest_drive(self) -> tuple[int, int]:
        device = min(self._free, key=lambda device: self._free[device] - self._needed[device])
        return self._needed[device], self._free[device]

    def _look(self, path: bytes, node: Node) -> os.stat_result | None:
        """What the entry will meet in its place."""
        if not (present := status_of(path)):
            return None
        if not (node.is_dir and stat.S_ISDIR(present.st_mode)):
            self.existing += 1
            if self.existing <= EXISTING_NAMED:
                self.first_existing.append(path)
        elif (present.st_dev, present.st_ino) in self._in_use:
            self.meets_folder_in_use = True
            return None
        return present

    def _count(self, node: Node, present: os.stat_result | None) -> int:
        """The room that the entry will take."""
        self.files += 1
        self.size += node.size
        if node.type != FILE or (present and self._conflict == Conflict.SKIP):
            return 0
        if node.links > 1:
            if (node.device_id, node.inode) in self._links:
                return 0
            self._links.add((node.device_id, node.inode))
        if present and present.st_size == node.size and present.st_mtime_ns == node.mtime_ns:
            return 0
        return max(0, node.size - MIN_SIZE * (node.content or []).count(ZERO_CHUNK))
