"""An upload limit that all of a storage's transfers share."""

import threading
import time

from engine.errors import InvalidInput
from engine.storage import attempt
from engine.storage.backend import Upload
from engine.translation import tr

# Small pieces keep the line free for others, and keep the server from timing out between two.
PIECES_A_SECOND = 20


class Throttle:
    def __init__(self, bytes_a_second: int) -> None:
        """A rate of 0 means no limit."""
        if bytes_a_second < 0:
            raise InvalidInput(tr("The upload limit cannot be negative."))
        self._rate = bytes_a_second
        self._booking = threading.Lock()
        self._free_at = 0.0

    def upload(self, data: bytes) -> Upload:
        if not self._rate:
            return Upload(data)
        return Upload(data, min(Upload.piece_size, max(1024, self._rate // PIECES_A_SECOND)), self._pace)

    def _pace(self, size: int) -> None:
        with self._booking:
            now = time.monotonic()
            start = max(now, self._free_at)
            self._free_at = start + size / self._rate
        attempt.sleep(start - now)
