"""Storing new blobs: each once, in packs, and the packs before the index files that name them."""

import contextlib
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from typing import Self

from engine.errors import BackstayError
from engine.format.codec import SealedBlob
from engine.format.compression import Compression
from engine.format.crypto import OVERHEAD
from engine.format.ids import ID, Bytes, id_of
from engine.format.index import BLOBS_PER_FILE, IndexedPack, encode_index
from engine.format.pack import BLOB_TYPES, DATA, TREE, BlobType, encode_pack, footprint
from engine.format.snapshot import Summary
from engine.repository.index import Index
from engine.repository.repository import Repository
from engine.storage.protocol import FileType

PACK_SIZE = 16 << 20
# How often an index file is written. After a crash, packs that none names must be stored again.
INDEX_SECONDS = 120


@dataclass
class Added:
    """How much a writer has added to the repository."""

    blobs: dict[BlobType, int] = field(default_factory=lambda: dict.fromkeys(BLOB_TYPES, 0))
    size: int = 0
    packed_size: int = 0

    def enter_in(self, summary: Summary) -> None:
        summary.data_blobs, summary.tree_blobs = self.blobs[DATA], self.blobs[TREE]
        summary.data_added, summary.data_added_packed = self.size, self.packed_size


@dataclass
class _OpenPack:
    blobs: list[SealedBlob] = field(default_factory=list)
    size: int = 0


class BlobWriter:
    """Stores blobs. Use it in a `with` block under a lock, from any number of threads.

    Leaving the block makes everything durable. Leaving it by an exception still indexes the packs that were
    written, so that the next run need not store them again.
    """

    def __init__(self, repository: Repository, *, dry_run: bool = False, index: Index | None = None) -> None:
        """`index` says what need not be stored. It is the repository's unless another is given."""
        self.added = Added()
        self._repository = repository
        self._index = index or repository.index
        self._dry_run = dry_run
        self._codecs = dict.fromkeys(BLOB_TYPES, repository.codec)
        if repository.codec.mode == Compression.OFF:  # restic's clean-up would rewrite uncompressed trees
            self._codecs[TREE] = replace(repository.codec, mode=Compression.AUTO)
        self._state = threading.Lock()
        self._claimed: dict[BlobType, set[ID]] = {type: set() for type in BLOB_TYPES}
        self._distrusted: dict[BlobType, set[ID]] = {type: set() for type in BLOB_TYPES}
        self._open: dict[BlobType, _OpenPack] = {type: _OpenPack() for type in BLOB_TYPES}
        self._uploads = ThreadPoolExecutor(repository.storage.connections, "upload")
        self._room = threading.Semaphore(repository.storage.connections)
        self._failure: BaseException | None = None
        self._indexing = threading.Lock()
        self._unindexed: list[IndexedPack] = []
        self._indexed_at = time.monotonic()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _type: object, error: BaseException | None, _traceback: object) -> None:
        try:
            if not error:
                for type, pack in self._open.items():
                    if pack.blobs:
                        self._upload(type, pack.blobs)
        finally:
            self._uploads.shutdown()
            try:
                with contextlib.suppress(*([BackstayError] if error or self._failure else [])):
                    self._save_index()
            finally:
                if self._unindexed:
                    self._repository.forget_index()
        if self._failure and not error:
            raise self._failure

    def has(self, type: BlobType, id: ID) -> bool:
        # In this order, because a blob enters the index before it leaves the claims.
        return (id in self._claimed[type] or self._index.has(type, id)) and id not in self._distrusted[type]

    def distrust(self, type: BlobType, id: ID) -> None:
        """Marks a blob's stored copies as damaged, so that it is stored again when it is next saved."""
        with self._state:
            self._distrusted[type].add(id)

    def save(self, type: BlobType, plaintext: Bytes) -> ID:
        id = id_of(plaintext)
        if self._claim(type, id):
            self.add_copy(type, self._codecs[type].seal_blob(id, plaintext))
        return id

    def repack(self, type: BlobType, blob: SealedBlob) -> None:
        """Verifies a stored blob and stores it again. Stronger compression may shrink it; it never grows."""
        codec = self._codecs[type]
        plaintext = codec.open_blob(blob)
        if codec.mode in (Compression.BETTER, Compression.MAX):
            blob = min(blob, codec.seal_blob(blob.id, plaintext), key=lambda each: len(each.data))
        self.add_copy(type, blob)

    def add(self, type: BlobType, blob: SealedBlob) -> None:
        """Stores a blob that was sealed elsewhere, unless the repository has it."""
        if self._claim(type, blob.id):
            self.add_copy(type, blob)

    def add_copy(self, type: BlobType, blob: SealedBlob) -> None:
        """Stores a blob whether or not the repository has it."""
        length = len(blob.data)
        with self._state:
            self.added.blobs[type] += 1
            self.added.size += blob.uncompressed_length or length - OVERHEAD
            self.added.packed_size += footprint(length, blob.uncompressed_length)
            if self._dry_run:
                return
            pack = self._open[type]
            pack.blobs.append(blob)
            pack.size += length
            if pack.size < PACK_SIZE and len(pack.blobs) < BLOBS_PER_FILE:
                return
            self._open[type] = _OpenPack()
        self._upload(type, pack.blobs)

    def _claim(self, type: BlobType, id: ID) -> bool:
        if self._failure:
            raise self._failure
        with self._state:
            if self.has(type, id):
                return False
            self._claimed[type].add(id)
            self._distrusted[type].discard(id)
            return True

    def _upload(self, type: BlobType, blobs: list[SealedBlob]) -> None:
        self._room.acquire()
        if self._failure:
            self._room.release()
            raise self._failure
        self._uploads.submit(self._save_pack, type, blobs)

    def _save_pack(self, type: BlobType, blobs: list[SealedBlob]) -> None:
        try:
            data, entries = encode_pack(self._repository.codec.key, type, blobs)
            blobs.clear()
            pack = IndexedPack(self._repository.save(FileType.PACK, data), entries)
            with self._indexing:
                self._index.add(pack)
                with self._state:
                    self._claimed[type].difference_update(entry.id for entry in entries)
                self._unindexed.append(pack)
                full = sum(len(pack.blobs) for pack in self._unindexed) >= BLOBS_PER_FILE
                if full or time.monotonic() - self._indexed_at > INDEX_SECONDS:
                    self._save_index()
        except BaseException as error:
            self._failure = self._failure or error
        finally:
            self._room.release()

    def _save_index(self) -> None:
        if self._unindexed:
            self._index.files.add(
                self._repository.save_document(FileType.INDEX, encode_index(self._unindexed))
            )
            self._unindexed = []
            self._indexed_at = time.monotonic()
