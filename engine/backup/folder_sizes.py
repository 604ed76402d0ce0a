"""Counts what a backup would read from each folder."""

import heapq
import stat
from dataclasses import dataclass

from engine.backup.scan import ScannedEntry, Scanner, SourceSize
from engine.progress import Phase, Problem, Progress

# Only the largest folders are reported, so that a million of them take little memory and time to pass on.
FOLDERS_KEPT = 20_000


@dataclass(frozen=True)
class FolderSizes:
    total: SourceSize
    sizes: dict[bytes, int]  # by path, with all that is below
    limit: int  # no folder that is missing from `sizes` is larger
    problems: dict[bytes, str]  # why a path was not counted


def measure_folders(scanner: Scanner, known: list[Problem], progress: Progress) -> FolderSizes:
    """Walks the sources once. `known` are the problems of the sources that could not be found."""
    progress.begin(Phase.COUNTING)
    problems = {each.path: each.detail for each in known}
    largest: list[tuple[int, bytes]] = []  # a heap
    entered: list[tuple[bytes, int]] = []  # each open folder, and the total when it was entered
    sources: dict[bytes, int] = {}  # those that are files
    files = total = limit = 0
    for entry in scanner.scan():
        if entry is None:
            path, before = entered.pop()
            heapq.heappush(largest, (total - before, path))
            if len(largest) > FOLDERS_KEPT:
                limit = max(limit, heapq.heappop(largest)[0])
        elif not isinstance(entry, ScannedEntry):
            if len(problems) < FOLDERS_KEPT:
                problems[entry.path] = entry.detail
        elif stat.S_ISDIR(entry.status.st_mode):
            entered.append((entry.path, total))
        elif stat.S_ISREG(entry.status.st_mode):
            files, total = files + 1, total + entry.status.st_size
            if entry.name in entry.folder.branches:
                sources[entry.path] = entry.status.st_size
            progress.advance(files=1, size=entry.status.st_size)
    sizes = sources | {path: size for size, path in largest}
    return FolderSizes(SourceSize(files, total), sizes, limit, problems)
