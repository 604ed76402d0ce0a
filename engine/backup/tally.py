"""The counts and problems of one backup."""

from collections.abc import Iterable

from engine.format.snapshot import Summary
from engine.format.times import Timestamp
from engine.format.tree import Node
from engine.progress import Problem, Progress
from engine.repository.writer import Added


class Tally:
    def __init__(self, progress: Progress) -> None:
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

    def count_folder(self, node: Node, previous: Node | None, count: int = 1) -> None:
        if not previous:
            self.summary.dirs_new += count
        elif previous == node:
            self.summary.dirs_unmodified += count
        else:
            self.summary.dirs_changed += count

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
