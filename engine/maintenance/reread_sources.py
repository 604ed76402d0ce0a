"""Stores lost blobs again from the source files. A blob's ID is its hash, so only the same data matches."""

import contextlib
import io
import os
import stat
from collections.abc import Mapping

from engine import system
from engine.backup.exclusions import Exclusions
from engine.backup.run import store_trees
from engine.errors import DamagedData, NotFound
from engine.format import documents
from engine.format.chunker import Chunker
from engine.format.ids import ID, id_of
from engine.format.pack import DATA, TREE
from engine.format.snapshot import Snapshot, SnapshotFile
from engine.history.sources import locate_sources, origin_of
from engine.history.trees import Finder
from engine.maintenance.damaged_files import DamagedFile, Losses
from engine.progress import Phase, Progress
from engine.repository.repository import Repository
from engine.repository.writer import BlobWriter


def reread_sources(
    repository: Repository,
    losses: Losses,
    rules: Mapping[str, Exclusions],
    progress: Progress,
    *,
    dry_run: bool,
) -> set[ID]:
    """Stores the lost blobs that the sources still have, and returns their IDs.

    `rules` are the exclusions of each plan, by its tag.
    """
    progress.begin(Phase.REPAIRING)
    # A tree that is in the index yet lost does not decode, and never will.
    trees = {id for id in losses.trees if not repository.index.has(TREE, id)}
    with BlobWriter(repository, dry_run=dry_run) as writer:
        chunker = Chunker(repository.config.polynomial)
        for damaged_file in losses.damaged_files:
            if not losses.data.isdisjoint(damaged_file.lost):
                for origin in _origins(repository, damaged_file):
                    _reread_file(origin, damaged_file.lost, chunker, writer, progress)
        # A folder that has not changed gives the very same listing again.
        for snapshot in _newest_of_each_source(losses.damaged_files):
            exclusions = rules.get(snapshot.plan or "") or _exclusions(snapshot)
            store_trees(repository, writer, snapshot, exclusions, progress)
        data = {id for id in losses.data if writer.has(DATA, id)}
        return data | {id for id in trees if writer.has(TREE, id)}


def _newest_of_each_source(damaged_files: list[DamagedFile]) -> list[Snapshot]:
    """For each set of sources, this computer's newest snapshot that has lost a folder."""
    affected = {snapshot for each in damaged_files if each.is_folder for snapshot in each.snapshots}
    ours = (each for each in affected if each.hostname == system.identity().hostname)
    return list({each.paths: each for each in sorted(ours, key=lambda each: each.order)}.values())


def _origins(repository: Repository, damaged_file: DamagedFile) -> set[bytes]:
    """The paths on disk that a damaged file may have come from."""
    origins = set()
    for snapshot in {each.paths: each for each in damaged_file.snapshots}.values():
        try:
            origins.add(
                origin_of(damaged_file.path, locate_sources(Finder(repository, snapshot.tree), snapshot))
            )
        except (DamagedData, NotFound):
            origins.add(damaged_file.path)
    return {origin for origin in origins if origin and b"\0" not in origin}


def _reread_file(
    path: bytes, lost: frozenset[ID], chunker: Chunker, writer: BlobWriter, progress: Progress
) -> None:
    with contextlib.suppress(OSError):
        if all(writer.has(DATA, id) for id in lost) or not stat.S_ISREG(os.lstat(path).st_mode):
            return
        with io.FileIO(system.open_for_backup(path)) as file:
            for chunk in chunker.split(file.readinto, os.fstat(file.fileno()).st_size):
                progress.checkpoint()
                progress.advance(size=len(chunk), path=path)
                if id_of(chunk) in lost:
                    writer.save(DATA, chunk)
        progress.advance(files=1)


def _exclusions(snapshot: Snapshot) -> Exclusions:
    return Exclusions(patterns=documents.decode(snapshot.document, SnapshotFile, "A snapshot").excludes or ())
