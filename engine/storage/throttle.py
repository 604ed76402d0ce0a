"""Limits the speed of transfers, for all threads and processes that use one storage."""

import contextlib
import hashlib
import struct
import threading
import time
from collections.abc import Callable
from contextvars import ContextVar

from engine.errors import InvalidInput
from engine.profile import Profile, lock_profile_file
from engine.storage import attempt
from engine.storage.backend import Upload
from engine.translation import tr

# Small pieces keep the line free for others, and keep the server from timing out between two.
PIECES_A_SECOND = 20

_BOOKING = struct.Struct("<dd")  # when the last piece was booked, and when the line is free again


class Throttle:
    """Gives each piece a time to start. A backup, the browser and a mount are separate processes, so the
    last booking is kept in a file. Where that fails, the limit still holds within this process."""

    def __init__(self, bytes_a_second: int, name: str) -> None:
        """A rate of 0 means no limit. Throttles with the same name share the line."""
        if bytes_a_second < 0:
            raise InvalidInput(tr("A speed limit cannot be negative."))
        self._rate = bytes_a_second
        self._name = hashlib.sha256(name.encode(errors="surrogatepass")).hexdigest()[:16]
        self._booking = threading.Lock()
        self._free_at = 0.0
        self.piece_size = min(Upload.piece_size, max(1024, self._rate // PIECES_A_SECOND))

    def upload(self, data: bytes) -> Upload:
        return Upload(data, self.piece_size, self.pace) if self._rate else Upload(data)

    def download(self, load: Callable[[], bytes]) -> bytes:
        """Runs a backend's `load`. What it does not pace with `pace_download` is waited for afterwards."""
        if not self._rate:
            return load()
        token = _download.set(download := _Download(self))
        try:
            data = load()
        finally:
            _download.reset(token)
        for start in range(download.paced, len(data), self.piece_size):
            self.pace(min(self.piece_size, len(data) - start))
        return data

    def pace(self, size: int) -> None:
        """Waits until a piece may be transferred."""
        with self._booking:
            try:
                wait = self._book_with_others(size)
            except OSError:
                wait = self._book(time.monotonic(), size)
        attempt.sleep(wait)

    def _book_with_others(self, size: int) -> float:
        path = Profile.of_user().data / "locks" / f"speed-{self._name}"
        with lock_profile_file(path), open(path, "r+b", buffering=0) as file:
            now = time.monotonic()
            with contextlib.suppress(struct.error):
                booked_at, free_at = _BOOKING.unpack(file.read(_BOOKING.size))
                # The clock starts again with the computer.
                if booked_at <= now and free_at - booked_at < 60:
                    self._free_at = max(self._free_at, free_at)
            wait = self._book(now, size)
            file.seek(0)
            file.write(_BOOKING.pack(now, self._free_at))
            return wait

    def _book(self, now: float, size: int) -> float:
        start = max(now, self._free_at)
        self._free_at = start + size / self._rate
        return start - now


class _Download:
    def __init__(self, throttle: Throttle) -> None:
        self.throttle = throttle
        self.paced = 0


_download: ContextVar[_Download | None] = ContextVar("download", default=None)


def download_piece_size() -> int | None:
    """For a backend's `load`: the most to ask for at once, or None if there is no limit."""
    download = _download.get()
    return download.throttle.piece_size if download else None


def pace_download(size: int) -> None:
    """For a backend's `load`: call it for each piece, and it waits as long as the limit requires."""
    if download := _download.get():
        download.paced += size
        download.throttle.pace(size)
