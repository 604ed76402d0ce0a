"""Finds what was renamed or moved while the sources were scanned, and scans it in further passes.

A scan visits each folder once, so it silently misses an entry that moves from a folder not yet visited into
one already visited. After each pass, every folder's times are therefore checked. A folder is listed again if
it has changed, or if one of its entries was not found.
"""

import itertools
import time
from collections.abc import Generator, Iterator
from typing import NamedTuple

from engine import system
from engine.backup.scan import LOOKUPS_AT_ONCE, ScannedEntry, Scanner
from engine.backup.scanned_folder import TICK, ScannedFolder
from engine.backup.source_tree import WENT_AWAY
from engine.disks import Stalled
from engine.progress import Problem, Progress, Trouble
from engine.system import EntryInfo
from engine.translation import tr, translatable

NOT_FOUND = translatable("Its folder lists it, but it cannot be found")
KEPT_MOVING = translatable("It was moved or renamed during the backup")


class Reopen(NamedTuple):
    """The event that enters a folder saved by an earlier pass, to add to it. None leaves it again."""

    name: bytes


class DropMoved(NamedTuple):
    """The event that removes the open folder's entries that have moved and are saved elsewhere."""

    present: frozenset[bytes]
    moved: frozenset[tuple[int, int]]  # device and inode


ScanEvent = ScannedEntry | Problem | Reopen | DropMoved | None


class _Change(NamedTuple):
    listing: dict[bytes, int]
    arrivals: list[bytes]  # the names that have yet to be saved


class CatchUp:
    """Alternate `find_changes` and `scan` after the first pass, for as long as `is_needed`."""

    def __init__(self, scanner: Scanner, progress: Progress) -> None:
        """Must be called before the first pass begins, since it notes the time."""
        self._scanner = scanner
        self._progress = progress
        self._started = time.time_ns()
        self._changes: dict[ScannedFolder, _Change] = {}
        self._never_found: set[bytes] | None = None  # the paths that every pass so far has missed

    @property
    def is_needed(self) -> bool:
        """Whether `find_changes` last found something that is not saved yet."""
        return any(change.arrivals for change in self._changes.values())

    def find_changes(self) -> Iterator[Problem]:
        """Looks for changes since the last pass. All files of that pass must have been read."""
        folders = self._scanner.folders
        missed = {path for folder in folders for path in folder.missed or ()}
        self._never_found = missed if self._never_found is None else self._never_found & missed
        self._changes = {}
        gone = set()
        # Inner folders come first, so that they can hand what they missed to their parents.
        for folder, found in self._look_up([folder for folder in reversed(folders) if folder.is_listed]):
            if not (yield from self._examine(folder, found)):
                gone.add(folder)
        for folder in folders:
            if not folder.is_listed:
                yield from (Problem(path, Trouble.UNREADABLE, tr(WENT_AWAY)) for path in folder.missed or ())
            folder.missed = None
        self._stop_watching(gone)

    def scan(self) -> Iterator[ScanEvent]:
        """The events of one more pass, over what `find_changes` found."""
        moved = frozenset(
            (folder.device, change.listing[name])
            for folder, change in self._changes.items()
            for name in change.arrivals
        )
        opened: list[bytes] = []
        for folder in sorted(self._changes, key=lambda folder: folder.position):
            position, change = folder.position, self._changes[folder]
            while opened != position[: len(opened)]:
                opened.pop()
                yield None
            yield from map(Reopen, position[len(opened) :])
            opened = position
            if position:
                yield DropMoved(frozenset(change.listing), moved)
            yield from self._scanner.walk(folder, change.arrivals)
        yield from [None] * len(opened)

    def remaining_problems(self) -> Iterator[Problem]:
        """Reports the changes that are left when no further pass follows, except for new files."""
        for folder, change in self._changes.items():
            for name in change.arrivals:
                if (path := folder.prefix + name) in (self._never_found or ()):
                    yield Problem(path, Trouble.UNREADABLE, tr(NOT_FOUND))
                elif not self._is_new(folder, name):
                    yield Problem(path, Trouble.UNREADABLE, tr(KEPT_MOVING))

    def _look_up(self, folders: list[ScannedFolder]) -> Iterator[tuple[ScannedFolder, EntryInfo | OSError]]:
        for disk, neighbours in itertools.groupby(folders, lambda folder: folder.disk):
            while batch := list(itertools.islice(neighbours, LOOKUPS_AT_ONCE)):
                self._progress.checkpoint()
                # A link is followed where the scan followed it.
                paths = [each.prefix if each.branches or not each.parent else each.path for each in batch]
                try:
                    found = disk.collect(system.look_up_each, paths, False)
                except Stalled as error:
                    found = [error] * len(batch)
                yield from zip(batch, found, strict=True)

    def _examine(self, folder: ScannedFolder, found: EntryInfo | OSError) -> Generator[Problem, None, bool]:
        """Notes the folder's changes, and returns whether it is still in its place."""
        try:
            if isinstance(found, OSError):
                raise found
            if not folder.is_same(found[0]):
                raise FileNotFoundError
            if again := folder.list_again(found[0]):
                yield from self._note(folder, *again)
        except (FileNotFoundError, NotADirectoryError):
            if folder.missed:
                yield from _hand_to_parent(folder)
            return False
        except OSError as error:
            if isinstance(error, Stalled) or folder.missed:
                yield from (folder.disk.problem(path, error) for path in folder.missed or [folder.path])
        return True

    def _note(self, folder: ScannedFolder, listing: dict[bytes, int], new: set[bytes]) -> Iterator[Problem]:
        arrivals = []
        for name in new.intersection(self._scanner.choose(folder, listing)) if new else ():
            path, branch = folder.prefix + name, folder.branches.get(name)
            if branch and branch.path != path:
                # In the root of the snapshot, another source has this name.
                yield Problem(path, Trouble.UNREADABLE, tr(KEPT_MOVING))
            else:
                arrivals.append(name)
        self._changes[folder] = _Change(listing, sorted(arrivals))

    def _stop_watching(self, gone: set[ScannedFolder]) -> None:
        """Drops the folders that are gone or will be scanned again, with all below them."""
        staying = {
            folder: change.listing.keys() - change.arrivals for folder, change in self._changes.items()
        }
        for folder in self._scanner.folders:
            parent = folder.parent
            if parent in gone or (parent in staying and folder.name not in staying[parent]):
                gone.add(folder)
        self._scanner.folders = [folder for folder in self._scanner.folders if folder not in gone]
        self._changes = {folder: change for folder, change in self._changes.items() if folder not in gone}

    def _is_new(self, folder: ScannedFolder, name: bytes) -> bool:
        """Whether an entry and all in it were written during the backup, and so belong to the next one."""
        met = len(self._scanner.folders)
        folder.missed = None
        for event in self._scanner.walk(folder, [name]):
            if isinstance(event, Problem):
                return False
            if event and not self._started <= event.status.st_mtime_ns <= time.time_ns() + TICK:
                return False
        return not any(each.missed for each in (folder, *self._scanner.folders[met:]))


def _hand_to_parent(folder: ScannedFolder) -> Iterator[Problem]:
    """Handles a folder that vanished while it was read.

    Listing its parent again will show whether it was moved or deleted. A source or a drive is reported
    instead.
    """
    parent = folder.parent
    branch = parent.branches.get(folder.name) if parent else None
    if parent and parent.is_listed and parent.device == folder.device and not (branch and branch.named):
        parent.miss(folder.path)
    else:
        yield Problem(folder.path, Trouble.UNREADABLE, tr(WENT_AWAY))
