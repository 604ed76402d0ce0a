"""Runs one backup, from finding its sources to saving its snapshot."""

import contextlib
import os
import threading
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime

from engine import system
from engine.backup.catch_up import CatchUp, ScanEvent
from engine.backup.exclusions import ExclusionFilter, Exclusions
from engine.backup.folder_sizes import FolderSizes, measure_folders
from engine.backup.nodes import ChangeDetection
from engine.backup.plan_history import PendingSnapshot, PlanHistory
from engine.backup.scan import Scanner, measure
from engine.backup.source_tree import Source, SourceTree, find_sources, lost_sources
from engine.backup.tally import Tally, Watcher
from engine.backup.tree_builder import TreeBuilder
from engine.disks import Disks
from engine.errors import BackstayError, DamagedData, InvalidInput, SourceEmptied, SourceMissing
from engine.format import documents, names
from engine.format.ids import ID
from engine.format.snapshot import INCOMPLETE_TAG, PLAN_TAG_PREFIX, Skipped, Snapshot, SnapshotFile, Summary
from engine.format.times import Timestamp
from engine.history.trees import Finder, is_inside
from engine.parallel.helper import Helper
from engine.parallel.pool import Pool
from engine.profile import cache_folders
from engine.progress import Phase, Problem, Progress, Trouble
from engine.repository.repository import Repository
from engine.repository.snapshots import draft_snapshot, find_snapshot, list_snapshots, save_snapshot
from engine.repository.writer import BlobWriter
from engine.system import list_mounts
from engine.translation import tr

SKIPPED_PATHS_KEPT = 100
# What is still being moved after this many further passes is reported as a problem.
MAX_CATCH_UPS = 3
# Counting the total starts after this delay, since a shorter backup needs no percentage.
SECONDS_BEFORE_COUNTING = 0.5


@dataclass(frozen=True, kw_only=True)
class BackupOptions:
    exclusions: Exclusions = field(default_factory=Exclusions)
    tags: tuple[str, ...] = ()
    host: str | None = None
    time: datetime | None = None
    force: bool = False  # read every file, changed or not
    ignore_inode: bool = False  # a file with a new inode or change time counts as unchanged
    ignore_ctime: bool = False  # a file with a new change time counts as unchanged
    reread_unreliable: bool = False  # read every file on file systems without a true change time, like FAT
    dry_run: bool = False
    refuse_emptied: bool = False  # a source that has lost all its content, like an unmounted drive
    count_totals: bool = True  # for the progress, at the price of a second walk
    parent: str | None = None  # the ID, or its start, of the snapshot to compare files with
    skip_if_unchanged: bool = False  # save no snapshot that would equal its parent


@dataclass(frozen=True)
class BackupResult:
    snapshot: Snapshot | None  # None after a dry run, or if it was skipped
    summary: Summary
    problems: tuple[Problem, ...]
    parent: ID | None = None


def back_up(
    repository: Repository,
    sources: Iterable[Source],
    options: BackupOptions | None = None,
    progress: Progress | None = None,
    *,
    history: PlanHistory | None = None,
    watcher: Watcher | None = None,
) -> BackupResult:
    """Saves a snapshot of the sources. What had to be left out is among the result's problems.

    No snapshot is saved if this raises. `history` is for a plan's run and `watcher` for the command line.
    Neither is part of the public interface.
    """
    options, progress = options or BackupOptions(), progress or Progress()
    with Disks(progress) as disks:
        started = Timestamp.now()
        source_tree = find_sources(sources, disks)
        _require_sources(source_tree, repository.storage.folder)
        cache = str(repository.cache.cache.root) if repository.cache else None
        exclusion_filter = _exclusion_filter(
            options.exclusions, source_tree, repository.storage.folder, cache
        )
        file = _draft_snapshot(
            source_tree, options, Timestamp.from_datetime(options.time) if options.time else started
        )
        with contextlib.nullcontext() if options.dry_run else repository.locked(early=True):
            parent = history.latest if history else None
            if not parent and not options.force:
                if not options.parent or options.parent == "latest":
                    parent = _find_parent(list_snapshots(repository).snapshots, file, source_tree.paths)
                else:
                    parent = find_snapshot(repository, options.parent)
            index = repository.refresh_index(progress)
            if parent and options.refuse_emptied:
                _refuse_emptied(repository, parent, source_tree, disks)
            mounts = list_mounts()
            progress.begin(Phase.BACKING_UP)
            tally = Tally(progress, watcher)
            tally.report_all(source_tree.problems)
            with (
                _counting(source_tree, exclusion_filter, progress)
                if options.count_totals
                else contextlib.nullcontext()
            ):
                scanner = Scanner(source_tree, exclusion_filter, disks, progress)
                tree = _save_sources(
                    repository, scanner, parent.tree if parent else None, options, tally, progress
                )
            _report_lost_sources(source_tree, tally, disks)
            if not tree:
                raise SourceMissing(_explain(tally.problems) or tr("There is nothing to back up."))
            file.tree, file.parent = tree, parent.id if parent else None
            file.summary = tally.finish(started)
            if history:
                pending = PendingSnapshot(
                    file, source_tree, exclusion_filter, mounts, tally.problems, scanner.left_out
                )
                history.record_in(repository, pending, progress)
            _mark_incomplete(file, tally.problems)
            progress.checkpoint()
            repository.require_index_current(index)
            is_skipped = options.skip_if_unchanged and parent and _is_same(file, parent)
            snapshot = None if options.dry_run or is_skipped else save_snapshot(repository, file)
    return BackupResult(snapshot, file.summary, tuple(tally.problems), file.parent)


