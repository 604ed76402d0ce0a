"""The counts and problems of one backup."""

from collections.abc import Callable, Iterable
from enum import StrEnum

from engine.format.snapshot import Summary
from engine.format.times import Timestamp
from engine.format.tree import Node
from engine.progress import Problem, Progress
from engine.repository.writer import Added


class Change(StrEnum):
    """How an entry compares with the parent snapshot's. The values are restic's."""

    NEW = "new"
    MODIFIED = "modified"
    UNCHANGED = "unchanged"


# Hears of each file and folder once it is saved, with its path on disk.
Watcher = Callable[[bytes, Node, Change], object]


class Tally:
    def __init__(self, progress: Progress, watcher: Watcher | None = None) -> None:
        self.watcher = watcher
        self.summary = Summary()
        self.added = Added()
        self.problems: list[Problem] = []
        self.lost_drives: list[bytes] = []  # mount points that were unmounted while their files were read
        self._reported: set[Problem] = set()
        self._progress = progress

    def report(self, problem: Problem) -> None:
        """Notes a problem, unless it is known already."""
        if problem not in self._reported:
            self._reported.add(problem)
            self.problems.append(problem)
            self._progress.advance(problems=1)

    def report_all(self, problems: Iterable[Problem]) -> None:
        for problem in problems:
            self.report(problem)

    def count_file(self, path: bytes, node: Node, change: Change) -> None:
        if change is Change.UNCHANGED:
            self.summary.files_unmodified += 1
        elif change is Change.MODIFIED:
            self.summary.files_changed += 1
        else:
            self.summary.files_new += 1
        if self.watcher:
            self.watcher(path, node, change)

    def count_folder(self, node: Node, previous: Node | None, count: int = 1) -> Change:
        if not previous:
            self.summary.dirs_new += count
            return Change.NEW
        if previous == node:
            self.summary.dirs_unmodified += count
            return Change.UNCHANGED
        self.summary.dirs_changed += count
        return Change.MODIFIED

    def uncount_file(self, node: Node, previous: Node | None) -> None:
        """Subtracts a file that a later pass has replaced, or has saved under another name."""
        summary = self.summary
        summary.total_bytes_processed -= node.size
        if not previous:
            summary.files_new -= 1
        elif summary.files_unmodified and (previous.content == node.content or not summary.files_changed):
            summary.files_unmodified -= 1
        else:
            summary.files_changed -= 1

    def finish(self, started: Timestamp) -> Summary:
        summary = self.summary
        summary.backup_start, summary.backup_end = started.format(), Timestamp.now().format()
        self.added.enter_in(summary)
        summary.total_files_processed = summary.files_new + summary.files_changed + summary.files_unmodified
        return summary
