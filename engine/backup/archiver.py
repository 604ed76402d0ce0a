"""Saves the sources as a tree: one full pass, and further passes for what was renamed meanwhile."""

from collections.abc import Iterable

from engine.backup.catch_up import CatchUp, ScanEvent
from engine.backup.nodes import ChangeDetection
from engine.backup.scan import Scanner
from engine.backup.tally import Tally
from engine.backup.tree_builder import TreeBuilder
from engine.format.ids import ID
from engine.parallel.pool import Pool
from engine.progress import Progress
from engine.repository.repository import Repository
from engine.repository.writer import Added, BlobWriter

# What is still being moved after this many further passes is reported as a problem.
MAX_CATCH_UPS = 3


class Archiver:
    def __init__(
        self, repository: Repository, detection: ChangeDetection, progress: Progress, *, dry_run: bool
    ) -> None:
        self.tally = Tally(progress)
        self.problems = self.tally.problems
        self.added = Added()
        self._repository = repository
        self._detection = detection
        self._progress = progress
        self._dry_run = dry_run

    def save(self, scanner: Scanner, parent_tree: ID | None) -> ID | None:
        """Stores the sources, and returns the root tree. That is None if nothing could be saved."""
        catch_up = CatchUp(scanner, self._progress)
        tree = self._save_pass(scanner.scan(), parent_tree, None)
        self.tally.report_all(catch_up.find_changes())
        # A further pass adds to the stored trees, and a dry run stores none.
        for _ in range(0 if self._dry_run else MAX_CATCH_UPS):
            if catch_up.is_needed:
                tree = self._save_pass(catch_up.scan(), parent_tree, tree)
                self.tally.report_all(catch_up.find_changes())
        self.tally.report_all(catch_up.remaining_problems())
        return tree

    def _save_pass(self, events: Iterable[ScanEvent], parent_tree: ID | None, draft: ID | None) -> ID | None:
        """Runs one pass with a new writer, since the next can load its trees only once that is closed."""
        with BlobWriter(self._repository, dry_run=self._dry_run) as writer, Pool(self._progress) as pool:
            writer.added = self.added
            builder = TreeBuilder(self._repository, writer, pool, self._detection, self.tally, self._progress)
            return builder.save(events, parent_tree, draft)
