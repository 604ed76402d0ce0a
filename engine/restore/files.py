"""Restores files: small ones in batches on other cores, large ones as a stream of chunks."""

import os
import stat
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from engine import system
from engine.format.chunker import MAX_SIZE, ZERO_CHUNK
from engine.format.ids import ID
from engine.format.pack import DATA
from engine.format.tree import FILE, SYMLINK, Node
from engine.history.trees import Entry, has_content
from engine.parallel.pool import Batches, Pool, Steps
from engine.progress import Problem, Progress, Trouble
from engine.repository.reader import fetch
from engine.repository.repository import Repository
from engine.restore.conflict import Conflict, WriteMode, place_entry, status_of
from engine.restore.set_aside import SetAside
from engine.restore.writing import (
    Effect,
    WriteResult,
    WriteTask,
    apply_metadata,
    write_entries,
    write_entry,
    write_problem,
)

# Smaller batches hold large files, whose work releases the GIL and so needs no helper.
MIN_OFFLOADED = 32


@dataclass(slots=True)
class FileToWrite:
    """An entry to restore that is not a folder."""

    path: bytes
    node: Node
    exists: bool
    origin: bytes  # its path in the snapshot
    refused_path: bytes | None = None  # where it belongs, if the drive cannot hold that name
    first_link: "FileToWrite | None" = None  # an earlier hard link to the same content
    done: WriteResult | None = None


class FileOutcome(NamedTuple):
    """What a restore did with an entry that is not a folder."""

    entry: Entry
    effect: Effect
    path: bytes = b""  # on disk, unless its whole folder was passed over
    existed: bool = False


