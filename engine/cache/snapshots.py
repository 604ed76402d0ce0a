"""A cached snapshot: one file of sealed blocks, the snapshot first and then all its trees.

A second file holds a sealed table of the offset of each tree's block, so that a folder opens
without reading those before it.
"""

import bisect
import contextlib
import os
import struct
from collections.abc import Callable, Iterable, Iterator
from typing import BinaryIO, Self

import msgspec
import zstandard

from engine.cache.folder import OFFSETS, SNAPSHOT_PARTS, SNAPSHOTS, CacheFolder
from engine.errors import DamagedData
from engine.format import compression, documents
from engine.format.codec import MAX_BLOB_SIZE, Codec
from engine.format.ids import ID, id_bytes
from engine.format.snapshot import Snapshot
from engine.format.tree import decode_summaries
from engine.progress import Progress
from engine.storage.protocol import MAX_RANGE, is_file_name
from engine.translation import tr

_LENGTH = struct.Struct("<I")
_HEAD = struct.Struct("<32sQ")  # the root tree, and the size of the file
_RECORD = struct.Struct("<32sQI")  # a tree, and its block's offset and length


class _Block(msgspec.Struct):
    path: str
    id: ID
    tree: msgspec.Raw


def cache_name(snapshot: Snapshot) -> ID:
    """The name of a snapshot's cache file, which stays the same when its tags change.

    `original` is read from the repository, so it is checked before it is used in a path.
    """
    return snapshot.original if snapshot.original and is_file_name(snapshot.original) else snapshot.id


class CachedSnapshot:
    def __init__(self, folder: CacheFolder, codec: Codec, name: ID, table: bytes) -> None:
        self._folder = folder
        self._codec = codec
        self._name = name
        self._path = os.path.join(folder.path, SNAPSHOTS, name)
        self._table = table
        self._starts = range(_HEAD.size, len(table), _RECORD.size)

    @classmethod
    def open(cls, folder: CacheFolder, codec: Codec, snapshot: Snapshot) -> Self | None:
        name = cache_name(snapshot)
        try:
            size = (folder.path / SNAPSHOTS / name).stat().st_size
            table = b""
            with contextlib.suppress(DamagedData):
                table = codec.key.unseal(folder.read(OFFSETS, name) or b"")
            if len(table) < _HEAD.size or _HEAD.unpack_from(table)[1] != size:
                table = _rebuild_table(folder, codec, name)
        except DamagedData:
            _drop(folder, name)
            return None
        except OSError:
            return None
        # A rewritten snapshot has the same name and another tree.
        return cls(folder, codec, name, table) if table[:32].hex() == snapshot.tree else None

    def touch(self) -> None:
        self._folder.touch(SNAPSHOTS, self._name)

    def load(self, tree: ID) -> bytes | None:
        """The tree's JSON, or None if it is not in this snapshot. Raises `DamagedData` and drops the file."""
        key, table = id_bytes(tree), self._table
        at = bisect.bisect_left(self._starts, key, key=lambda start: table[start : start + 32])
        if at == len(self._starts) or not table.startswith(key, self._starts[at]):
            return None
        _, offset, length = _RECORD.unpack_from(table, self._starts[at])
        try:
            with open(self._path, "rb") as file:
                file.seek(offset)
                block = _decode(self._codec, file.read(length))
            if block.id != tree:
                raise _damaged()
        except (OSError, DamagedData) as error:
            _drop(self._folder, self._name)
            raise _damaged() from error
        return bytes(block.tree)


def store_snapshot(
    folder: CacheFolder, codec: Codec, snapshot: Snapshot, load: Callable[[ID], bytes], progress: Progress
) -> bool:
    """Caches a snapshot with all its trees. Returns False if the cache is too small or cannot be written."""
    name, records = cache_name(snapshot), {}
    try:
        with folder.writing(SNAPSHOTS, name) as file:
            _append(file, codec.seal_document(snapshot.document))
            waiting = [(b"/", snapshot.tree)]
            while waiting:
                progress.checkpoint()
                path, id = waiting.pop()
                tree = load(id)
                block = _Block(
                    documents.as_stored(path.decode("utf-8", "surrogateescape")),
                    id,
                    msgspec.Raw(tree.strip()),
                )
                records[id] = _append(file, codec.seal_document(msgspec.json.encode(block)))
                if file.tell() > folder.cache.limit:
                    raise OSError("The snapshot is larger than the whole cache.")
                folders = sorted(
                    ((node.name, node.subtree) for node in decode_summaries(tree) if node.subtree),
                    reverse=True,
                )
                waiting += [(path.rstrip(b"/") + b"/" + child, subtree) for child, subtree in folders]
                progress.advance(files=1)
            folder.write(codec.key.seal(_table(snapshot.tree, file.tell(), records)), OFFSETS, name)
    except OSError:
        return False
    return True


def retain_snapshots(folder: CacheFolder, snapshots: Iterable[Snapshot]) -> None:
    names = set(map(cache_name, snapshots))
    for kind in SNAPSHOT_PARTS:
        folder.retain(names, kind)


def _append(file: BinaryIO, sealed: bytes) -> tuple[int, int]:
    file.write(_LENGTH.pack(len(sealed)) + sealed)
    return file.tell() - len(sealed), len(sealed)


def _decode(codec: Codec, sealed: bytes) -> _Block:
    data = codec.key.unseal(sealed)
    if data.startswith(b"\x02"):
        frame = memoryview(data)[1:]
        data = compression.decompress(frame, _stated_size(frame))
    return documents.decode(data, _Block, "A cached folder")


def _stated_size(frame: memoryview) -> int:
    """The size that a frame says it expands to. Knowing it halves the time to decompress a huge folder."""
    with contextlib.suppress(zstandard.ZstdError):
        if 0 < (size := zstandard.frame_content_size(frame)) < MAX_BLOB_SIZE:
            return size
    return MAX_BLOB_SIZE


def _table(root: ID, size: int, records: dict[ID, tuple[int, int]]) -> bytes:
    rows = sorted(_RECORD.pack(id_bytes(id), *place) for id, place in records.items())
    return _HEAD.pack(id_bytes(root), size) + b"".join(rows)


def _blocks(file: BinaryIO) -> Iterator[tuple[int, bytes]]:
    size = os.fstat(file.fileno()).st_size
    while head := file.read(_LENGTH.size):
        length = int.from_bytes(head, "little")
        if file.tell() + length > size or length > MAX_RANGE:
            raise _damaged()
        yield file.tell(), file.read(length)


def _rebuild_table(folder: CacheFolder, codec: Codec, name: ID) -> bytes:
    """Rebuilds the table of offsets from the snapshot's file, and verifies that the file is complete."""
    with open(folder.path / SNAPSHOTS / name, "rb") as file:
        blocks, records = _blocks(file), {}
        root = Snapshot.decode(name, codec.open_document(next(blocks, (0, b""))[1])).tree
        wanted = {root}
        for offset, sealed in blocks:
            block = _decode(codec, sealed)
            records[block.id] = offset, len(sealed)
            wanted.update(node.subtree for node in decode_summaries(bytes(block.tree)) if node.subtree)
        if wanted - records.keys():
            raise _damaged()
        table = _table(root, file.tell(), records)
    folder.write(codec.key.seal(table), OFFSETS, name)
    return table


def _damaged() -> DamagedData:
    return DamagedData(tr("Backstay's cache on this computer is damaged. The backups are not affected."))


def _drop(folder: CacheFolder, name: ID) -> None:
    for kind in SNAPSHOT_PARTS:
        folder.remove(kind, name)
