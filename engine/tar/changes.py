"""Lists what has changed in a folder since the dump that a .snar file records, by tar's own tests."""

import os
import posixpath
import stat
from collections.abc import Iterator
from enum import StrEnum
from typing import NamedTuple

from engine import system
from engine.errors import InvalidInput, reason
from engine.progress import Progress
from engine.tar.dumpdir import FOLDER
from engine.tar.errors import shown
from engine.tar.snar import Directory, Snar
from engine.translation import tr


class ChangeKind(StrEnum):
    ADDED = "added"
    MODIFIED = "modified"  # or, where the .snar lists no entries, perhaps added
    REMOVED = "removed"
    RENAMED = "renamed"
    UNREADABLE = "unreadable"


class FileChange(NamedTuple):
    path: bytes  # spelled as in the .snar
    kind: ChangeKind
    detail: bytes = b""  # the earlier name, or why it cannot be read


class _Visit(NamedTuple):
    """A folder that is still to be compared."""

    name: bytes  # as in the .snar file
    path: bytes  # on disk
    expected: Directory | None  # the .snar file's record under this name


def changes_since(snar: Snar, folder: str, progress: Progress | None = None) -> list[FileChange]:
    """The changes in `folder`, which is either the one in which tar ran or the one that it dumped.

    Nothing is listed below a removed folder.
    """
    if not os.path.isdir(folder):
        raise InvalidInput(tr("{path} is not a folder.", path=shown(folder)))
    return _Comparison(snar, progress or Progress()).run(os.fsencode(folder))


class _Comparison:
    def __init__(self, snar: Snar, progress: Progress) -> None:
        self._time = snar.time
        self._knows_files = snar.lists_entries
        self._progress = progress
        self._by_name = {posixpath.normpath(each.name): each for each in snar.directories}
        self._by_numbers = {(each.device, each.inode): each for each in snar.directories}
        self._devices: dict[int, int] = {}  # a drive's number now: its number then
        self._tops: list[Directory] = []
        self._inside: dict[bytes, dict[bytes, Directory]] = {each.name: {} for each in snar.directories}
        for name, directory in self._by_name.items():
            parent = self._by_name.get(posixpath.dirname(name) or b".")
            if parent and parent is not directory:
                self._inside[parent.name][posixpath.basename(name)] = directory
            else:
                self._tops.append(directory)

    def run(self, folder: bytes) -> list[FileChange]:
        waiting = [_Visit(top.name, self._locate(top, folder), top) for top in self._tops]
        waiting = waiting or [_Visit(b".", folder, None)]
        changes: list[FileChange] = []
        gone: list[tuple[FileChange, Directory | None]] = []
        moved: set[bytes] = set()
        while waiting:
            self._progress.checkpoint()
            visit = waiting.pop()
            try:
                status = os.stat(visit.path)
                statuses = dict(_list(visit.path))
            except (FileNotFoundError, NotADirectoryError):
                gone.append((FileChange(visit.name, ChangeKind.REMOVED), visit.expected))
                continue
            except OSError as error:
                changes.append(FileChange(visit.name, ChangeKind.UNREADABLE, reason(error).encode()))
                continue
            self._progress.advance(files=len(statuses))
            same = self._identify(status, visit.expected)
            if same and same is not visit.expected:
                changes.append(FileChange(visit.name, ChangeKind.RENAMED, same.name))
                moved.add(same.name)
            elif not visit.expected and self._tops:
                changes.append(FileChange(visit.name, ChangeKind.ADDED))
            record = same or visit.expected
            inside = self._inside[record.name] if record else {}
            listed = {**dict.fromkeys(inside, FOLDER), **(record.entries if record else {})}
            for name in listed.keys() - statuses.keys():
                gone.append(
                    (FileChange(posixpath.join(visit.name, name), ChangeKind.REMOVED), inside.get(name))
                )
            for name, entry in statuses.items():
                path = posixpath.join(visit.name, name)
                if stat.S_ISDIR(entry.st_mode):
                    waiting.append(_Visit(path, os.path.join(visit.path, name), inside.get(name)))
                elif self._tops and (not record or (self._knows_files and name not in listed)):
                    changes.append(FileChange(path, ChangeKind.ADDED))
                elif (self._tops and not same) or self._is_newer(entry):
                    changes.append(FileChange(path, ChangeKind.MODIFIED))
        changes += [change for change, record in gone if not record or record.name not in moved]
        return sorted(changes)

    def _locate(self, top: Directory, folder: bytes) -> bytes:
        """Where on disk a top folder of the .snar file is."""
        below = os.path.join(folder, top.name)
        if len(self._tops) > 1:
            return below
        leads_there = os.path.isdir(below) and system.is_within(os.fsdecode(below), os.fsdecode(folder))
        return below if leads_there and os.stat(folder).st_ino != top.inode else folder

    def _identify(self, status: os.stat_result, expected: Directory | None) -> Directory | None:
        """The record of this very folder, found by its inode. It may be under an earlier name."""
        if expected and expected.inode in (0, status.st_ino):
            self._devices[status.st_dev] = expected.device
            return expected
        return self._by_numbers.get((self._devices.get(status.st_dev, status.st_dev), status.st_ino))

    def _is_newer(self, status: os.stat_result) -> bool:
        return self._time is None or max(status.st_mtime_ns, status.st_ctime_ns) >= self._time


def _list(folder: bytes) -> Iterator[tuple[bytes, os.stat_result]]:
    for name in os.listdir(folder):
        try:
            yield name, os.lstat(os.path.join(folder, name))
        except FileNotFoundError:
            continue  # removed since the listing
