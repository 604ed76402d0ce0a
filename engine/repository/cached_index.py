"""Caches the index in its in-memory form, since decoding a million entries takes seconds."""

import contextlib

import msgspec

from engine.cache.folder import CacheFolder
from engine.errors import DamagedData
from engine.format.crypto import Key
from engine.format.ids import ID
from engine.repository.index import Index

# The name is the version: another layout gets another name.
_PLACE = ("index", "1")
WORTH_KEEPING = 20_000


def load_cached_index(folder: CacheFolder | None, key: Key, files: set[ID]) -> Index:
    """The cached index, if all the index files that it was built from still exist. Otherwise an empty one."""
    with contextlib.suppress(DamagedData, msgspec.DecodeError):
        if (
            folder
            and (sealed := folder.read(*_PLACE))
            and (index := Index.decode(key.unseal(sealed))).files <= files
        ):
            folder.touch(*_PLACE)
            return index
    return Index()


def cache_index(folder: CacheFolder | None, key: Key, index: Index, newly_decoded: int) -> None:
    if folder and newly_decoded >= WORTH_KEEPING:
        folder.write(key.seal(index.encode()), *_PLACE)
