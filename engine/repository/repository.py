"""An open repository, through which everything is read and written."""

import contextlib
import functools
import threading
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Self, TypeVar

from engine.cache.folder import CacheFolder
from engine.cache.mirror import OfflineStorage
from engine.errors import (
    DamagedData,
    FileMissing,
    InvalidInput,
    LockLost,
)
from engine.format.codec import MAX_DOCUMENT_SIZE, Codec, SealedBlob
from engine.format.compression import Compression
from engine.format.config import Config
from engine.format.crypto import Key
from engine.format.ids import ID, short
from engine.format.index import decode_index
from engine.format.moved_trees import MovedTrees
from engine.format.pack import TREE, BlobType
from engine.format.snapshot import Snapshot
from engine.format.tree import Node, decode_tree
from engine.profile import Profile
from engine.progress import Progress
from engine.repository.files import Files
from engine.repository.index import BlobLocation, Index, cache_index, load_cached_index
from engine.repository.lock import Lock
from engine.repository.lock_wait import LockWait
from engine.storage.protocol import MAX_SIZES, FileType, Storage
from engine.translation import tr

T = TypeVar("T")
TREE_PACKS_KEPT = 4


class Repository:
    """An open repository. Any number of threads may read, and one job at a time may lock and write."""

    def __init__(
        self,
        storage: Storage,
        config: Config,
        key: Key,
        key_id: ID,
        cache: CacheFolder | None = None,
        profile: Profile | None = None,
    ) -> None:
        self.storage = storage
        self.cache = cache
        self.profile = profile or Profile.of_user()  # whose locks these are
        self.config = config
        self.key_id = key_id
        self.codec = Codec(key, compresses=config.version >= 2)
        self.files = Files(storage, self.codec, cache)
        self._tree_packs = functools.lru_cache(TREE_PACKS_KEPT)(self._load_tree_pack)
        self.known_snapshots: dict[ID, Snapshot] = {}  # read once each, since a file never changes
        self._moved_trees = MovedTrees()
        self._index: Index | None = None
        self._indexing = threading.Lock()
        self._lock: Lock | None = None
        self.lock_wait = LockWait()
        self._is_read_unlocked = False
        self.lock_notice = ""  # says that the latest reading job went without a lock, and why
        self.warn: Callable[[str], object] = lambda notice: None  # hears that notice at once
        self._damaged_index_files: dict[ID, DamagedData] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.storage.close()

    @property
    def id(self) -> ID:
        return self.config.id

    @property
    def location(self) -> str:
        return self.storage.location

    @property
    def is_offline(self) -> bool:
        """Whether the storage is unreachable, so that only the cache can be read."""
        return isinstance(self.storage, OfflineStorage)

    def compress_with(self, mode: Compression) -> None:
        """Sets the compression for the jobs that start from now on."""
        self.codec = replace(self.codec, mode=mode)

    @contextlib.contextmanager
    def _holding(
        self, hold: Callable[..., contextlib.AbstractContextManager[T]], *, exclusive: bool, early: bool
    ) -> Iterator[tuple[Lock, T]]:
        """Takes a new lock with one of its methods, and tries again for as long as `lock_wait` says."""

        @contextlib.contextmanager
        def attempt() -> Iterator[tuple[Lock, T]]:
            lock = Lock(self.files, exclusive=exclusive, profile=self.profile, repository_id=self.id)
            # A conflict that shows only after an early start could not be waited out.
            with hold(lock, early=early and not self.lock_wait.seconds) as outcome:
                yield lock, outcome

        with self.lock_wait.retrying(attempt) as held:
            yield held

    @contextlib.contextmanager
    def locked(self, *, exclusive: bool = False, early: bool = False) -> Iterator[None]:
        """Holds a lock. With `early`, reading may begin while it settles, and the first write waits."""
        if self._lock and (self._lock.exclusive or not exclusive):
            yield
            return
        with self._holding(Lock.held, exclusive=exclusive, early=early) as (lock, _):
            self._lock = lock
            try:
                yield
            finally:
                self._lock = None

    @contextlib.contextmanager
    def locked_for_reading(self, *, early: bool = False) -> Iterator[None]:
        """Holds a shared lock if one can be written, so that a full or read-only drive can still be read."""
        if self._lock or self._is_read_unlocked:
            yield
            return
        with self._holding(Lock.held_if_possible, exclusive=False, early=early) as (lock, self.lock_notice):
            if self.lock_notice:
                self.warn(self.lock_notice)
            self._lock, self._is_read_unlocked = (None, True) if self.lock_notice else (lock, False)
            try:
                yield
            finally:
                self._lock, self._is_read_unlocked = None, False

    def await_lock(self) -> None:
        if self._lock:
            self._lock.settle()

    def require_index_current(self, index: Index) -> None:
        """Raises `LockLost` if a clean-up outdated an index that was read while the lock settled."""
        self.await_lock()
        if not index.files <= self.storage.list(FileType.INDEX).keys():
            raise LockLost(
                tr("Backstay stopped, because another program cleaned up the storage at the same moment.")
            )

    def save(self, type: FileType, data: bytes) -> ID:
        if not self._lock:
            raise RuntimeError("Changing a repository needs a lock.")
        # An index or snapshot refers to other files, which a clean-up may delete if the lock is gone.
        self._lock.confirm(look=type != FileType.PACK)
        return self.files.save(type, data)

    def save_document(self, type: FileType, document: bytes) -> ID:
        """Seals and saves a document. Refuses one that would be too large to read back."""
        if (
            len(document) > MAX_DOCUMENT_SIZE
            or len(sealed := self.codec.seal_document(document)) > MAX_SIZES[type]
        ):
            raise InvalidInput(
                tr(
                    "A new file in the storage's folder “{folder}” would be too large to read again, so "
                    "it was not saved.",
                    folder=type,
                )
            )
        return self.save(type, sealed)

    def delete(self, type: FileType, id: ID) -> None:
        if not self._lock or not self._lock.exclusive:
            raise RuntimeError("Deleting from a repository needs an exclusive lock.")
        # A listing for each of thousands of packs would take long, and the index no longer names them.
        self._lock.confirm(look=type != FileType.PACK)
        self.files.delete(type, id)

    @property
    def index(self) -> Index:
        return self._index or self.refresh_index()

    def refresh_index(self, progress: Progress | None = None) -> Index:
        """Brings the index up to date. Unreadable index files are skipped, so that the rest can be used."""
        with self._indexing:
            listed = set(self.files.list(FileType.INDEX))
            # A file that is gone means a clean-up, after which no old entry can be trusted.
            kept = self._index if self._index and self._index.files <= listed else None
            index = kept or load_cached_index(self.cache, self.codec.key, listed)
            self._damaged_index_files, known = {}, index.count
            load = functools.partial(self._load_index_file, progress=progress)
            for id, document in self.files.map(load, sorted(listed - index.files)):
                if document:
                    self._add_index_file(index, id, document)
            if not kept and not self._damaged_index_files:
                cache_index(self.cache, self.codec.key, index, index.count - known)
            self._index = index
            return index

    def _load_index_file(self, id: ID, progress: Progress | None) -> tuple[ID, bytes | None]:
        if progress:
            progress.checkpoint()
        try:
            return id, self.files.load_document(FileType.INDEX, id, cached=True)
        except DamagedData as error:
            self._damaged_index_files[id] = error
        except FileMissing:
            pass
        return id, None

    def _add_index_file(self, index: Index, id: ID, document: bytes) -> None:
        try:
            for pack in decode_index(document):
                index.add(pack)
            index.files.add(id)
        except DamagedData as error:
            self._damaged_index_files[id] = error

    def adopt_index(self, index: Index) -> None:
        self._index = index

    def forget_index(self) -> None:
        """Drops the in-memory index. Call it when that may hold packs that no index file lists."""
        self._index = None

    def load_blob(self, type: BlobType, id: ID) -> bytes:
        if type == TREE and (moved := self._moved_trees.load(id, functools.partial(self.load_blob, TREE))):
            return moved
        try:
            # On a server, one request for the whole pack is much faster than one for each folder.
            if type == TREE and not self.storage.folder and (tree := self._load_from_tree_pack(id)):
                return tree
            return self.load_any_copy(self.index, type, id)
        except DamagedData:
            # Without a lock, the blob may be newer than our index, or have moved in a clean-up.
            if self._lock:
                raise
            return self.load_any_copy(self.refresh_index(), type, id)

    def load_tree(self, id: ID | None) -> list[Node]:
        if id is None:
            raise DamagedData(tr("The list of a folder's contents is missing from the storage."))
        return self._moved_trees.portable(decode_tree(self.load_blob(TREE, id)))

    def load_any_copy(self, index: Index, type: BlobType, id: ID) -> bytes:
        missing = tr("A piece of backed-up data ({id}) is missing from the storage.", id=short(id))
        causes = " ".join(map(str, self._damaged_index_files.values()))
        failure = DamagedData(f"{missing} {causes}".strip())
        for place in index.places(type, id):
            try:
                return self.load_place(id, place)
            except DamagedData as error:
                failure = error
        raise failure

    def load_place(self, id: ID, place: BlobLocation) -> bytes:
        try:
            data = self.storage.load(FileType.PACK, place.pack, place.offset, place.length)
        except FileMissing as error:
            raise DamagedData(str(error)) from error
        return self.codec.open_blob(SealedBlob(id, data, place.uncompressed_length))

    def _load_from_tree_pack(self, id: ID) -> bytes | None:
        if places := self.index.places(TREE, id):
            pack, offset, length, uncompressed_length = places[0]
            with contextlib.suppress(DamagedData, FileMissing):
                data = self._tree_packs(pack)[offset : offset + length]
                return self.codec.open_blob(SealedBlob(id, data, uncompressed_length))
        return None

    def _load_tree_pack(self, id: ID) -> bytes:
        try:
            return self.files.load(FileType.PACK, id, cached=True)
        except DamagedData:
            return b""  # so that it is fetched only once; its sound blobs are then read one by one
