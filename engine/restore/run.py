"""Carries out a restore plan."""

import contextlib
import os
from collections import Counter
from collections.abc import Callable, Container, Iterable
from dataclasses import dataclass

import msgspec

from engine import system
from engine.errors import StorageError
from engine.format import names
from engine.format.ids import ID
from engine.format.tree import FILE, Node
from engine.history.trees import Entry, Trees, by_name, join
from engine.parallel.pool import Pool
from engine.progress import Phase, Problem, Progress
from engine.repository.repository import Repository
from engine.restore.conflict import free_name
from engine.restore.drive_names import substitute_for
from engine.restore.files import FileOutcome, FileRestorer, FileToWrite
from engine.restore.folders import Folder, Folders
from engine.restore.new_home import with_moved_links
from engine.restore.plan import Placement, RestorePlan, walk_selected, with_corrected_sizes
from engine.restore.set_aside import SetAside
from engine.restore.set_aside_record import Record
from engine.restore.tree_cache import CachedTrees
from engine.restore.writing import (
    Effect,
    WriteResult,
    name_clash,
)
from engine.translation import tr


@dataclass(frozen=True)
class RestoreResult:
    """What a restore did. The counts are of everything but folders. `unchanged` ones were there already."""

    restored: int
    unchanged: int
    skipped: int
    renamed: int  # of the restored: those that got another name
    size: int
    problems: tuple[Problem, ...]
    kept_beside: tuple[Problem, ...]  # the files and folders that got another name, as was planned
    undo: Record | None = None  # the record of what was replaced and set aside, if anything was
    notice: str = ""  # that it went without a lock

    @property
    def is_complete(self) -> bool:
        return not any(problem.trouble.is_loss for problem in self.problems)


def run_restore(
    repository: Repository,
    plan: RestorePlan,
    progress: Progress | None = None,
    *,
    lock: bool = True,
    set_aside: SetAside | None = None,
    note: Callable[[FileOutcome], None] = lambda outcome: None,
) -> RestoreResult:
    """Restores what the plan says.

    An entry that fails does not stop the rest. Every byte is verified against its hash before it is written.
    With `set_aside`, what is replaced is kept. `note` is told of each file. On return, all that was written
    is durable.
    """
    progress = progress or Progress()
    with (
        repository.locked_for_reading(early=True) if lock else contextlib.nullcontext(),
        set_aside or contextlib.nullcontext(),
        system.FileSystemSync() as drives,
    ):
        repository.refresh_index(progress)
        repository.await_lock()
        progress.begin(Phase.RESTORING, files=plan.files, size=plan.size)
        trees = CachedTrees(repository, plan.tree_cache)
        folders = Folders(plan.conflict, system.folder_identities(plan.in_use), drives, set_aside)
        try:
            with Pool(progress, repository.storage.connections) as pool:
                restorer = _Restorer(repository, plan, trees, folders, pool, progress, set_aside, note)
                for placement in plan.placements:
                    entries = walk_selected(trees, placement, plan.selection, progress)
                    entries = with_moved_links(entries, placement.moves)
                    restorer.restore(placement, with_corrected_sizes(repository, entries))
                restorer.finish()
        finally:
            folders.close()
        _make_durable(drives)
    counts = restorer.counts
    problems = (*plan.problems, *restorer.problems, *folders.problems)
    return RestoreResult(
        counts[Effect.RESTORED],
        counts[Effect.UNCHANGED],
        counts[Effect.SKIPPED],
        restorer.renamed,
        restorer.size,
        problems,
        (*folders.kept_beside, *restorer.kept_beside),
        set_aside.record if set_aside and set_aside.is_used else None,
        repository.lock_notice,
    )


def _make_durable(drives: system.FileSystemSync) -> None:
    try:
        drives.finish()
    except OSError as error:
        raise StorageError(
            tr(
                "The drive that holds {path} could not save all the restored files: {cause}.",
                path=names.readable(error.filename),
                cause=error.strerror,
            )
        ) from error


