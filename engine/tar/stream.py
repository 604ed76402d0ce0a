"""The decompressed bytes of an archive. Truncated or damaged data raises `Malformed`."""

import io
import os
from collections.abc import Callable
from typing import TypeVar

from engine.errors import reason
from engine.progress import Progress
from engine.tar import compression
from engine.tar.compression import Compression
from engine.tar.errors import Malformed
from engine.translation import tr, translatable

T = TypeVar("T")
Argument = TypeVar("Argument")

STEP = 1 << 20
TRUNCATED = translatable("it is truncated: it ends before its end mark")


class ArchiveStream:
    """Reads and decompresses. Progress counts the compressed bytes, since only their total is known."""

    def __init__(self, file: io.BufferedReader, progress: Progress) -> None:
        self.compression = compression.by_content(file.peek(16))
        self.status = os.fstat(file.fileno())
        self._file = file
        self._stream = compression.decompressing(file, self.compression)
        self._progress = progress
        self._counted = 0
        self._since_count = 0

    def read_some(self, size: int) -> bytes:
        """Reads `size` bytes, or fewer at the end of the archive."""
        self._count(size)
        return self._guarded(self._stream.read, size)

    def read(self, size: int) -> bytes:
        if len(data := self.read_some(size)) < size:
            raise Malformed(tr(TRUNCATED))
        return data

    def fill(self, buffer: memoryview) -> None:
        self._count(len(buffer))
        if self._guarded(self._stream.readinto, buffer) < len(buffer):
            raise Malformed(tr(TRUNCATED))

    def skip(self, size: int) -> None:
        if size > STEP and self.compression == Compression.NONE:
            if self._file.tell() + size > self.status.st_size:
                raise Malformed(tr(TRUNCATED))
            self._guarded(self._file.seek, self._file.tell() + size)
            self._count(size)
        else:
            for done in range(0, size, STEP):
                self.read(min(STEP, size - done))

    def _count(self, size: int) -> None:
        self._since_count += size
        if self._since_count >= STEP // 4:
            position = self._file.tell()
            self._progress.advance(size=position - self._counted)
            self._counted, self._since_count = position, 0
            self._progress.checkpoint()

    def _guarded(self, call: Callable[[Argument], T], argument: Argument) -> T:
        try:
            return call(argument)
        except EOFError:
            raise Malformed(
                tr("it is truncated or damaged: its {format} data ends too soon", format=self.compression)
            ) from None
        except (OSError, *compression.FAILURES) as error:
            if isinstance(error, OSError) and error.errno:
                raise Malformed(reason(error)) from error
            raise Malformed(
                tr("its {format} data is damaged ({cause})", format=self.compression, cause=error)
            ) from error
