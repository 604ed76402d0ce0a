"""An archive's compression, which is detected from its first bytes and chosen by its name."""

import bz2
import contextlib
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Iterator
from enum import StrEnum
from typing import Any, BinaryIO, cast

import zstandard

from engine.errors import InvalidInput
from engine.tar.errors import shown
from engine.translation import tr


class Compression(StrEnum):
    NONE = "plain"
    GZIP = "gzip"
    BZIP2 = "bzip2"
    XZ = "xz"
    ZSTD = "zstd"


# What the decompressors raise, beside `EOFError` and `OSError`.
FAILURES = (zlib.error, lzma.LZMAError, zstandard.ZstdError)

_SIGNATURES = {
    Compression.GZIP: rb"\x1f\x8b\x08",
    Compression.BZIP2: rb"BZh[1-9]1AY&SY",
    Compression.XZ: rb"\xfd7zXZ\x00",
    Compression.ZSTD: rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18",
}
_SUFFIXES = {
    Compression.GZIP: (".gz", ".tgz", ".taz"),
    Compression.BZIP2: (".bz2", ".tbz", ".tbz2", ".tz2"),
    Compression.XZ: (".xz", ".txz"),
    Compression.ZSTD: (".zst", ".tzst"),
}
_UNSUPPORTED_SUFFIXES = (".z", ".lz", ".lz4", ".lzma", ".lzo", ".tlz", ".zip", ".7z")
# Four bytes of zstd can stand for 128 KiB, so a step of this size yields 32 MiB at the most.
_ZSTD_STEP = 1024


def by_content(start: bytes) -> Compression:
    return next((kind for kind, mark in _SIGNATURES.items() if re.match(mark, start)), Compression.NONE)


def by_name(path: str) -> Compression:
    if path.lower().endswith(_UNSUPPORTED_SUFFIXES):
        raise InvalidInput(
            tr(
                "{path} asks for a compression that Backstay cannot write. "
                "End the name in .tar, .tar.gz, .tar.bz2, .tar.xz or .tar.zst.",
                path=shown(path),
            )
        )
    return next((kind for kind, ends in _SUFFIXES.items() if path.lower().endswith(ends)), Compression.NONE)


def decompressing(file: io.BufferedReader, kind: Compression) -> io.BufferedIOBase:
    """The file's decompressed data. Reading raises `EOFError` if the data is cut short."""
    match kind:
        case Compression.GZIP:
            return gzip.GzipFile(fileobj=file)
        case Compression.BZIP2:
            return bz2.BZ2File(file)
        case Compression.XZ:
            return lzma.LZMAFile(file)
        case Compression.ZSTD:
            return io.BufferedReader(_ZstdFrames(file))
    return file


def compressing(file: BinaryIO, kind: Compression) -> contextlib.AbstractContextManager[BinaryIO]:
    """A stream that compresses into the file. Leaving the block ends it, and leaves the file open."""
    match kind:
        case Compression.GZIP:
            return cast(BinaryIO, gzip.GzipFile("", "wb", compresslevel=6, fileobj=file, mtime=0))
        case Compression.BZIP2:
            return cast(BinaryIO, bz2.BZ2File(file, "wb"))
        case Compression.XZ:
            return cast(BinaryIO, lzma.LZMAFile(file, "wb"))
        case Compression.ZSTD:
            return zstandard.ZstdCompressor(write_checksum=True).stream_writer(file, closefd=False)
    return contextlib.nullcontext(file)


class _ZstdFrames(io.RawIOBase):
    """Decompresses zstd, and notices a truncated frame, which the library's own reader does not."""

    def __init__(self, file: io.BufferedReader) -> None:
        self._pieces = self._decompress(file)
        self._piece = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._piece = self._piece or memoryview(next(self._pieces, b""))
        count = min(len(buffer), len(self._piece))
        buffer[:count], self._piece = self._piece[:count], self._piece[count:]
        return count

    @staticmethod
    def _decompress(file: io.BufferedReader) -> Iterator[bytes]:
        decompressor, data = zstandard.ZstdDecompressor(), b""
        while data := data or file.read(_ZSTD_STEP):
            frame = decompressor.decompressobj()
            while not frame.eof:
                if not (data := data or file.read(_ZSTD_STEP)):
                    raise EOFError
                if piece := frame.decompress(data):
                    yield piece
                data = frame.unused_data if frame.eof else b""
