"""Rewrites index files without some packs. A new file is saved before the old ones are deleted."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping

from engine.format.ids import ID
from engine.format.index import BLOBS_PER_FILE, IndexedPack, decode_index, encode_index
from engine.progress import Progress
from engine.repository.repository import Repository
from engine.storage.protocol import FileType


def files_to_rewrite(
    files: Mapping[ID, list[ID]], blob_counts: Mapping[ID, int], to_remove: Collection[ID]
) -> list[ID]:
    """The index files that name a pack to be removed, repeat a pack, or are small enough to merge."""
    mentions = Counter(pack for packs in files.values() for pack in packs)
    return [
        file
        for file, packs in files.items()
        if any(pack in to_remove or mentions[pack] > 1 for pack in packs)
        or sum(blob_counts[pack] for pack in packs) < BLOBS_PER_FILE // 2
    ]


class Reindexer:
    """Adds packs to the index and removes them from it. The caller holds an exclusive lock."""

    def __init__(self, repository: Repository, progress: Progress) -> None:
        self._repository = repository
        self._progress = progress
        self._files: dict[ID, list[ID]] = {}
        self._blob_counts: dict[ID, int] = {}

    def add(self, packs: Iterable[IndexedPack]) -> None:
        """Indexes these packs, in files of the usual size."""
        batch, blobs = [], 0
        for pack in packs:
            batch.append(pack)
            blobs += len(pack.blobs)
            if blobs >= BLOBS_PER_FILE:
                self._save(batch)
                batch, blobs = [], 0
        if batch:
            self._save(batch)

    def drop(self, to_remove: Collection[ID], *, merge: bool) -> None:
        """Removes packs from the index. Without `merge`, files are rewritten singly, to need less space."""
        self._catch_up()
        if merge:
            self._replace(files_to_rewrite(self._files, self._blob_counts, to_remove), to_remove)
        else:
            for file, packs in list(self._files.items()):
                if any(pack in to_remove for pack in packs):
                    self._replace([file], to_remove)
        self._repository.forget_index()

    def _catch_up(self) -> None:
        for file in self._repository.storage.list(FileType.INDEX).keys() - self._files.keys():
            self._note(file, self._load(file))

    def _replace(self, files: list[ID], to_remove: Collection[ID]) -> None:
        self.add(pack for pack in self._gather(files) if pack.id not in to_remove)
        for file in files:
            self._repository.delete(FileType.INDEX, file)
            del self._files[file]

    def _gather(self, files: list[ID]) -> Iterator[IndexedPack]:
        """Yields each pack of these files once, joining entries that are spread over several."""
        mentions = Counter(pack for file in files for pack in self._files[file])
        gathered: dict[ID, IndexedPack] = {}
        for file in files:
            for pack in self._load(file):
                if earlier := gathered.get(pack.id):
                    pack.blobs = sorted({*earlier.blobs, *pack.blobs}, key=lambda blob: blob.offset)
                gathered[pack.id] = pack
                mentions[pack.id] -= 1
                if not mentions[pack.id]:
                    yield gathered.pop(pack.id)

    def _load(self, file: ID) -> list[IndexedPack]:
        self._progress.checkpoint()
        return decode_index(self._repository.files.load_document(FileType.INDEX, file))

    def _save(self, packs: list[IndexedPack]) -> None:
        self._note(self._repository.save_document(FileType.INDEX, encode_index(packs)), packs)

    def _note(self, file: ID, packs: list[IndexedPack]) -> None:
        self._files[file] = [pack.id for pack in packs]
        self._blob_counts.update((pack.id, len(pack.blobs)) for pack in packs)