def store_trees(
    repository: Repository, writer: BlobWriter, like: Snapshot, exclusions: Exclusions, progress: Progress
) -> None:
    """Stores what a backup of the snapshot's sources would, and saves no snapshot."""
    with Disks(progress) as disks, Pool(progress) as pool:
        source_tree = find_sources(
            (path for path in like.paths if os.path.isabs(path) and "\0" not in path), disks
        )
        exclusion_filter = _exclusion_filter(exclusions, source_tree, repository.storage.folder)
        scanner = Scanner(source_tree, exclusion_filter, disks, progress)
        builder = TreeBuilder(repository, writer, pool, ChangeDetection(), Tally(progress), progress)
        builder.save(scanner.scan(), like.tree)


def estimate(
    sources: Iterable[Source],
    exclusions: Exclusions,
    repository: str | None,
    disks: Disks,
    progress: Progress,
) -> FolderSizes:
    """How much a backup would read. `repository` is its folder, if it has one."""
    source_tree = find_sources(sources, disks)
    exclusion_filter = _exclusion_filter(exclusions, source_tree, repository)
    scanner = Scanner(source_tree, exclusion_filter, disks, progress, details=False)
    return measure_folders(scanner, source_tree.problems, progress)


def _save_sources(
    repository: Repository,
    scanner: Scanner,
    parent_tree: ID | None,
    options: BackupOptions,
    tally: Tally,
    progress: Progress,
) -> ID | None:
    """Stores the sources: one full pass, and further passes for what was renamed meanwhile.

    Returns the root tree, or None if nothing could be saved.
    """
    catch_up = CatchUp(scanner, progress)
    detection = ChangeDetection(
        inode=not options.ignore_inode,
        ctime=not (options.ignore_inode or options.ignore_ctime),
        rereads_unreliable=options.reread_unreliable,
    )

    def save_pass(events: Iterable[ScanEvent], draft: ID | None) -> ID | None:
        # Each pass has its own writer, since the next can load its trees only once that is closed.
        with BlobWriter(repository, dry_run=options.dry_run) as writer, Pool(progress) as pool:
            writer.added = tally.added
            builder = TreeBuilder(repository, writer, pool, detection, tally, progress)
            tree = builder.save(events, parent_tree, draft)
        tally.report_all(catch_up.find_changes())
        return tree

    tree = save_pass(scanner.scan(), None)
    # A further pass adds to the stored trees, and a dry run stores none.
    for _ in range(0 if options.dry_run else MAX_CATCH_UPS):
        if catch_up.is_needed:
            tree = save_pass(catch_up.scan(), tree)
    tally.report_all(catch_up.remaining_problems())
    return tree


def _is_same(file: SnapshotFile, parent: Snapshot) -> bool:
    """Whether a new snapshot would add nothing. An equal tree may still be complete for the first time."""
    return file.tree == parent.tree and parent.is_complete == (not file.backstay_skipped)


