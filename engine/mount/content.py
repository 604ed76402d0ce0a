"""Reads files of snapshots at any offset, from verified blobs, and loads ahead what will be read next."""

import bisect
import itertools
import threading
from collections import OrderedDict
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import NamedTuple

from engine import system
from engine.errors import DamagedData
from engine.format.ids import ID
from engine.format.pack import DATA
from engine.format.tree import Node
from engine.repository.reader import fetch
from engine.repository.repository import Repository
from engine.translation import tr

CACHE_SIZE = 96 << 20
AHEAD_SIZE = 8 << 20
# A batch that is read this often is being read through, so the next ones are loaded meanwhile.
READS_BEFORE_AHEAD = 4
# One thread loads this much at a time, in one request if the blobs are neighbours.
BATCH_SIZE = 1 << 20
# Counted for each blob beside its size, which limits the number of tiny ones.
BLOB_COST = 4096


class Content(NamedTuple):
    """A file's blobs, and the offset at which each starts. The last offset is the file's size."""

    ids: Sequence[ID]
    starts: Sequence[int]


@dataclass(slots=True)
class _Batch:
    ids: list[ID]
    cost: int
    blobs: Future[dict[ID, bytes]]
    reads: int = 0


class ContentReader:
    """Any number of threads may read at once."""

    def __init__(self, repository: Repository) -> None:
        self._repository = repository
        threads = max(min(system.cores(), 8), repository.storage.connections)
        self._loaders = ThreadPoolExecutor(threads, "mount-load")
        self._lock = threading.Lock()
        self._batches: OrderedDict[ID, _Batch] = OrderedDict()  # by first blob; least recently used first
        self._batch_of: dict[ID, _Batch] = {}
        self._cost = 0

    def close(self) -> None:
        self._loaders.shutdown(wait=False, cancel_futures=True)

    def content_of(self, node: Node) -> Content:
        """Lays out a file. Blobs that the index lacks become one piece that fails, between the others."""
        ids = node.content or []
        sizes = list(map(self._size_of, ids))
        if node.lacks_content:
            return Content([""], [0, node.size])
        if None in sizes:
            first, end = sizes.index(None), len(sizes) - sizes[::-1].index(None)
            rest = node.size - sum(filter(None, sizes[:first] + sizes[end:]))
            ids, sizes[first:end] = [*ids[: first + 1], *ids[end:]], [max(rest, 1)]
        return Content(ids, [0, *itertools.accumulate(size or 0 for size in sizes)])

    def read(self, content: Content, offset: int, size: int, following: Iterable[ID]) -> bytes:
        """Reads a range. `following` are the blobs that are likely to be read after this file."""
        ids, starts = content
        end, pieces = min(offset + size, starts[-1]), []
        while offset < end:
            at = bisect.bisect_right(starts, offset) - 1
            later = (ids[each] for each in range(at + 1, len(ids)))
            blob = self._load(ids[at], itertools.chain(later, following))
            if len(blob) != starts[at + 1] - starts[at]:
                raise DamagedData(tr("A part of the file is missing from the storage."))
            pieces.append(memoryview(blob)[offset - starts[at] : end - starts[at]])
            offset = starts[at + 1]
        return b"".join(pieces)

    def _size_of(self, id: ID) -> int | None:
        places = self._repository.index.places(DATA, id)
        return places[0].size if places else None

    def _load(self, id: ID, upcoming: Iterator[ID]) -> bytes:
        with self._lock:
            if not (batch := self._batch_of.get(id)):
                # Only one batch, since a program may want no more than the start of a file.
                self._start(itertools.chain([id], upcoming), BATCH_SIZE)
                batch = self._batch_of[id]
            self._batches.move_to_end(batch.ids[0])
            batch.reads += 1
            if batch.reads == READS_BEFORE_AHEAD:
                self._start(upcoming, AHEAD_SIZE)
        try:
            blobs = batch.blobs.result()
        except Exception:
            with self._lock:
                self._drop(batch)  # so that the next read tries again
            raise
        if id not in blobs:
            # This tries the other copies, follows a blob that a clean-up has moved, or says what is wrong.
            blobs[id] = self._repository.load_blob(DATA, id)
        return blobs[id]

    def _start(self, ids: Iterator[ID], amount: int) -> None:
        """Starts loading what the cache lacks of the next `amount` bytes, and the rest of the last batch."""
        wanted: dict[ID, None] = {}
        cost = 0
        for id in ids:
            own = (self._size_of(id) or 0) + BLOB_COST
            amount -= own
            if id not in self._batch_of and id not in wanted:
                wanted[id], cost = None, cost + own
            if cost >= BATCH_SIZE:
                self._submit(list(wanted), cost)
                wanted, cost = {}, 0
            if amount <= (-BATCH_SIZE if wanted else 0):
                break
        if wanted:
            self._submit(list(wanted), cost)

    def _submit(self, ids: list[ID], cost: int) -> None:
        while self._batches and self._cost + cost > CACHE_SIZE:
            self._drop(next(iter(self._batches.values())))
        batch = self._batches[ids[0]] = _Batch(ids, cost, self._loaders.submit(self._fetch, ids))
        self._batch_of.update(dict.fromkeys(ids, batch))
        self._cost += cost

    def _drop(self, batch: _Batch) -> None:
        if self._batches.get(batch.ids[0]) is batch:
            del self._batches[batch.ids[0]]
            self._cost -= batch.cost
            for id in batch.ids:
                del self._batch_of[id]

    def _fetch(self, ids: list[ID]) -> dict[ID, bytes]:
        return self._repository.codec.open_blobs(fetch(self._repository, DATA, ids).values())
