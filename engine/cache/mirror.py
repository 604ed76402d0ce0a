"""Exact copies of a repository's files, and a read-only storage that serves them while it is offline."""

from typing import NoReturn

from engine.cache.folder import FILES, CacheFolder
from engine.errors import Unreachable
from engine.format.ids import ID, id_of
from engine.progress import Progress
from engine.storage.protocol import FileType, Storage
from engine.translation import tr


def load_copy(folder: CacheFolder, type: FileType, id: ID) -> bytes | None:
    """A cached file, or None. One that does not match its hash is deleted."""
    data = folder.read(FILES, type, id)
    if data is None or id_of(data) == id:
        return data
    folder.remove(FILES, type, id)
    return None


class OfflineStorage:
    """Serves the cached config, keys and snapshots. Anything else raises `Unreachable`."""

    folder = None
    connections = 1

    def __init__(self, origin: Storage, cache: CacheFolder) -> None:
        self.origin = origin
        self.location = origin.location
        self._cache = cache

    def load(self, type: FileType, name: str, offset: int = 0, length: int | None = None) -> bytes:
        data = (
            self._cache.read(FILES, type) if type == FileType.CONFIG else load_copy(self._cache, type, name)
        )
        return self._refuse() if data is None else data[offset:][:length]

    def list(self, type: FileType) -> dict[str, int]:
        if type not in (FileType.KEY, FileType.SNAPSHOT):
            self._refuse()
        return {
            id: len(data)
            for id in self._cache.names(FILES, type)
            if (data := load_copy(self._cache, type, id))
        }

    def deletion_notice(self) -> str:
        return ""

    def archived(self, type: FileType) -> set[str]:
        return set()

    def cancel_with(self, progress: Progress | None) -> None:
        pass

    def fail_fast(self) -> None:
        self.origin.fail_fast()

    def close(self) -> None:
        self.origin.close()

    def _refuse(self, *_: object) -> NoReturn:
        raise Unreachable(
            tr("This needs the storage at {location}, which is not connected.", location=self.location)
        )

    create = save = delete = remove_leftovers = _refuse
