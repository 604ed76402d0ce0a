"""Fetching many blobs with few requests."""

from collections.abc import Iterable, Iterator

from engine.errors import DamagedData, FileMissing, FileTooLarge
from engine.format.codec import SealedBlob
from engine.format.ids import ID
from engine.format.pack import BlobType
from engine.parallel.pool import Pool
from engine.progress import Progress
from engine.repository.index import BlobLocation
from engine.repository.repository import Repository
from engine.storage.protocol import FileType, Storage

# Reading over a gap this wide costs less than another request would.
MAX_GAP = 256 << 10
MAX_REQUEST = 32 << 20


def fetch(repository: Repository, type: BlobType, ids: Iterable[ID]) -> dict[ID, SealedBlob]:
    """The first copy of each blob, not yet verified. Those that cannot be found are left out."""
    index = repository.index
    wanted = [(places[0], id) for id in set(ids) if (places := index.places(type, id))]
    return {blob.id: blob for blob in fetch_places(repository.storage, wanted)}


def load_many(
    repository: Repository, type: BlobType, ids: Iterable[ID], progress: Progress
) -> Iterator[tuple[ID, bytes | DamagedData]]:
    """Each blob's verified plaintext, from whichever copy is sound, or why there is none. Not cached."""
    index, missing = repository.index, set(ids)
    wanted = sorted((places[0], id) for id in missing if (places := index.places(type, id)))
    with Pool(progress, repository.storage.connections) as pool:
        for blobs in pool.map(lambda run: list(fetch_places(repository.storage, run)), _runs(wanted)):
            for blob in blobs:
                try:
                    plaintext = repository.codec.open_blob(blob)
                except DamagedData:
                    continue
                missing.remove(blob.id)
                yield blob.id, plaintext
    for id in missing:
        progress.checkpoint()
        try:
            yield id, repository.load_any_copy(index, type, id)
        except DamagedData as error:
            yield id, error


def fetch_places(storage: Storage, wanted: Iterable[tuple[BlobLocation, ID]]) -> Iterator[SealedBlob]:
    for run in _runs(sorted(wanted)):
        first, last = run[0][0], run[-1][0]
        try:
            data = storage.load(
                FileType.PACK, first.pack, first.offset, last.offset + last.length - first.offset
            )
        except (FileMissing, FileTooLarge):
            continue
        for place, id in run:
            start = place.offset - first.offset
            yield SealedBlob(id, data[start : start + place.length], place.uncompressed_length)


def _runs(wanted: list[tuple[BlobLocation, ID]]) -> Iterator[list[tuple[BlobLocation, ID]]]:
    """Groups sorted blobs into runs that one request can read."""
    run: list[tuple[BlobLocation, ID]] = []
    for place, id in wanted:
        if run:
            first, last = run[0][0], run[-1][0]
            near = place.pack == last.pack and place.offset - (last.offset + last.length) <= MAX_GAP
            if not near or place.offset + place.length - first.offset > MAX_REQUEST:
                yield run
                run = []
        run.append((place, id))
    if run:
        yield run
