"""Packs: sealed blobs, then a sealed header that lists them, then the header's length."""

import struct
from collections.abc import Iterable, Sequence
from typing import Annotated, Final, Literal, TypeAlias

import msgspec

from engine.errors import DamagedData
from engine.format.codec import SealedBlob
from engine.format.crypto import OVERHEAD, Key
from engine.format.ids import ID, Bytes
from engine.translation import tr

BlobType: TypeAlias = Literal["data", "tree"]
DATA: Final = "data"
TREE: Final = "tree"
BLOB_TYPES: Final = (DATA, TREE)

MAX_HEADER_SIZE = 16 << 20
LENGTH_SIZE = 4
EMPTY_PACK_SIZE = OVERHEAD + LENGTH_SIZE

_U32: TypeAlias = Annotated[int, msgspec.Meta(ge=0, lt=1 << 32)]
_PLAIN_ENTRY = struct.Struct("<BI32s")
_COMPRESSED_ENTRY = struct.Struct("<BII32s")


class PackedBlob(msgspec.Struct, omit_defaults=True, gc=False, frozen=True):
    """An entry of a pack's header, in the shape that index files give it."""

    id: ID
    type: BlobType
    offset: _U32
    length: _U32
    uncompressed_length: _U32 = 0


def footprint(length: int, uncompressed_length: int) -> int:
    """The bytes that a blob takes in a pack, with its header entry."""
    return length + (_COMPRESSED_ENTRY.size if uncompressed_length else _PLAIN_ENTRY.size)


def pack_size(blobs: Iterable[PackedBlob]) -> int:
    return EMPTY_PACK_SIZE + sum(footprint(blob.length, blob.uncompressed_length) for blob in blobs)


def encode_pack(key: Key, type: BlobType, blobs: Sequence[SealedBlob]) -> tuple[bytes, list[PackedBlob]]:
    code = BLOB_TYPES.index(type)
    entries, header, offset = [], bytearray(), 0
    for id, data, uncompressed_length in blobs:
        if uncompressed_length:
            header += _COMPRESSED_ENTRY.pack(code + 2, len(data), uncompressed_length, bytes.fromhex(id))
        else:
            header += _PLAIN_ENTRY.pack(code, len(data), bytes.fromhex(id))
        entries.append(PackedBlob(id, type, offset, len(data), uncompressed_length))
        offset += len(data)
    sealed = key.seal(header)
    tail = [sealed, len(sealed).to_bytes(LENGTH_SIZE, "little")]
    return b"".join([*(blob.data for blob in blobs), *tail]), entries


def decode_header(key: Key, tail: Bytes) -> list[PackedBlob]:
    """The entries, from the whole pack or from enough of its end."""
    size = int.from_bytes(tail[-LENGTH_SIZE:], "little")
    if not OVERHEAD <= size <= min(MAX_HEADER_SIZE, len(tail) - LENGTH_SIZE):
        raise DamagedData(tr("its table of contents has an impossible length"))
    header = key.unseal(tail[-LENGTH_SIZE - size : -LENGTH_SIZE])
    entries, at, offset = [], 0, 0
    while at < len(header):
        layout = _COMPRESSED_ENTRY if header[at] > 1 else _PLAIN_ENTRY
        if header[at] > 3 or at + layout.size > len(header):
            raise DamagedData(tr("its table of contents has an invalid entry"))
        code, length, *uncompressed_length, id = layout.unpack_from(header, at)
        entries.append(PackedBlob(id.hex(), BLOB_TYPES[code % 2], offset, length, *uncompressed_length))
        at += layout.size
        offset += length
    return entries
