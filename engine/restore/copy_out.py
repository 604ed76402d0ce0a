"""Gets a selection ready for a file manager to copy: from a mount, or else from temporary copies."""

import os
import stat
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from engine.errors import DamagedData, Unreachable
from engine.format.ids import ID
from engine.format.pack import DATA
from engine.format.snapshot import Snapshot
from engine.history.sources import stored_path
from engine.history.trees import Entry, Finder, ancestors, content_size, walk
from engine.progress import Phase, Problem, Progress, Trouble
from engine.repository.reader import load_many
from engine.repository.repository import Repository
from engine.restore.temporary_copies import is_within_limits, make_temporary_copies, not_copied
from engine.translation import tr


def prepare_copy_out(
    repository: Repository,
    picks: Mapping[Snapshot, Sequence[bytes]],
    mounted: Mapping[Snapshot, str],
    folder: Path,
    progress: Progress,
) -> list[bytes]:
    """Returns paths at which `picks` can be read in full. `mounted` has the snapshots' folders, or is empty.

    The content is verified first, because a file manager that meets damage keeps the part that it has read.
    """
    if repository.is_offline:
        raise Unreachable(tr("The storage at {location} is not connected.", location=repository.location))
    if not mounted:
        return make_temporary_copies(repository, picks, folder, progress)
    progress.begin(Phase.COUNTING)
    tops = {snapshot: _outermost(paths) for snapshot, paths in picks.items()}
    blobs: dict[ID, bytes] = {}  # each with a file that needs it
    files, size, is_writable = 0, 0, True
    for path, node in _entries(repository, tops, progress):
        blobs.update(dict.fromkeys(node.content or (), path))
        files, size = files + (not node.is_dir), size + node.size
        is_writable &= bool(node.st_mode & stat.S_IWUSR)
    # The mount shows the saved permissions, so a copy of a read-only file would be read-only too.
    if not is_writable and is_within_limits(files, size):
        return make_temporary_copies(repository, picks, folder, progress)
    progress.begin(Phase.READING, size=content_size(repository, blobs))
    for id, content in load_many(repository, DATA, blobs, progress):
        if isinstance(content, DamagedData):
            raise not_copied(Problem(blobs[id], Trouble.DAMAGED, str(content)))
        progress.checkpoint()
        progress.advance(size=len(content))
    return [
        os.fsencode(mounted[snapshot]) + stored_path(snapshot, path)
        for snapshot, paths in tops.items()
        for path in paths
    ]


def _outermost(paths: Sequence[bytes]) -> list[bytes]:
    """The paths that are not inside another of them."""
    chosen = set(paths)
    return [path for path in paths if chosen.isdisjoint(ancestors(path))]


def _entries(
    repository: Repository, picks: Mapping[Snapshot, Sequence[bytes]], progress: Progress
) -> Iterator[Entry]:
    """Everything in the selection. Raises if a part of it cannot be listed."""
    for snapshot, paths in picks.items():
        finder = Finder(repository, snapshot.tree)
        for path in paths:
            for entry in filter(None, walk(repository, Entry(path, finder.find(path)), progress)):
                if isinstance(entry, Problem):
                    raise not_copied(entry)
                if entry.node.lacks_content:
                    raise not_copied(Problem(entry.path, Trouble.DAMAGED))
                yield entry