class FileRestorer:
    """Restores files, and passes each to `record` when it is done."""

    def __init__(
        self,
        repository: Repository,
        conflict: Conflict,
        pool: Pool,
        progress: Progress,
        record: Callable[[FileToWrite], None],
        set_aside: SetAside | None,
    ) -> None:
        self._set_aside = set_aside
        self._repository = repository
        self._conflict = conflict
        self._pool = pool
        self._progress = progress
        self._record = record
        self._steps = Steps()
        # Batches from remote storage are larger, since their requests take longer than the writing.
        scale = 1 if repository.storage.folder else 3
        self._small = Batches(pool, self._steps, self._restore_batch, self._finish_batch, scale=scale)

    def restore(self, file: FileToWrite) -> None:
        if file.node.size <= MAX_SIZE and len(file.node.content or ()) <= 16 and not file.first_link:
            self._small.add(file, file.node.size)
            return
        counted = 0

        def pieces(ids: list[ID]) -> Iterator[bytes | None]:
            nonlocal counted
            for piece in self._pool.map(self._load, ids, 2 * self._pool.size):
                yield piece
                counted += len(piece or b"")
                self._progress.advance(size=len(piece or b""), path=file.path)

        for _, task in self._prepare([file]):
            file.done = self._link(task, file.first_link) or write_entry(task, pieces)
        self._progress.advance(files=1, size=file.node.size - counted)
        self._record(file)

    def finish(self) -> None:
        self._steps.finish()

    def _restore_batch(self, files: list[FileToWrite]) -> None:
        due = self._prepare(files)
        tasks = [task for _, task in due]
        blobs = fetch(self._repository, DATA, (id for task in tasks for id in task.node.content or ()))
        if len(tasks) >= MIN_OFFLOADED:
            results = self._pool.offload(write_entries, self._repository.codec, tasks, blobs)
        else:
            results = write_entries(self._repository.codec, tasks, blobs)
        for at, (file, task) in enumerate(due):
            done = results.get(at) or WriteResult(Effect.RESTORED, task.path)
            damaged = done.problem and done.problem.trouble == Trouble.DAMAGED
            file.done = self._try_other_copies(task) if damaged else done

    def _finish_batch(self, files: list[FileToWrite], _: None) -> None:
        self._progress.advance(
            files=len(files), size=sum(file.node.size for file in files), path=files[-1].path
        )
        for file in files:
            self._record(file)

    def _try_other_copies(self, task: WriteTask) -> WriteResult:
        return write_entry(task, lambda ids: map(self._load, ids))

    def _load(self, id: ID) -> bytes | None:
        return None if id == ZERO_CHUNK else self._repository.load_blob(DATA, id)

    def _link(self, task: WriteTask, first_link: FileToWrite | None) -> WriteResult | None:
        """Restores a file as a hard link. Returns None if that is impossible, and a copy must be written."""
        if not (source := _place_of(first_link)):
            return None
        try:
            used = place_entry(task.path, task.write_mode, lambda path: os.link(source, path), slot=task.slot)
            return WriteResult(Effect.RESTORED, used)
        except OSError:
            return None

    def _prepare(self, files: list[FileToWrite]) -> list[tuple[FileToWrite, WriteTask]]:
        """The files that are to be written, with a slot for each entry that they replace."""
        due = [(file, task) for file in files if (task := self._decide(file))]
        if not self._set_aside:
            return due
        replacing = [(task.path, task.node) for _, task in due if task.write_mode is WriteMode.OVER]
        slots, ready = iter(self._set_aside.reserve(replacing)), []
        for file, task in due:
            slot = next(slots) if task.write_mode is WriteMode.OVER else None
            if isinstance(slot, OSError):
                file.done = WriteResult(Effect.FAILED, task.path, write_problem(task.path, slot))
            else:
                ready.append((file, task._replace(slot=slot)))
        return ready

    def _decide(self, file: FileToWrite) -> WriteTask | None:
        """What to write, given what is on disk. If nothing, it returns None and sets the file's result."""
        path, node, conflict = file.path, file.node, self._conflict
        status = status_of(path) if file.exists else None
        if not status:
            return WriteTask(path, node, WriteMode.CREATE)
        if conflict.replaces and self._set_aside and self._set_aside.spares(path):
            conflict = Conflict.KEEP_BOTH
        if conflict.skips(node.mtime_ns, status):
            file.done = WriteResult(Effect.SKIPPED, path)
        elif not self._lacks_link(file, status) and is_same(
            self._repository, self._conflict, path, node, status, self._progress
        ):
            failure = apply_metadata(path, node) if conflict.replaces else ""
            file.done = WriteResult(
                Effect.UNCHANGED, path, Problem(path, Trouble.METADATA, failure) if failure else None
            )
        else:
            return WriteTask(path, node, WriteMode.OVER if conflict.replaces else WriteMode.BESIDE)
        return None

    def _lacks_link(self, file: FileToWrite, status: os.stat_result) -> bool:
        """Whether the file on disk should be a hard link and is not. It is then replaced even if equal."""
        source = _place_of(file.first_link) if self._conflict.replaces else None
        try:
            return source is not None and not os.path.samestat(status, os.lstat(source))
        except OSError:
            return False


def is_same(
    repository: Repository,
    conflict: Conflict,
    path: bytes,
    node: Node,
    status: os.stat_result,
    progress: Progress,
) -> bool:
    """Whether what is on disk already has the node's content."""
    if stat.S_IFMT(status.st_mode) != stat.S_IFMT(node.st_mode):
        return False
    try:
        if node.type != FILE:
            return os.readlink(path) == node.target if node.type == SYMLINK else status.st_rdev == node.device
        # A file with more hard links than the snapshot knows is replaced, to leave those unchanged.
        if status.st_size != node.size or (conflict.replaces and status.st_nlink > max(node.links, 1)):
            return False
        if conflict == Conflict.REPLACE_IF_CHANGED and status.st_mtime_ns == node.mtime_ns:
            return True
        with open(system.open_for_backup(path), "rb") as stream:
            return has_content(repository, node, stream, progress)
    except OSError:
        return False


def _place_of(file: FileToWrite | None) -> bytes | None:
    """Where the file now is with the snapshot's content, if anywhere."""
    done = file.done if file else None
    return done.path if done and done.effect in (Effect.RESTORED, Effect.UNCHANGED) else None
