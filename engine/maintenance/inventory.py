"""What a repository holds at one moment, read from the repository itself."""

import functools
import operator
import struct
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TypeVar

from engine.errors import DamagedData, FileMissing
from engine.format.ids import ID
from engine.format.index import IndexedPack, decode_index
from engine.format.pack import BLOB_TYPES, DATA, TREE, PackedBlob, footprint, pack_size
from engine.history.trees import bottom_up
from engine.maintenance.packs import decodes
from engine.maintenance.references import Edges, References
from engine.progress import Phase, Progress
from engine.repository.index import BlobLocation, Index
from engine.repository.repository import Repository
from engine.repository.snapshots import list_snapshots
from engine.storage.protocol import FileType

_Blob = TypeVar("_Blob", ID, bytes)

_RECORD = struct.Struct("<32s?III")
_OFFSET = operator.attrgetter("offset")


@dataclass(frozen=True, slots=True)
class Pack:
    """A pack as the index describes it, with its entries packed as bytes to save memory."""

    id: ID
    size: int
    _records: bytes

    def __len__(self) -> int:
        return len(self._records) // _RECORD.size

    def records(self) -> Iterator[tuple[bytes, bool, int, int, int]]:
        """Each blob's ID, whether it is a tree, its offset, its length and its uncompressed length."""
        return _RECORD.iter_unpack(self._records)

    def blobs(self) -> list[PackedBlob]:
        return [PackedBlob(id.hex(), BLOB_TYPES[is_tree], *place) for id, is_tree, *place in self.records()]


class Inventory:
    """The snapshots, index files and packs of a repository, and those that cannot be read."""

    def __init__(self, repository: Repository, progress: Progress) -> None:
        progress.begin(Phase.READING)
        self.repository = repository
        # List snapshots, then index files, then packs. A backup writes them in the opposite order,
        # so one that runs meanwhile cannot make anything look missing.
        listed = list_snapshots(repository, cached=False)
        self.snapshots, self.unreadable_snapshots = listed.snapshots, listed.unreadable
        self.snapshot_ids = frozenset({*(snapshot.id for snapshot in self.snapshots), *listed.unreadable})
        self.index_sizes = repository.storage.list(FileType.INDEX)
        self.index_packs: dict[ID, list[ID]] = {}
        self.unreadable_indexes: dict[ID, DamagedData] = {}
        self.packs: dict[ID, Pack] = {}
        self.index = Index()
        for id in sorted(self.index_sizes):
            progress.checkpoint()
            self._read_index(id)
        repository.adopt_index(self.index)
        self.stored = repository.storage.list(FileType.PACK)
        self.unindexed = sorted(self.stored.keys() - self.packs.keys())
        self.references = References(repository)
        self._soundness: dict[BlobLocation, bool] = {}

    @property
    def size(self) -> int:
        """The total size of all packs and index files."""
        return sum(self.stored.values()) + sum(self.index_sizes.values())

    @functools.cached_property
    def duplicated(self) -> set[bytes]:
        return self.index.duplicates()

    def is_current(self) -> bool:
        """Whether the repository still has the same snapshots and index files."""
        storage = self.repository.storage
        return (
            storage.list(FileType.SNAPSHOT).keys() == self.snapshot_ids
            and storage.list(FileType.INDEX) == self.index_sizes
        )

    def is_intact(self, pack: ID) -> bool:
        """Whether a pack exists, with the size that the index implies."""
        return pack in self.packs and self.stored.get(pack) == self.packs[pack].size

    def broken(self, roots: Iterable[ID], progress: Progress) -> set[ID]:
        """The root trees that lack some of their data.

        They share most of it, so they are tested together, and the set is halved only if that fails.
        """
        trees = sorted(set(roots))
        if self._are_whole(trees, progress):
            return set()
        if len(trees) == 1:
            return set(trees)
        return self.broken(trees[::2], progress) | self.broken(trees[1::2], progress)

    def _are_whole(self, roots: list[ID], progress: Progress) -> bool:
        needs = self.references.needs(roots, progress)
        return not needs.unreadable and all(
            any(self.is_intact(place.pack) for place in self.index.places(DATA, id.hex()))
            for id in needs.data
        )

    def is_sound(self, id: ID, place: BlobLocation) -> bool:
        """Whether this copy of the blob decodes."""
        if place not in self._soundness:
            self._soundness[place] = decodes(self.repository, id, place)
        return self._soundness[place]

    def own_sizes(self, progress: Progress) -> dict[ID, int]:
        """For each snapshot, the stored size of what no other snapshot needs."""
        subtrees = self.references.needs((snapshot.tree for snapshot in self.snapshots), progress).subtrees
        owners: dict[ID, ID | None] = {}
        data_owners: dict[bytes, ID | None] = {}
        for snapshot in self.snapshots:
            _claim(owners, [snapshot.tree], snapshot.id)
        for tree in reversed(bottom_up(subtrees)):
            progress.checkpoint()
            if isinstance(edges := self.references.edges[tree], Edges):
                _claim(owners, edges.subtrees, owners[tree])
                _claim(data_owners, edges.data, owners[tree])
        sizes = dict.fromkeys((snapshot.id for snapshot in self.snapshots), 0)
        for pack in self.packs.values():
            for id, is_tree, _, length, uncompressed_length in pack.records():
                if owner := owners.pop(id.hex(), None) if is_tree else data_owners.pop(id, None):
                    sizes[owner] += footprint(length, uncompressed_length)
        return sizes

    def _read_index(self, id: ID) -> None:
        try:
            packs = decode_index(self.repository.files.load_document(FileType.INDEX, id))
            for pack in packs:
                self.index.add(pack)
        except (DamagedData, FileMissing) as error:
            # A repair deletes the file, so even the packs before its flaw must count as unindexed.
            self.unreadable_indexes[id] = DamagedData(str(error))
            return
        for pack in packs:
            self._add(pack)
        self.index_packs[id] = [pack.id for pack in packs]
        self.index.files.add(id)

    def _add(self, pack: IndexedPack) -> None:
        earlier = self.packs[pack.id].blobs() if pack.id in self.packs else []
        blobs = sorted(pack.blobs, key=_OFFSET)
        # Old versions of restic may have spread a pack's entries over several files, or repeated them.
        if earlier or len(set(map(_OFFSET, blobs))) < len(blobs):
            blobs = sorted({*blobs, *earlier}, key=_OFFSET)
        records = [
            _RECORD.pack(bytes.fromhex(b.id), b.type == TREE, b.offset, b.length, b.uncompressed_length)
            for b in blobs
        ]
        self.packs[pack.id] = Pack(pack.id, pack_size(blobs), b"".join(records))


def _claim(owners: dict[_Blob, ID | None], blobs: Iterable[_Blob], owner: ID | None) -> None:
    """Notes the snapshot that needs these blobs. None stands for more than one snapshot."""
    for id in blobs:
        owners[id] = owner if owners.get(id, owner) == owner else None
