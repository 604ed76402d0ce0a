"""Imports a chain of archives, as one full snapshot for each level."""

import os
from collections.abc import Callable
from dataclasses import dataclass

from engine.format import documents
from engine.format.chunker import Chunker
from engine.format.snapshot import Snapshot, SnapshotFile, Summary
from engine.format.times import Timestamp
from engine.parallel.pool import Pool
from engine.progress import Phase, Progress
from engine.repository.repository import Repository
from engine.repository.snapshots import draft_snapshot, list_snapshots, save_snapshot
from engine.repository.writer import Added, BlobWriter
from engine.tar.chain import Chain, Level
from engine.tar.content_store import ContentStore, save_tree
from engine.tar.errors import BrokenChain


@dataclass(frozen=True, kw_only=True)
class ImportPlan:
    archives: tuple[str, ...]  # oldest first
    times: tuple[int, ...] = ()  # ns, one for each archive; without them, the times are estimated
    snars: tuple[str, ...] = ()
    host: str | None = None
    tags: tuple[str, ...] = ()
    origin: str | None = None  # the folder in which tar ran
    allow_gaps: bool = False

    @property
    def path(self) -> str:
        """The path that the snapshots record.

        Without an origin it is `tar:` and the first archive, which differs for each chain and is never taken
        for a place to restore to.
        """
        path = os.path.abspath(self.origin) if self.origin else f"tar:{os.path.abspath(self.archives[0])}"
        return documents.as_stored(path)


@dataclass(frozen=True)
class Imported:
    """The snapshot that one level became."""

    level: Level
    snapshot: Snapshot
    added: int  # to the repository, as stored
    is_new: bool  # False if an earlier import made this very snapshot


def run_import(
    repository: Repository,
    plan: ImportPlan,
    progress: Progress | None = None,
    saved: Callable[[Imported], object] = lambda _: None,
) -> list[Imported]:
    """Imports the levels in order, and calls `saved` after each. If one fails, those before it stay."""
    progress = progress or Progress()
    chain = Chain(plan.archives, plan.times, plan.snars, progress)
    chunker = Chunker(repository.config.polynomial)
    results: list[Imported] = []
    with repository.locked():
        present = list_snapshots(repository).snapshots
        repository.refresh_index(progress)
        progress.begin(Phase.IMPORTING, size=chain.size)
        for archive in plan.archives:
            started = Timestamp.now()
            with BlobWriter(repository) as writer, Pool(progress) as pool:
                store = ContentStore(chunker, writer, pool)
                level = chain.read(archive, store)
                if level.gap and not plan.allow_gaps:
                    raise BrokenChain(level.gap)
                store.finish()
                tree = save_tree(chain.replay, writer, progress)
            file = draft_snapshot(Timestamp.local(level.dump_time.time), [plan.path], plan.host, plan.tags)
            file.tree, file.parent = tree, results[-1].snapshot.id if results else None
            file.summary = _summarise(level, writer.added, started)
            progress.checkpoint()
            existing = next((snapshot for snapshot in present if _is_same_snapshot(snapshot, file)), None)
            snapshot = existing or save_snapshot(repository, file)
            results.append(Imported(level, snapshot, writer.added.packed_size, is_new=not existing))
            saved(results[-1])
    return results


def _summarise(level: Level, added: Added, started: Timestamp) -> Summary:
    summary = Summary(
        backup_start=started.format(),
        backup_end=Timestamp.now().format(),
        files_new=level.files_new,
        files_changed=level.files_changed,
        files_unmodified=max(level.files - level.files_new - level.files_changed, 0),
        total_files_processed=level.files,
        total_bytes_processed=level.size,
    )
    added.enter_in(summary)
    return summary


def _is_same_snapshot(snapshot: Snapshot, file: SnapshotFile) -> bool:
    """Whether an earlier import saved this snapshot, so that importing again makes no duplicate."""
    return (
        (snapshot.tree, snapshot.hostname, snapshot.paths) == (file.tree, file.hostname, file.paths)
        and snapshot.time.ns == Timestamp.parse(file.time).ns
        and set(file.tags or ()) <= set(snapshot.tags)
    )