def _exclusion_filter(
    exclusions: Exclusions, source_tree: SourceTree, *own_folders: str | None
) -> ExclusionFilter:
    return ExclusionFilter(exclusions, source_tree.paths, [*cache_folders(), *filter(None, own_folders)])


def _require_sources(source_tree: SourceTree, repository: str | None) -> None:
    if not source_tree.paths:
        raise SourceMissing(_explain(source_tree.problems) or tr("Nothing was chosen to back up."))
    folder = os.fsencode(os.path.realpath(repository)) if repository else None
    for path, real in source_tree.real_paths.items():
        if folder and is_inside(real, folder):
            shown = os.fsdecode(path)
            raise InvalidInput(
                tr("{path} is part of the storage, which cannot be backed up into itself.", path=shown)
            )


def _refuse_emptied(repository: Repository, parent: Snapshot, source_tree: SourceTree, disks: Disks) -> None:
    """Raises if a source is empty now and was not in the parent, as when its drive is not mounted."""
    finder = Finder(repository, parent.tree)
    for path in source_tree.paths:
        with contextlib.suppress(OSError, DamagedData):
            before = (
                None if disks.of(path, follow=True).collect(system.list_folder, path) else finder.get(path)
            )
            if before and before.is_dir and finder.nodes(before):
                shown = names.readable(path)
                raise SourceEmptied(
                    tr("{path} is empty, and it had content in the last snapshot.", path=shown)
                )


def _report_lost_sources(source_tree: SourceTree, tally: Tally, disks: Disks) -> None:
    reported = {problem.path for problem in tally.problems if problem.trouble.is_loss}
    tally.report_all(
        each for each in lost_sources(source_tree, tally.lost_drives, disks) if each.path not in reported
    )


def _explain(problems: Sequence[Problem]) -> str:
    return " ".join(
        tr("{path} does not exist.", path=names.readable(p.path))
        if p.trouble == Trouble.MISSING
        else tr("Cannot read {path}: {cause}.", path=names.readable(p.path), cause=p.detail)
        for p in problems[:3]
    )


def _draft_snapshot(source_tree: SourceTree, options: BackupOptions, time: Timestamp) -> SnapshotFile:
    # Missing sources are named too, so that retention groups the snapshot with the complete ones.
    paths = source_tree.paths + [problem.path for problem in source_tree.problems]
    file = draft_snapshot(time, map(os.fsdecode, paths), options.host, options.tags)
    file.excludes = options.exclusions.patterns or None
    return file


def _find_parent(
    snapshots: Sequence[Snapshot], file: SnapshotFile, present: Iterable[bytes]
) -> Snapshot | None:
    """The snapshot to compare files with.

    It is the one that restic would choose, except that a plan stays with its own lineage when its sources
    change. Only the `present` sources count, or one that goes missing would have all others read again.
    """
    paths = {documents.as_stored(os.fsdecode(path)) for path in present}
    time = Timestamp.parse(file.time).ns
    plan_tags = {tag for tag in file.tags or () if tag.startswith(PLAN_TAG_PREFIX)}
    earlier = [s for s in reversed(snapshots) if s.hostname == file.hostname and s.time.ns <= time]
    of_plan = [s for s in earlier if plan_tags.intersection(s.tags)]
    return next(iter(of_plan or (s for s in earlier if paths <= set(s.paths))), None)


def _mark_incomplete(file: SnapshotFile, problems: Sequence[Problem]) -> None:
    if lost := [problem.path for problem in problems if problem.trouble.is_loss]:
        file.tags = (*(file.tags or ()), INCOMPLETE_TAG)
        file.backstay_skipped = Skipped(len(lost), tuple(map(names.readable, lost[:SKIPPED_PATHS_KEPT])))


@contextlib.contextmanager
def _counting(
    source_tree: SourceTree, exclusion_filter: ExclusionFilter, progress: Progress
) -> Iterator[None]:
    """Finds the totals on another core while the backup runs."""
    ended, own = threading.Event(), Progress()

    def count() -> None:
        if not ended.wait(SECONDS_BEFORE_COUNTING):
            with contextlib.suppress(BackstayError), Helper() as helper:
                size = helper.call(measure, source_tree, exclusion_filter, own)
                progress.expect(files=size.files, size=size.bytes)

    thread = threading.Thread(target=count, name="count", daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        own.cancel()
        thread.join()
