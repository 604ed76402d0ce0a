"""Makes the folders of a restore."""

import contextlib
import os
import stat
from collections.abc import Container
from typing import NamedTuple

from engine import system
from engine.format.tree import Node
from engine.progress import Problem, Trouble
from engine.restore.conflict import Conflict, WriteMode, place_entry
from engine.restore.set_aside import SetAside
from engine.restore.writing import Effect, apply_metadata, name_clash, write_problem, write_warning


class Folder(NamedTuple):
    path: bytes
    names: Container[bytes]  # what was in it before


class Folders:
    """Makes folders, keeps them writable while they are filled, and sets their metadata at the end.

    For a folder that is skipped or fails, its methods return that `Effect`, which applies to all in it.
    """

    def __init__(
        self,
        conflict: Conflict,
        in_use: Container[tuple[int, int]],
        drives: system.FileSystemSync,
        set_aside: SetAside | None,
    ) -> None:
        self.problems: list[Problem] = []
        self.kept_beside: list[Problem] = []
        self._in_use = in_use
        self._conflict = conflict
        self._drives = drives
        self._set_aside = set_aside
        self._unfinished: list[tuple[bytes, Node | int]] = []  # with a node, or just a mode to put back
        self._parents: dict[bytes, Folder | Effect] = {}

    def parent(self, path: bytes) -> Folder | Effect:
        """Makes the folder that a placement goes into. The user chose it, so links to it are followed."""
        if path not in self._parents:
            try:
                os.makedirs(path, exist_ok=True)
                self._parents[path] = self._reuse(path)
            except OSError as error:
                self._parents[path] = Effect.FAILED
                self.problems.append(write_problem(path, error))
        return self._parents[path]

    def enter(self, path: bytes, node: Node, exists: bool) -> Folder | Effect:
        """Makes or reuses the folder for a node, as the conflict setting says."""
        try:
            status = os.lstat(path) if exists else None
            is_in_use = status and (status.st_dev, status.st_ino) in self._in_use
            if status and stat.S_ISDIR(status.st_mode) and not is_in_use:
                folder = self._reuse(path)
                if self._conflict.replaces:
                    self._unfinished.append((path, node))
                return folder
            if status and self._conflict.skips(node.mtime_ns, status):
                return Effect.SKIPPED
            stays = is_in_use or (status and self._set_aside and self._set_aside.spares(path))
            conflict_mode = WriteMode.OVER if self._conflict.replaces and not stays else WriteMode.BESIDE
            write_mode = conflict_mode if status else WriteMode.CREATE
            slot = self._slot_for(path, node) if write_mode is WriteMode.OVER else None
            used = place_entry(path, write_mode, lambda path: os.mkdir(path, 0o700), is_dir=True, slot=slot)
        except OSError as error:
            self.problems.append(write_problem(path, error))
            return Effect.FAILED
        self.problems += filter(None, [write_warning(path, write_mode, used)])
        if write_mode is WriteMode.BESIDE:
            self.kept_beside.append(name_clash(path, used))
        self._unfinished.append((used, node))
        return Folder(used, ())

    def close(self) -> None:
        # The later of two entries for one path wins, and children come before their parents.
        for path, last in reversed(dict(self._unfinished).items()):
            if isinstance(last, int):
                with contextlib.suppress(OSError):
                    os.chmod(path, last)
            elif failure := apply_metadata(path, last):
                self.problems.append(Problem(path, Trouble.METADATA, failure))

    def _slot_for(self, path: bytes, node: Node) -> bytes | None:
        (slot,) = self._set_aside.reserve([(path, node)]) if self._set_aside else [None]
        if isinstance(slot, OSError):
            raise slot
        return slot

    def _reuse(self, path: bytes) -> Folder:
        if (mode := system.make_accessible(path)) is not None:
            self._unfinished.append((path, mode))
        names = set(os.listdir(path))
        self._drives.add(path)
        system.remove_leftovers(path, names)
        return Folder(path, names)