class _Restorer:
    """Follows the walk of a snapshot, and hands each entry to `Folders` or to `FileRestorer`."""

    def __init__(
        self,
        repository: Repository,
        plan: RestorePlan,
        trees: Trees,
        folders: Folders,
        pool: Pool,
        progress: Progress,
        set_aside: SetAside | None,
        note: Callable[[FileOutcome], None],
    ) -> None:
        self._note = note
        self.counts: Counter[Effect] = Counter()
        self.renamed = self.size = 0
        self.problems: list[Problem] = []
        self.kept_beside: list[Problem] = []
        self._folders = folders
        self._trees = trees
        self._drive_names = system.DriveNames()
        owners = plan.changed_owners if plan.ownership_by_name else ()
        self._local_ids = {(each.is_group, each.name): each.local_id for each in owners}
        self._top_names = {os.path.basename(each.destination) for each in plan.placements}
        self._listed: dict[ID | None, Container[bytes]] = {}
        self._progress = progress
        self._files = FileRestorer(repository, plan.conflict, pool, progress, self._record, set_aside)
        self._first_links: dict[tuple[int, int], FileToWrite] = {}
        self._later_links: list[FileToWrite] = []

    def restore(self, placement: Placement, entries: Iterable[Entry | Problem | None]) -> None:
        parent, top_name = os.path.split(placement.destination)
        levels: list[Folder | Effect] = [self._folders.parent(parent)]
        above: list[Node] = []  # the snapshot's folders that lead to the entry
        for entry in entries:
            if isinstance(entry, Entry):
                folder, node = levels[-1], self._with_local_owner(entry.node)
                if isinstance(folder, Folder):
                    name = entry.path.rpartition(b"/")[2] if above else top_name
                    refused_path = None
                    if name not in folder.names and not self._drive_names.can_hold(folder.path, name):
                        refused_path, name = join(folder.path, name), self._substitute(name, node, above)
                    path, exists = join(folder.path, name), name in folder.names
                    if node.is_dir:
                        folder = self._folders.enter(path, node, exists)
                        if refused_path and isinstance(folder, Folder):
                            self._report(name_clash(refused_path, folder.path))
                    else:
                        self._add(FileToWrite(path, node, exists, entry.path, refused_path))
                elif not node.is_dir:
                    self._progress.advance(files=1, size=node.size)
                    self.counts[folder] += 1
                    self._note(FileOutcome(entry, folder))
                if node.is_dir:
                    levels.append(folder)
                    above.append(node)
            elif entry:
                self._report(entry)
            else:
                levels.pop()
                self._listed.pop(above.pop().subtree, None)

    def finish(self) -> None:
        self._files.finish()
        for file in self._later_links:
            self._progress.checkpoint()
            self._files.restore(file)

    def _with_local_owner(self, node: Node) -> Node:
        """The node with the numbers that its user and group have on this computer, if that was asked for."""
        if not (ids := self._local_ids):
            return node
        uid, gid = ids.get((False, node.user), node.uid), ids.get((True, node.group), node.gid)
        return msgspec.structs.replace(node, uid=uid, gid=gid)

    def _substitute(self, name: bytes, node: Node, above: list[Node]) -> bytes:
        """Another name for one that the drive cannot hold, which no entry beside it in the snapshot has."""
        taken: Container[bytes] = self._top_names
        if above:
            if (tree := above[-1].subtree) not in self._listed:
                self._listed[tree] = set(by_name(self._trees.load_tree(tree)))
            taken = self._listed[tree]
        return free_name(substitute_for(name, node.is_dir), node.is_dir, taken)

    def _add(self, file: FileToWrite) -> None:
        node = file.node
        if node.type == FILE and node.links > 1 and node.inode:
            first = self._first_links.setdefault((node.device_id, node.inode), file)
            # The content may have changed between the reading of one name and the next.
            if first is not file and first.node.content == node.content:
                file.first_link = first
                self._later_links.append(file)
                return
        self._files.restore(file)

    def _record(self, file: FileToWrite) -> None:
        assert isinstance(file.done, WriteResult)
        effect, path, problem = file.done
        self.counts[effect] += 1
        self._note(FileOutcome(Entry(file.origin, file.node), effect, path, file.exists))
        if effect == Effect.RESTORED:
            self.size += file.node.size
            self.renamed += path != file.path
            if file.exists and path != file.path:
                self.kept_beside.append(name_clash(file.path, path))
        if file.refused_path and effect in (Effect.RESTORED, Effect.UNCHANGED):
            self._report(name_clash(file.refused_path, path))
        if problem:
            self._report(problem)

    def _report(self, problem: Problem) -> None:
        self.problems.append(problem)
        self._progress.advance(problems=1)
