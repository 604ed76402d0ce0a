"""Waiting for other threads and processes, without assuming how fast they are."""

import time

from engine.progress import Progress

PATIENCE_SECONDS = 60


def wait_until(condition):
    """The condition's first true value."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.005)
    return value


class WatchedProgress(Progress):
    """Calls `watcher` with itself after every advance, which lets a test act at an exact point of a job."""

    def __init__(self, watcher):
        super().__init__()
        self._watcher = watcher

    def advance(self, **counts):
        super().advance(**counts)
        self._watcher(self)
