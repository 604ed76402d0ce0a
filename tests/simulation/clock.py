"""The clock that a simulated computer shows to the engine."""

import time

SECOND = 10**9
HOUR = 3600 * SECOND
DAY = 24 * HOUR
START = 1_900_000_000 * SECOND  # in March 2030


class Clock:
    def __init__(self):
        self.reset()

    def reset(self):
        self.elapsed = 0
        self.error = 0  # of the computer that is in use

    @property
    def now(self):
        return START + self.elapsed + self.error

    def install(self):
        """Call it before the engine is imported, which keeps references to these functions."""
        monotonic = time.monotonic
        time.time_ns = self._read
        time.time = lambda: self._read() / SECOND
        time.monotonic = lambda: monotonic() + self.elapsed // HOUR * 3600

    def _read(self):
        self.elapsed += 1000
        return self.now
