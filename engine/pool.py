"""All cores for one job: threads for work that releases the GIL, helpers for work that does not."""

import itertools
import queue
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import ParamSpec, Self, TypeVar

from engine import system
from engine.errors import Cancelled
from engine.helper import Helper
from engine.progress import Progress

P = ParamSpec("P")
T = TypeVar("T")

# A helper takes as long to start as this many batches take to run, so small jobs do without.
BATCHES_BEFORE_HELPERS = 3
# Beyond this the one thread that feeds the pool is the limit.
MAX_WORKERS = 16


class Pool:
    def __init__(self, progress: Progress) -> None:
        # One more than the cores, since each worker spends part of its time waiting.
        self.size = min(system.cores() + 1, MAX_WORKERS)
        self._progress = progress
        self._threads = ThreadPoolExecutor(self.size, "pool")
        self._room = threading.Semaphore(3 * self.size)
        self._offloads = itertools.count()
        self._idle: queue.LifoQueue[Helper] = queue.LifoQueue()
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
        """Run in a thread. Waits while the queue is full, which is what bounds memory."""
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
        """Wait for a result, heeding pause and cancel meanwhile."""
        while not future.done():
            self._progress.checkpoint()
            wait([future], timeout=0.1)
        return future.result()

    def offload(self, function: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> T:
        """From one of the pool's threads, run a batch of Python-bound work in a helper."""
        if next(self._offloads) < BATCHES_BEFORE_HELPERS:
            return function(*args, **kwargs)
        try:
            helper = self._idle.get_nowait()
        except queue.Empty:
            helper = Helper()
            self._helpers.append(helper)
        try:
            return helper.call(function, *args, **kwargs)
        finally:
            self._idle.put(helper)
