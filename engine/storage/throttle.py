"""An upload limit that all of a storage's transfers share."""

import threading
import time

from engine.storage import attempt
from engine.storage.backend import Backend, Upload
from engine.storage.protocol import FileType

# Small pieces keep the line free for others, and keep the server from timing out between two.
PIECES_A_SECOND = 20


class Throttled:
    def __init__(self, inner: Backend, bytes_a_second: int) -> None:
        self.location = inner.location
        self.create, self.load, self.size, self.list = inner.create, inner.load, inner.size, inner.list
        self.delete, self.sweep, self.close = inner.delete, inner.sweep, inner.close
        self._inner = inner
        self._rate = bytes_a_second
        self._booking = threading.Lock()
        self._free_at = 0.0

    def save(self, type: FileType, name: str, upload: Upload) -> None:
        piece_size = min(upload.piece_size, max(1024, self._rate // PIECES_A_SECOND))
        self._inner.save(type, name, Upload(upload.data, piece_size, self._pace))

    def _pace(self, size: int) -> None:
        with self._booking:
            now = time.monotonic()
            start = max(now, self._free_at)
            self._free_at = start + size / self._rate
        attempt.sleep(start - now)
