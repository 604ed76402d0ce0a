"""Spreads one job over all cores: threads for work that releases the GIL, helpers for work that does not."""

import itertools
import queue
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from typing import Generic, ParamSpec, Self, TypeVar

from engine import system
from engine.errors import Cancelled
from engine.parallel.helper import Helper
from engine.progress import Progress

P = ParamSpec("P")
T = TypeVar("T")
Item = TypeVar("Item")

# A helper takes as long to start as this many batches take to run, so small jobs do without.
BATCHES_BEFORE_HELPERS = 3
# More would not help, since one thread submits all the work.
MAX_WORKERS = 16
BATCH_ITEMS = 256
BATCH_SIZE = 4 << 20
MAX_STEPS = 4096


class Pool:
    def __init__(self, progress: Progress, transfers: int = 0) -> None:
        """`transfers` is how many requests the storage can serve at once. Each gets a thread."""
        # A helper idles between two batches, so there is one more than the cores.
        helpers = min(system.cores() + 1, MAX_WORKERS)
        self.size = max(helpers + 1, transfers)
        self._progress = progress
        self._threads = ThreadPoolExecutor(self.size, "pool")
        self._room = threading.Semaphore(3 * self.size)
        self._offloads = itertools.count()
        self._idle: queue.LifoQueue[Helper] = queue.LifoQueue()
        self._turns = threading.Semaphore(helpers)
        self._helpers: list[Helper] = []
        self._closing = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._closing = True
        self._threads.shutdown()
        for helper in self._helpers:
            helper.close()

    def submit(self, function: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> Future[T]:
        """Runs a function in a thread. Waits while the queue is full, which limits the memory used."""
        while not self._room.acquire(timeout=0.1):
            self._progress.checkpoint()

        def run() -> T:
            try:
                if self._closing:
                    raise Cancelled
                return function(*args, **kwargs)
            finally:
                self._room.release()

        return self._threads.submit(run)

    def result(self, future: Future[T]) -> T:
        """Waits for a result, and can be paused and cancelled meanwhile."""
        while not future.done():
            self._progress.checkpoint()
            wait([future], timeout=0.1)
        return future.result()

    def map(self, function: Callable[[Item], T], items: Iterable[Item], ahead: int = 0) -> Iterator[T]:
        """The results in order, with at most `ahead` of them worked on or waiting."""
        under_way: deque[Future[T]] = deque()
        for item in items:
            self._progress.checkpoint()
            under_way.append(self.submit(function, item))
            if len(under_way) > (ahead or self.size):
                yield self.result(under_way.popleft())
        while under_way:
            yield self.result(under_way.popleft())

    def offload(self, function: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> T:
        """Runs Python-bound work in a helper process. Call it from one of the pool's threads."""
        if next(self._offloads) < BATCHES_BEFORE_HELPERS:
            return function(*args, **kwargs)
        with self._turns:
            try:
                helper = self._idle.get_nowait()
            except queue.Empty:
                helper = Helper()
                self._helpers.append(helper)
            try:
                return helper.call(function, *args, **kwargs)
            finally:
                self._idle.put(helper)


class Steps:
    """A queue of steps that the submitting thread runs in order, each once the pool has its result."""

    def __init__(self) -> None:
        self._waiting: deque[tuple[Callable[[], object], Callable[[], bool]]] = deque()

    def add(self, step: Callable[[], object], ready: Callable[[], bool] = lambda: True) -> None:
        """Queues a step, and runs those that are ready. A step may be run early, and must then wait."""
        self._waiting.append((step, ready))
        while self._waiting and (len(self._waiting) > MAX_STEPS or self._waiting[0][1]()):
            self._waiting.popleft()[0]()

    def finish(self) -> None:
        while self._waiting:
            self._waiting.popleft()[0]()


@dataclass
class _Batch(Generic[Item, T]):
    items: list[Item] = field(default_factory=list)
    size: int = 0
    future: Future[T] | None = None


class Batches(Generic[Item, T]):
    """Gathers small files, so that handing them to another core costs little beside the work.

    `work` runs in the pool. `finish` is a step, placed where the batch's first item was added.
    """

    def __init__(
        self,
        pool: Pool,
        steps: Steps,
        work: Callable[[list[Item]], T],
        finish: Callable[[list[Item], T], None],
        *,
        scale: int = 1,
    ) -> None:
        self._scale = scale
        self._pool = pool
        self._steps = steps
        self._work = work
        self._finish = finish
        self._open: _Batch[Item, T] = _Batch()

    def add(self, item: Item, size: int) -> None:
        batch = self._open
        batch.items.append(item)
        batch.size += size
        if len(batch.items) >= BATCH_ITEMS * self._scale or batch.size >= BATCH_SIZE * self._scale:
            self._submit(batch)
        if len(batch.items) == 1:
            self._steps.add(
                lambda: self._finish(batch.items, self._pool.result(self._submit(batch))),
                ready=lambda: bool(batch.future and batch.future.done()),
            )

    def _submit(self, batch: _Batch[Item, T]) -> Future[T]:
        if not batch.future:
            self._open = _Batch()
            batch.future = self._pool.submit(self._work, batch.items)
        return batch.future
