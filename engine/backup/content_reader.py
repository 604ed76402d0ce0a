"""Reads files into blobs: small ones in batches on other cores, large ones as a stream of chunks."""

import contextlib
import functools
import itertools
import os
import stat
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from dataclasses import dataclass, field

from engine import system
from engine.backup.nodes import NodeBuilder
from engine.backup.scan import ScannedEntry
from engine.backup.small_files import read_files, seal_contents, seal_files, state_of
from engine.disks import Disk, Stalled, WatchedDisk
from engine.format.chunker import MIN_SIZE, Chunker
from engine.format.codec import SealedBlob
from engine.format.ids import ID
from engine.format.pack import DATA
from engine.format.tree import Node
from engine.parallel.pool import Batches, Pool, Steps
from engine.progress import Problem, Progress, Trouble
from engine.repository.repository import Repository
from engine.repository.writer import BlobWriter
from engine.translation import tr


@dataclass(slots=True)
class FileToRead:
    """A file whose content is to be stored. Its node's `content` stays None if it cannot be read."""

    entry: ScannedEntry
    node: Node
    expected: list[ID] | None = None  # the parent's content, if the file is read though it looks unchanged


@dataclass
class _Chunks:
    """The chunks of one large file, in order."""

    stored: list[ID] = field(default_factory=list)
    under_way: deque[Future[ID]] = field(default_factory=deque)

    def collect_finished(self) -> bool:
        """Collects the stored chunks, and returns whether all are. This also raises a failure early."""
        while self.under_way and self.under_way[0].done():
            self.stored.append(self.under_way.popleft().result())
        return not self.under_way


class ContentReader:
    def __init__(
        self,
        repository: Repository,
        writer: BlobWriter,
        pool: Pool,
        steps: Steps,
        progress: Progress,
        report: Callable[[Problem], None],
    ) -> None:
        self._codec = repository.codec
        self._chunker = Chunker(repository.config.polynomial)
        self._writer = writer
        self._pool = pool
        self._steps = steps
        self._progress = progress
        self._report = report
        self._node_builder = NodeBuilder(report)
        self._small = Batches(pool, steps, self._store_batch, self._finish_batch)

    def read(self, file: FileToRead) -> None:
        """Starts to store a file. Its node is complete once the steps added so far have run."""
        size = file.entry.status.st_size
        if size <= MIN_SIZE:
            self._small.add(file, size)
        elif (chunks := self._stream(file)) is not None:
            self._steps.add(lambda: self._finish(file, chunks), ready=chunks.collect_finished)

    def _store_batch(self, files: list[FileToRead]) -> None:
        groups = itertools.groupby(files, lambda file: _if_watched(file.entry.disk))
        blobs = [blob for watched, group in groups for blob in self._seal(list(group), watched)]
        for file, blob in zip(files, blobs, strict=True):
            if blob:
                if blob.data:
                    self._writer.add(DATA, blob)
                file.node.content = [blob.id] if blob.data else []

    def _seal(self, files: list[FileToRead], watched: Disk | None) -> list[SealedBlob | None]:
        wanted = [(file.entry.path, state_of(file.entry.status)) for file in files]
        if not watched:
            return self._pool.offload(seal_files, self._codec, wanted)
        try:
            return self._pool.offload(seal_contents, self._codec, watched.collect(read_files, wanted))
        except Stalled:
            return [None] * len(files)

    def _finish_batch(self, files: list[FileToRead], _: None) -> None:
        done = [file.node.size for file in files if file.node.content is not None]
        self._progress.advance(files=len(done), size=sum(done), path=files[-1].entry.path)
        for file in files:
            if file.node.content is None and (chunks := self._stream(file)) is not None:
                self._finish(file, chunks)

    def _finish(self, file: FileToRead, chunks: _Chunks) -> None:
        file.node.content = [*chunks.stored, *map(self._pool.result, chunks.under_way)]
        self._progress.advance(files=1)

    def _stream(self, file: FileToRead) -> _Chunks | None:
        """Stores a file chunk by chunk, twice if it changes meanwhile. None if it cannot be read."""
        path = file.entry.path
        try:
            chunks, steady = self._stream_once(file)
            if not steady:
                self._progress.advance(size=-file.node.size)
                chunks, steady = self._stream_once(file)
        except FileNotFoundError:
            file.entry.folder.miss(path)
            return None
        except OSError as error:
            self._report(file.entry.disk.problem(path, error))
            return None
        if not steady:
            self._report(Problem(path, Trouble.CHANGED_WHILE_READ))
        return chunks

    def _stream_once(self, file: FileToRead) -> tuple[_Chunks, bool]:
        """The file's chunks, and whether it stayed unchanged while it was read."""
        path, disk = file.entry.path, file.entry.disk
        chunks, size = _Chunks(), 0
        with _opened(path, disk) as descriptor:
            before = disk.call(os.fstat, descriptor)
            if not stat.S_ISREG(before.st_mode):
                raise OSError(tr("It was replaced by something that is not a file"))
            if state_of(before) != state_of(file.entry.status):
                found = disk.call(system.look_up, path, True)
                attributes = file.entry.attributes if isinstance(found, OSError) else found[2]
                file.entry = file.entry._replace(status=before, attributes=attributes)
                file.node = self._node_builder.build(file.entry, file.node)
            for chunk in self._chunker.split(functools.partial(disk.read_into, descriptor), before.st_size):
                self._progress.checkpoint()
                chunks.under_way.append(self._pool.submit(self._writer.save, DATA, chunk))
                chunks.collect_finished()
                size += len(chunk)
                self._progress.advance(size=len(chunk), path=path)
            file.node.size = size
            return chunks, state_of(disk.call(os.fstat, descriptor)) == state_of(before)


def _if_watched(disk: Disk) -> Disk | None:
    return disk if isinstance(disk, WatchedDisk) else None


@contextlib.contextmanager
def _opened(path: bytes, disk: Disk) -> Iterator[int]:
    descriptor = disk.call(system.open_for_backup, path)
    try:
        yield descriptor
    finally:
        with contextlib.suppress(OSError):
            disk.call(os.close, descriptor)
