"""A repository's files, each named by the hash of its stored bytes."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import TypeVar

from engine.cache import mirror
from engine.cache.folder import FILES, CacheFolder
from engine.errors import DamagedData
from engine.format.codec import Codec
from engine.format.ids import ID, id_of
from engine.parallel.pool import Pool
from engine.progress import Progress
from engine.storage.protocol import FileType, Storage, damaged
from engine.translation import tr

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
            self.cache.write(data, FILES, type, id)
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
        """Loads a file and verifies its hash. The cache is read and filled only with `cached`."""
        cache = self.cache if cached and self._is_mirrored(type) else None
        if cache and (data := mirror.load_copy(cache, type, id)):
            return data
        data = self.storage.load(type, id)
        if id_of(data) != id:
            raise damaged(type, id, tr("its checksum is wrong"))
        if cache:
            cache.write(data, FILES, type, id)
        return data

    def load_document(self, type: FileType, id: ID, *, cached: bool = False) -> bytes:
        data = self.load(type, id, cached=cached)
        try:
            return self.codec.open_document(data)
        except DamagedData as error:
            raise damaged(type, id, error) from error

    def map(self, load: Callable[[ID], T], ids: Iterable[ID]) -> Iterator[T]:
        """Loads files in order. From a server they are loaded in parallel, to hide latency."""
        if self.storage.folder:
            yield from map(load, ids)
        else:
            with Pool(Progress(), self.storage.connections) as pool:
                yield from pool.map(load, ids)

    def _is_mirrored(self, type: FileType) -> bool:
        """Whether such files are cached. Keys and snapshots always are, for offline use."""
        return type in (FileType.KEY, FileType.SNAPSHOT) or (
            type != FileType.LOCK and not self.storage.folder
        )
