"""Carries out a restore plan."""

import contextlib
import os
import stat
from collections import Counter
from collections.abc import Container, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import msgspec

from engine import system
from engine.format.ids import ID
from engine.format.tree import FILE, Node
from engine.history.trees import Entry, Trees, by_name, join
from engine.parallel.pool import Pool
from engine.patterns import Patterns
from engine.progress import Phase, Problem, Progress, Trouble
from engine.repository.repository import Repository
from engine.restore.conflict import Conflict, WriteMode, free_name, place_entry
from engine.restore.drive_names import substitute_for
from engine.restore.files import FileRestorer, FileToWrite
from engine.restore.plan import Placement, RestorePlan, walk_selected, with_corrected_sizes
from engine.restore.tree_cache import CachedTrees
from engine.restore.writing import (
    Effect,
    WriteResult,
    apply_metadata,
    name_clash,
    write_problem,
    write_warning,
)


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

    @property
    def is_complete(self) -> bool:
        return not any(problem.trouble.is_loss for problem in self.problems)


def run_restore(
    repository: Repository, plan: RestorePlan, progress: Progress | None = None, *, lock: bool = True
) -> RestoreResult:
    """Restores what the plan says.

    An entry that fails does not stop the rest. Every byte is verified against its hash before it is written.
    """
    progress, include = progress or Progress(), Patterns(plan.include)
    with repository.locked_for_reading(early=True) if lock else contextlib.nullcontext():
        repository.refresh_index(progress)
        repository.await_lock()
        progress.begin(Phase.RESTORING, files=plan.files, size=plan.size)
        trees = CachedTrees(repository, plan.tree_cache)
        folders = _Folders(plan.conflict, system.folder_identities(plan.in_use))
        try:
            with Pool(progress, repository.storage.connections) as pool:
                restorer = _Restorer(repository, plan, trees, folders, pool, progress)
                for placement in plan.placements:
                    entries = walk_selected(trees, placement.entry, include, plan.base, progress)
                    restorer.restore(placement, with_corrected_sizes(repository, entries))
                restorer.finish()
        finally:
            folders.close()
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
    )


class _Folder(NamedTuple):
    path: bytes
    names: Container[bytes]  # what was in it before


class _Folders:
    """Makes folders, keeps them writable while they are filled, and sets their metadata at the end.

    For a folder that is skipped or fails, its methods return that `Effect`, which applies to all in it.
    """

    def __init__(self, conflict: Conflict, in_use: Container[tuple[int, int]]) -> None:
        self.problems: list[Problem] = []
        self.kept_beside: list[Problem] = []
        self._in_use = in_use
        self._conflict = conflict
        self._unfinished: list[tuple[bytes, Node | int]] = []  # with a node, or just a mode to put back
        self._parents: dict[bytes, _Folder | Effect] = {}

    def parent(self, path: bytes) -> _Folder | Effect:
        """Makes the folder that a placement goes into. The user chose it, so links to it are followed."""
        if path not in self._parents:
            try:
                os.makedirs(path, exist_ok=True)
                self._parents[path] = self._reuse(path)
            except OSError as error:
                self._parents[path] = Effect.FAILED
                self.problems.append(write_problem(path, error))
        return self._parents[path]

    def enter(self, path: bytes, node: Node, exists: bool) -> _Folder | Effect:
        """Makes or reuses the folder for a node, as the conflict setting says."""
        try:
            status = os.lstat(path) if exists else None
            is_in_use = status and (status.st_dev, status.st_ino) in self._in_use
            if status and stat.S_ISDIR(status.st_mode) and not is_in_use:
                folder = self._reuse(path)
                if self._conflict.replaces:
                    self._unfinished.append((path, node))
                return folder
            newer = self._conflict == Conflict.REPLACE_IF_NEWER
            if status and (
                self._conflict == Conflict.SKIP or (newer and node.mtime_ns <= status.st_mtime_ns)
            ):
                return Effect.SKIPPED
            conflict_mode = WriteMode.OVER if self._conflict.replaces and not is_in_use else WriteMode.BESIDE
            write_mode = conflict_mode if status else WriteMode.CREATE
            used = place_entry(path, write_mode, lambda path: os.mkdir(path, 0o700), is_dir=True)
        except OSError as error:
            self.problems.append(write_problem(path, error))
            return Effect.FAILED
        self.problems += filter(None, [write_warning(path, write_mode, used)])
        if write_mode is WriteMode.BESIDE:
            self.kept_beside.append(name_clash(path, used))
        self._unfinished.append((used, node))
        return _Folder(used, ())

    def close(self) -> None:
        # The later of two entries for one path wins, and children come before their parents.
        for path, last in reversed(dict(self._unfinished).items()):
            if isinstance(last, int):
                with contextlib.suppress(OSError):
                    os.chmod(path, last)
            elif failure := apply_metadata(path, last):
                self.problems.append(Problem(path, Trouble.METADATA, failure))

    def _reuse(self, path: bytes) -> _Folder:
        if (mode := system.make_accessible(path)) is not None:
            self._unfinished.append((path, mode))
        names = set(os.listdir(path))
        system.remove_leftovers(path, names)
        return _Folder(path, names)


class _Restorer:
    """Follows the walk of a snapshot, and hands each entry to `_Folders` or to `FileRestorer`."""

    def __init__(
        self,
        repository: Repository,
        plan: RestorePlan,
        trees: Trees,
        folders: _Folders,
        pool: Pool,
        progress: Progress,
    ) -> None:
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
        self._files = FileRestorer(repository, plan.conflict, pool, progress, self._record)
        self._first_links: dict[tuple[int, int], FileToWrite] = {}
        self._later_links: list[FileToWrite] = []

    def restore(self, placement: Placement, entries: Iterable[Entry | Problem | None]) -> None:
        parent, top_name = os.path.split(placement.destination)
        levels: list[_Folder | Effect] = [self._folders.parent(parent)]
        above: list[Node] = []  # the snapshot's folders that lead to the entry
        for entry in entries:
            if isinstance(entry, Entry):
                folder, node = levels[-1], self._with_local_owner(entry.node)
                if isinstance(folder, _Folder):
                    name = entry.path.rpartition(b"/")[2] if above else top_name
                    refused_path = None
                    if name not in folder.names and not self._drive_names.can_hold(folder.path, name):
                        refused_path, name = join(folder.path, name), self._substitute(name, node, above)
                    path, exists = join(folder.path, name), name in folder.names
                    if node.is_dir:
                        folder = self._folders.enter(path, node, exists)
                        if refused_path and isinstance(folder, _Folder):
                            self._report(name_clash(refused_path, folder.path))
                    else:
                        self._add(FileToWrite(path, node, exists, refused_path))
                elif not node.is_dir:
                    self._progress.advance(files=1, size=node.size)
                    self.counts[folder] += 1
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
