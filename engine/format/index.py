"""Index files: which blobs lie where in which packs."""

from collections.abc import Sequence

import msgspec

from engine.format import documents
from engine.format.ids import ID
from engine.format.pack import PackedBlob

BLOBS_PER_FILE = 50_000


class IndexedPack(msgspec.Struct):
    id: ID
    blobs: list[PackedBlob]


class _IndexFile(msgspec.Struct):
    packs: list[IndexedPack] | None = None


def encode_index(packs: Sequence[IndexedPack]) -> bytes:
    return msgspec.json.encode(_IndexFile(list(packs))) + b"\n"


def decode_index(data: bytes) -> list[IndexedPack]:
    if data.startswith(b"["):  # the oldest form
        return documents.decode(data, list[IndexedPack], "An index file")
    return documents.decode(data, _IndexFile, "An index file").packs or []
