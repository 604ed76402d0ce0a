"""Zstandard, with a limit on what a frame may expand to."""

import functools
import threading
from enum import StrEnum

import zstandard

from engine.errors import DamagedData
from engine.format.ids import Bytes
from engine.translation import tr


class Compression(StrEnum):
    """How hard new data is compressed. The values are restic's."""

    OFF = "off"  # for the content of files only: the rest is compressed as with AUTO
    FASTEST = "fastest"
    AUTO = "auto"
    BETTER = "better"
    MAX = "max"


LEVEL = 2
_LEVELS = {Compression.FASTEST: 1, Compression.BETTER: 7, Compression.MAX: 12}
_MAX_WINDOW = 512 << 20
_PIECE = 4 << 20
# Larger output is first measured and then decompressed again, so that refusing it takes little memory.
_MAX_UNMEASURED = 64 << 20


class _Contexts(threading.local):
    def __init__(self) -> None:
        self.compressor = functools.cache(zstandard.ZstdCompressor)  # by level
        self.decompressor = zstandard.ZstdDecompressor(max_window_size=_MAX_WINDOW)


_contexts = _Contexts()


def compress(data: Bytes, mode: Compression = Compression.AUTO) -> bytes:
    return _contexts.compressor(_LEVELS.get(mode, LEVEL)).compress(data)


def decompress(frames: Bytes, limit: int) -> bytes:
    try:
        if zstandard.frame_content_size(frames) == limit:
            return _contexts.decompressor.decompress(frames)
        # restic leaves the size out of short frames, and frames may follow one another.
        pieces, size = [], 0
        with _contexts.decompressor.stream_reader(frames, read_across_frames=True) as reader:
            while piece := reader.read(min(_PIECE, limit + 1 - size)):
                size += len(piece)
                if size > limit:
                    raise DamagedData(tr("it expands to more than {limit} bytes", limit=f"{limit:,}"))
                if size <= _MAX_UNMEASURED:
                    pieces.append(piece)
        if size <= _MAX_UNMEASURED:
            return b"".join(pieces)
        with _contexts.decompressor.stream_reader(frames, read_across_frames=True) as reader:
            return reader.read(size)
    except zstandard.ZstdError as error:
        raise DamagedData(tr("it cannot be decompressed ({detail})", detail=error)) from error
