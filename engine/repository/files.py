"""A repository's files, each named by the hash of its stored bytes."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import TypeVar

from engine.cache import mirror
from engine.cache.folder import FILES, CacheFolder
from engine.errors import DamagedData
from engine.format.codec import Codec
from engine.format.ids import ID, id_of, short
from engine.parallel.pool import Pool
from engine.progress import Progress
from engine.storage.protocol import FileType, Storage

T = TypeVar("T")


@dataclass(frozen=True)
class Files:
    storage: Storage
    codec: Codec
    cache: CacheFolder | None = None

    def save(self, type: FileType, data: bytes) -> ID:
        id = id_of(data)
        self.storage.save(type, id, data)
        if self.cache and type != FileType.PACK and self._is_mirrored(type):
            mirror.keep(self.cache, type, id, data)
        return id

    def delete(self, type: FileType, id: ID) -> None:
        self.storage.delete(type, id)
        if self.cache:
            self.cache.remove(FILES, type, id)

    def list(self, type: FileType) -> dict[ID, int]:
        sizes = self.storage.list(type)
        if self.cache:
            self.cache.retain(sizes, FILES, type)
        return sizes

    def load(self, type: FileType, id: ID, *, cached: bool = False) -> bytes:
        """Only with `cached` is the cache believed, or filled."""
        cache = self.cache if cached and self._is_mirrored(type) else None
        if cache and (data := mirror.recall(cache, type, id)):
            return data
        data = self.storage.load(type, id)
        if id_of(data) != id:
            raise DamagedData(f"The repository's file {type}/{short(id)} does not match its name.")
        if cache:
            mirror.keep(cache, type, id, data)
        return data

    def load_document(self, type: FileType, id: ID, *, cached: bool = False) -> bytes:
        data = self.load(type, id, cached=cached)
        try:
            return self.codec.open_document(data)
        except DamagedData as error:
            raise DamagedData(f"The repository's file {type}/{short(id)} is damaged: {error}.") from error

    def map(self, load: Callable[[ID], T], ids: Iterable[ID]) -> Iterator[T]:
        """Several at once where each is a journey, and else one after the other, which is faster."""
        if self.storage.folder:
            yield from map(load, ids)
        else:
            with Pool(Progress(), self.storage.connections) as pool:
                yield from pool.map(load, ids)

    def _is_mirrored(self, type: FileType) -> bool:
        """Keys and snapshots are needed offline. The rest is only worth copying from afar."""
        return type in (FileType.KEY, FileType.SNAPSHOT) or (
            type != FileType.LOCK and not self.storage.folder
        )
