"""Waits for another program's lock to go away."""

import contextlib
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import TypeVar

from engine.errors import RepositoryLocked
from engine.progress import Progress

T = TypeVar("T")
FIRST_PAUSE_SECONDS = 0.5
LONGEST_PAUSE_SECONDS = 30.0


@dataclass(frozen=True)
class LockWait:
    """How long a job keeps trying to lock a repository that is in use. By default it tries once."""

    seconds: float = 0
    progress: Progress = field(default_factory=Progress)  # cancelling it ends the wait
    announce: Callable[[RepositoryLocked], object] = lambda refusal: None

    @contextlib.contextmanager
    def retrying(self, attempt: Callable[[], contextlib.AbstractContextManager[T]]) -> Iterator[T]:
        """Enters a new attempt until one is not refused, or the time is up."""
        deadline, pause = time.monotonic() + self.seconds, FIRST_PAUSE_SECONDS
        with contextlib.ExitStack() as stack:
            while True:
                try:
                    held = stack.enter_context(attempt())
                    break
                except RepositoryLocked as refusal:
                    if time.monotonic() >= deadline:
                        raise
                    if pause == FIRST_PAUSE_SECONDS:
                        self.announce(refusal)
                self._sleep_until(min(time.monotonic() + pause, deadline))
                pause = min(2 * pause, LONGEST_PAUSE_SECONDS)
            yield held

    def _sleep_until(self, end: float) -> None:
        while (left := end - time.monotonic()) > 0:
            self.progress.checkpoint()
            time.sleep(min(left, 0.2))
