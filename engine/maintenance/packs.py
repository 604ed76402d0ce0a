"""Reads whole packs to find their damage, and the blobs that are still sound."""

import hashlib
from collections.abc import Callable, Iterator
from typing import NamedTuple

from engine.errors import DamagedData, FileMissing, FileTooLarge
from engine.format.codec import Codec, SealedBlob
from engine.format.ids import ID, id_of
from engine.format.pack import LENGTH_SIZE, MAX_HEADER_SIZE, PackedBlob, decode_header, pack_size
from engine.parallel.pool import Pool
from engine.repository.index import BlobLocation
from engine.repository.reader import MAX_REQUEST
from engine.repository.repository import Repository
from engine.storage.protocol import FileType
from engine.translation import tr, translatable

# Enough for the header of most packs, which saves a second request.
TAIL_SIZE = 64 << 10
# Packs with this many blobs are verified in a helper process. Fewer, larger blobs release the GIL anyway.
MIN_OFFLOADED = 200
GROUP_SIZE = 512 << 10
_UNDECODABLE = translatable("Part of the file is damaged.")


class PackState(NamedTuple):
    """The result of inspecting a pack."""

    flaw: str  # empty for a sound pack
    sound: list[PackedBlob]
    is_readable: bool = True  # False if its bytes cannot be read, as on a bad sector


def place_of(pack: ID, blob: PackedBlob) -> BlobLocation:
    return BlobLocation(pack, blob.offset, blob.length, blob.uncompressed_length)


def decodes(repository: Repository, id: ID, place: BlobLocation) -> bool:
    try:
        repository.load_place(id, place)
    except DamagedData:
        return False
    return True


def read_header(repository: Repository, pack: ID, size: int) -> list[PackedBlob]:
    """The blobs that a pack's own header lists. Raises `DamagedData` if it is damaged or missing."""
    try:
        tail = (
            repository.storage.load(FileType.PACK, pack, max(size - TAIL_SIZE, 0), min(size, TAIL_SIZE))
            if size
            else b""
        )
        needed = int.from_bytes(tail[-LENGTH_SIZE:], "little") + LENGTH_SIZE
        if len(tail) < needed <= min(size, MAX_HEADER_SIZE + LENGTH_SIZE):
            tail = repository.storage.load(FileType.PACK, pack, size - needed, needed)
    except FileMissing as error:
        raise DamagedData(str(error)) from error
    blobs = decode_header(repository.codec.key, tail)
    if pack_size(blobs) != size:
        raise DamagedData(tr("The file has the wrong size."))
    return blobs


def inspect_pack(repository: Repository, pool: Pool, pack: ID, indexed: list[PackedBlob]) -> PackState:
    """Verifies a pack's name, header and blobs. Call it from one of the pool's threads."""
    try:
        try:
            data = repository.storage.load(FileType.PACK, pack)
        except FileTooLarge:
            return _inspect_in_ranges(repository, pack, indexed)
    except FileMissing as error:
        sound = [blob for blob in indexed if decodes(repository, blob.id, place_of(pack, blob))]
        return PackState(str(error), sound, is_readable=False)
    if len(indexed) < MIN_OFFLOADED:
        flaw, sound = _verify(repository.codec, pack, data, indexed)
    else:
        flaw, sound = pool.offload(_verify, repository.codec, pack, data, indexed)
    return PackState(flaw, sound if flaw else indexed)


def _inspect_in_ranges(repository: Repository, pack: ID, indexed: list[PackedBlob]) -> PackState:
    """Inspects a pack that is too large to hold in memory. It may well be sound: rustic makes such packs."""
    hash, size = hashlib.sha256(), 0
    while piece := repository.storage.load(FileType.PACK, pack, size, MAX_REQUEST):
        hash.update(piece)
        size += len(piece)
    flaw, blobs = _compare(hash.hexdigest() == pack, lambda: read_header(repository, pack, size), indexed)
    sound = [blob for blob in blobs if decodes(repository, blob.id, place_of(pack, blob))]
    flaw = flaw or ("" if len(sound) == len(blobs) else tr(_UNDECODABLE))
    return PackState(flaw, sound)


def _compare(
    matches_name: bool, header: Callable[[], list[PackedBlob]], indexed: list[PackedBlob]
) -> tuple[str, list[PackedBlob]]:
    """What is wrong with the name or the header, and the blobs that the header or the index lists."""
    flaw = "" if matches_name else tr("The file has changed since it was written.")
    try:
        listed = header()
        flaw = flaw or ("" if listed == indexed else tr("The file does not contain the data that it should."))
    except DamagedData as error:
        listed, flaw = [], flaw or str(error)
    return flaw, indexed if listed == indexed else sorted({*indexed, *listed}, key=lambda blob: blob.offset)


def _verify(codec: Codec, pack: ID, data: bytes, indexed: list[PackedBlob]) -> tuple[str, list[PackedBlob]]:
    """A pack's flaw, and if it has one, the blobs that still decode.

    The blobs of both the header and the index are tried, because either list may be the damaged one.
    """
    flaw, blobs = _compare(id_of(data) == pack, lambda: decode_header(codec.key, data), indexed)
    sound = [blob for group in _groups(blobs) for blob in _decodable_blobs(codec, memoryview(data), group)]
    flaw = flaw or ("" if len(sound) == len(blobs) else tr(_UNDECODABLE))
    return flaw, sound if flaw else []


def _groups(blobs: list[PackedBlob]) -> Iterator[list[PackedBlob]]:
    start = size = 0
    for at, blob in enumerate(blobs, 1):
        size += blob.uncompressed_length or blob.length
        if size >= GROUP_SIZE or at == len(blobs):
            yield blobs[start:at]
            start, size = at, 0


def _decodable_blobs(codec: Codec, data: memoryview, blobs: list[PackedBlob]) -> list[PackedBlob]:
    """Those of the blobs that decode."""
    sealed = [SealedBlob(b.id, data[b.offset : b.offset + b.length], b.uncompressed_length) for b in blobs]
    # The result is keyed by ID, so a duplicate lowers the count too. Each blob is then tried alone.
    if len(codec.open_blobs(sealed)) == len(blobs):
        return blobs
    return [blob for blob, each in zip(blobs, sealed, strict=True) if codec.open_blobs([each])]
