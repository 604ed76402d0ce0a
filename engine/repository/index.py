"""The in-memory index, which finds the pack and offset of any blob, in about 50 bytes for each."""

import contextlib
import struct
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple, Self

import msgspec

from engine.cache.folder import CacheFolder
from engine.errors import DamagedData
from engine.format.crypto import OVERHEAD, Key
from engine.format.ids import ID, id_bytes
from engine.format.index import IndexedPack
from engine.format.pack import BLOB_TYPES, BlobType

# Blob ID, pack number, offset, stored length, uncompressed length.
_RECORD = struct.Struct("<32sIIII")
# The name is the version: another layout gets another name.
_CACHE_FILE = ("index", "1")
# Decoding a million entries takes seconds, so an index with this many new ones is cached in this form.
WORTH_CACHING = 20_000


class BlobLocation(NamedTuple):
    pack: ID
    offset: int
    length: int
    uncompressed_length: int

    @property
    def size(self) -> int:
        """The size of the plaintext."""
        return self.uncompressed_length or self.length - OVERHEAD


class Index:
    """Fixed-size records, in buckets by the ID's first two bytes.

    A bucket holds 15 records at a million blobs, so a look-up is one short `find`.
    One thread at a time may add, while any number read.
    """

    def __init__(self) -> None:
        self.files: set[ID] = set()
        self._packs: list[ID] = []
        self._buckets: dict[BlobType, dict[bytes, bytearray]] = {type: {} for type in BLOB_TYPES}

    @property
    def count(self) -> int:
        return sum(sum(map(len, buckets.values())) for buckets in self._buckets.values()) // _RECORD.size

    @property
    def packs(self) -> set[ID]:
        return set(self._packs)

    def encode(self) -> bytes:
        return msgspec.msgpack.encode((self.files, self._packs, self._buckets))

    @classmethod
    def decode(cls, data: bytes) -> Self:
        index, shape = cls(), tuple[set[ID], list[ID], dict[BlobType, dict[bytes, bytearray]]]
        index.files, index._packs, index._buckets = msgspec.msgpack.decode(data, type=shape)
        return index

    def add(self, pack: IndexedPack) -> None:
        number = len(self._packs)
        self._packs.append(pack.id)
        for blob in pack.blobs:
            id = id_bytes(blob.id)
            record = _RECORD.pack(id, number, blob.offset, blob.length, blob.uncompressed_length)
            buckets = self._buckets[blob.type]
            if bucket := buckets.get(id[:2]):
                bucket += record
            else:
                buckets[id[:2]] = bytearray(record)

    def has(self, type: BlobType, id: ID) -> bool:
        try:
            key = bytes.fromhex(id)
            at = self._buckets[type][key[:2]].find(key) if len(key) == 32 else -1
        except (KeyError, ValueError):
            return False
        return at >= 0 and (at % _RECORD.size == 0 or bool(self.places(type, id)))

    def places(self, type: BlobType, id: ID) -> list[BlobLocation]:
        """Every copy of the blob. Concurrent backups and interrupted clean-ups leave several."""
        try:
            key = bytes.fromhex(id)
            bucket = self._buckets[type][key[:2]]
        except (KeyError, ValueError):
            return []
        places: list[BlobLocation] = []
        at = bucket.find(key) if len(key) == 32 else -1
        while at >= 0:
            if at % _RECORD.size == 0:
                _, pack, offset, length, uncompressed_length = _RECORD.unpack_from(bucket, at)
                place = BlobLocation(self._packs[pack], offset, length, uncompressed_length)
                if place not in places:
                    places.append(place)
            at = bucket.find(key, at + 1)
        return places

    def entries(self, type: BlobType) -> Iterator[tuple[ID, BlobLocation]]:
        for bucket in list(self._buckets[type].values()):
            for id, pack, offset, length, uncompressed_length in dict.fromkeys(
                _RECORD.iter_unpack(bytes(bucket))
            ):
                yield id.hex(), BlobLocation(self._packs[pack], offset, length, uncompressed_length)

    def duplicates(self) -> set[bytes]:
        """The IDs that have more than one place."""
        found = set()
        for buckets in self._buckets.values():
            for bucket in buckets.values():
                ids = [record[0] for record in set(_RECORD.iter_unpack(bucket))]
                if len(set(ids)) < len(ids):
                    found |= {id for id, count in Counter(ids).items() if count > 1}
        return found


def load_cached_index(folder: CacheFolder | None, key: Key, files: set[ID]) -> Index:
    """The cached index, if all the index files that it was built from still exist. Otherwise an empty one."""
    with contextlib.suppress(DamagedData, msgspec.DecodeError):
        if (
            folder
            and (sealed := folder.read(*_CACHE_FILE))
            and (index := Index.decode(key.unseal(sealed))).files <= files
        ):
            folder.touch(*_CACHE_FILE)
            return index
    return Index()


def cache_index(folder: CacheFolder | None, key: Key, index: Index, newly_decoded: int) -> None:
    if folder and newly_decoded >= WORTH_CACHING:
        folder.write(key.seal(index.encode()), *_CACHE_FILE)
