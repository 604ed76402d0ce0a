"""Tells what a restore would do with each file, and writes nothing."""

import os
import stat
from collections.abc import Iterator

from engine.format.tree import FILE
from engine.history.trees import Entry, join
from engine.progress import Phase, Problem, Progress
from engine.repository.repository import Repository
from engine.restore.conflict import status_of
from engine.restore.files import FileOutcome, is_same
from engine.restore.plan import RestorePlan, walk_selected
from engine.restore.tree_cache import CachedTrees
from engine.restore.writing import Effect


def predict_restore(
    repository: Repository, plan: RestorePlan, progress: Progress
) -> Iterator[FileOutcome | Problem]:
    """Reads existing files as the restore would. It cannot foresee damaged content or a failing write."""
    progress.begin(Phase.COUNTING, files=plan.files, size=plan.size)
    trees, conflict = CachedTrees(repository, plan.tree_cache), plan.conflict
    first_links: dict[tuple[int, int], os.stat_result | None] = {}  # None if that name is written anew
    yield from plan.problems
    for placement in plan.placements:
        parent, top_name = os.path.split(placement.destination)
        # Each open folder's path, and the effect on all in it, unless it exists and must be looked into.
        levels: list[tuple[bytes, Effect | None]] = [(parent, None)]
        for entry in walk_selected(trees, placement, plan.selection, progress):
            if not isinstance(entry, Entry):
                if entry:
                    yield entry
                else:
                    levels.pop()
                continue
            (folder, effect), node = levels[-1], entry.node
            path = join(folder, node.name if len(levels) > 1 else top_name)
            status = None if effect else status_of(path)
            if node.is_dir and status and stat.S_ISDIR(status.st_mode):
                levels.append((path, None))
                continue
            if status and conflict.skips(node.mtime_ns, status):
                effect = Effect.SKIPPED
            elif status and is_same(repository, conflict, path, node, status, progress):
                effect = Effect.UNCHANGED
            effect = effect or Effect.RESTORED
            if node.is_dir:
                levels.append((path, effect))
                continue
            if conflict.replaces and node.type == FILE and node.links > 1 and node.inode:
                kept = status if effect == Effect.UNCHANGED else None
                first = first_links.setdefault((node.device_id, node.inode), kept)
                if kept and not (first and os.path.samestat(first, kept)):
                    effect = Effect.RESTORED
            progress.advance(files=1, size=node.size, path=path)
            yield FileOutcome(entry, effect, path, existed=bool(status))
