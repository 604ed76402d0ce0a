"""Adds up the size of snapshots in restic's four ways. A folder that several share is read once."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import StrEnum

from engine.errors import DamagedData
from engine.format.crypto import OVERHEAD
from engine.format.ids import ID, short
from engine.format.pack import BLOB_TYPES, DATA, BlobType
from engine.format.snapshot import Snapshot
from engine.format.tree import DIR, Node
from engine.history.trees import ROOT, Entry, PathWalk, bottom_up, by_name, walk_distinct
from engine.maintenance.references import References
from engine.progress import Phase, Progress
from engine.repository.index import BlobLocation
from engine.repository.repository import Repository
from engine.translation import tr


class Mode(StrEnum):
    RESTORE_SIZE = "restore-size"  # every entry of every snapshot
    FILES_BY_CONTENTS = "files-by-contents"  # each content once
    BLOBS_PER_FILE = "blobs-per-file"  # each blob once for each path whose versions have it
    RAW_DATA = "raw-data"  # each blob once, as it is stored


@dataclass
class Statistics:
    """The figures, under restic's names. Those that a mode does not count are 0."""

    snapshots_count: int
    total_size: int = 0
    total_file_count: int = 0
    total_blob_count: int = 0
    total_uncompressed_size: int = 0
    compression_ratio: float = 0  # of the blobs that are compressed
    compression_progress: float = 0  # their share of all data, in percent
    compression_space_saving: float = 0  # in percent


def gather_statistics(
    repository: Repository, snapshots: Sequence[Snapshot], mode: Mode, progress: Progress
) -> Statistics:
    """Raises `DamagedData` rather than give figures that are too low."""
    repository.refresh_index(progress)
    progress.begin(Phase.COUNTING)
    count = {
        Mode.RESTORE_SIZE: _count_restore_size,
        Mode.FILES_BY_CONTENTS: _count_contents,
        Mode.BLOBS_PER_FILE: _count_blobs_per_file,
        Mode.RAW_DATA: _count_raw_data,
    }[mode]
    found = Statistics(len(snapshots))
    count(repository, [snapshot.tree for snapshot in snapshots], found, progress)
    return found


def _count_restore_size(
    repository: Repository, roots: list[ID], found: Statistics, progress: Progress
) -> None:
    entries: dict[ID, int] = {}
    sizes: dict[ID, int] = {}  # without hard links, which count once in each snapshot
    links: dict[ID, dict[tuple[int, int], int]] = {}  # for the trees that have any, at any depth

    def read(tree: ID) -> list[ID]:
        nodes = repository.load_tree(tree)
        entries[tree], sizes[tree] = len(nodes), 0
        for node in nodes:
            if node.links > 1 and node.inode and not node.is_dir:
                links.setdefault(tree, {})[node.device_id, node.inode] = node.size
            else:
                sizes[tree] += node.size
        progress.advance(files=len(nodes))
        return [node.subtree for node in nodes if node.subtree]

    subtrees = walk_distinct(roots, read, progress)
    for tree in bottom_up(subtrees):
        for below in subtrees[tree]:
            entries[tree] += entries[below]
            sizes[tree] += sizes[below]
            if below in links:
                links.setdefault(tree, {})
    for root in roots:
        linking = walk_distinct([root], lambda tree: subtrees[tree] if tree in links else (), progress)
        linked = {inode: size for tree in linking for inode, size in links.get(tree, {}).items()}
        found.total_file_count += entries[root]
        found.total_size += sizes[root] + sum(linked.values())


def _count_contents(repository: Repository, roots: list[ID], found: Statistics, progress: Progress) -> None:
    for entry in _distinct_contents(repository, roots, progress):
        found.total_file_count += 1
        found.total_size += entry.node.size


def _count_blobs_per_file(
    repository: Repository, roots: list[ID], found: Statistics, progress: Progress
) -> None:
    blobs: dict[bytes, set[ID]] = {}
    for path, node in _distinct_contents(repository, roots, progress):
        if node.content:
            blobs.setdefault(path, set()).update(node.content)
    found.total_file_count = len(blobs)
    found.total_blob_count = sum(map(len, blobs.values()))
    found.total_size = sum(_place(repository, DATA, id).size for ids in blobs.values() for id in ids)


def _distinct_contents(repository: Repository, roots: list[ID], progress: Progress) -> Iterator[Entry]:
    """The first entry with each content. As in restic, all that have none count as one."""
    trees: set[ID | None] = set()
    contents: set[bytes] = set()
    for root in roots:
        paths = PathWalk(ROOT, Node(type=DIR, subtree=root))
        for path, node in paths:
            digest = hashlib.sha256("".join(node.content or ()).encode()).digest()
            if path != ROOT and digest not in contents:
                contents.add(digest)
                progress.advance(files=1)
                yield Entry(path, node)
            if node.is_dir and node.subtree not in trees:
                progress.checkpoint()
                trees.add(node.subtree)
                paths.descend(by_name(repository.load_tree(node.subtree)).items())


def _count_raw_data(repository: Repository, roots: list[ID], found: Statistics, progress: Progress) -> None:
    needs = References(repository).needs(roots, progress)
    if needs.unreadable:
        raise next(iter(needs.unreadable.values()))
    whole = compressed = compressed_whole = 0
    for type in BLOB_TYPES:
        for id in needs.of(type):
            place = _place(repository, type, id.hex())
            found.total_blob_count += 1
            found.total_size += place.length
            whole += place.size + OVERHEAD
            if place.uncompressed_length:
                compressed += place.length
                compressed_whole += place.size + OVERHEAD
    if whole and repository.config.version > 1:
        found.total_uncompressed_size = whole
        found.compression_ratio = compressed and compressed_whole / compressed
        found.compression_progress = compressed_whole / whole * 100
        found.compression_space_saving = (1 - found.total_size / whole) * 100


def _place(repository: Repository, type: BlobType, id: ID) -> BlobLocation:
    if places := repository.index.places(type, id):
        return places[0]
    raise DamagedData(tr("The storage lacks the data {id}, which a snapshot needs.", id=short(id)))
