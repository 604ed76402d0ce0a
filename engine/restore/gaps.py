"""Finds what a restore cannot bring back, because the backup had to skip it."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from engine.format import names
from engine.format.snapshot import Snapshot
from engine.history.sources import locate_sources, origin_of
from engine.history.trees import Finder, is_inside


class Gap(NamedTuple):
    """Entries that a snapshot lacks.

    The list may be incomplete or empty, since a snapshot names only the first ones, and none once restic has
    changed its tags.
    """

    paths: Sequence[str]  # as they were on disk, or else as the snapshot has them


def find_gap(finder: Finder, snapshot: Snapshot, chosen: Collection[bytes]) -> Gap | None:
    """What the snapshot lacks within the chosen paths, or None if it lacks nothing there."""
    folders = [] if snapshot.is_complete else [path for path in chosen if finder.find(path).is_dir]
    if not folders:
        return None
    sources, skipped = locate_sources(finder, snapshot), snapshot.skipped
    paths = skipped.paths if skipped else ()
    origins = [origin_of(folder, sources) for folder in folders]
    # A source that was skipped whole lies in no folder of the snapshot.
    takes_all = all(any(is_inside(source.path, folder) for folder in folders) for source in sources)
    if not takes_all and all(origins):
        prefixes = tuple(names.readable(origin).rstrip("/") + "/" for origin in origins if origin)
        paths = tuple(path for path in paths if path.startswith(prefixes))
    names_all = skipped and skipped.count == len(skipped.paths)
    return Gap(paths) if paths or not names_all else None
