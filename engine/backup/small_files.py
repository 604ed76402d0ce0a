"""Reads and encrypts files that are a single chunk. Helper processes import this, so it must stay light."""

import os
from collections.abc import Iterator

from engine import system
from engine.format.codec import Codec, SealedBlob
from engine.format.ids import id_of

# Inode, size, modification time and change time. If they are the same after a read, the file is unchanged.
FileState = tuple[int, int, int, int]
_EMPTY = SealedBlob("", b"", 0)


def state_of(status: os.stat_result) -> FileState:
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def seal_files(codec: Codec, files: list[tuple[bytes, FileState]]) -> list[SealedBlob | None]:
    """Reads and encrypts each file. One that changed or failed gives None, and is streamed instead."""
    return seal_contents(codec, list(read_files(files)))


def read_files(files: list[tuple[bytes, FileState]]) -> Iterator[bytes | None]:
    return (_read(path, state) for path, state in files)


def seal_contents(codec: Codec, contents: list[bytes | None]) -> list[SealedBlob | None]:
    ids = [None if data is None else id_of(data) if data else _EMPTY.id for data in contents]
    # Equal files are often neighbours, and are encrypted only once.
    distinct = {id: data for id, data in zip(ids, contents, strict=True) if id and data}
    blobs = {blob.id: blob for blob in (_EMPTY, *codec.seal_blobs(list(distinct), list(distinct.values())))}
    return [None if id is None else blobs[id] for id in ids]


def _read(path: bytes, state: FileState) -> bytes | None:
    try:
        descriptor = system.open_for_backup(path)
        try:
            data = os.read(descriptor, state[1] + 1)
            return data if len(data) == state[1] and state_of(os.fstat(descriptor)) == state else None
        finally:
            os.close(descriptor)
    except OSError:
        return None
