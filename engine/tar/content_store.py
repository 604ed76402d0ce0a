"""Stores the data of an archive's files in the repository, and then the trees that list them."""

from collections import Counter, deque
from concurrent.futures import Future
from typing import NamedTuple

import msgspec

from engine.format import names
from engine.format.chunker import MIN_SIZE, Chunker
from engine.format.ids import ID, Bytes
from engine.format.pack import DATA, TREE
from engine.format.tree import Node, encode_tree
from engine.parallel.pool import BATCH_ITEMS, BATCH_SIZE, Pool
from engine.progress import Progress
from engine.repository.writer import BlobWriter
from engine.tar.member import Extent, Member
from engine.tar.reader import ArchiveReader
from engine.tar.replay import Leaf, Replay, ReplayedFolder

# Enough of a hole to hold the end of the chunk before it, and then a whole chunk of zeros.
_HOLE_KEPT = 3 * MIN_SIZE


class _Piece(NamedTuple):
    content: list[ID]  # of the file that it belongs to
    data: Bytes
    repeats: int = 1


class ContentStore:
    """Stores files' data. It is read in the caller's thread, and hashed and encrypted in the pool."""

    def __init__(self, chunker: Chunker, writer: BlobWriter, pool: Pool) -> None:
        self._chunker = chunker
        self._writer = writer
        self._pool = pool
        self._batch: list[_Piece] = []
        self._batch_size = 0
        self._under_way: deque[tuple[list[_Piece], Future[list[ID]]]] = deque()

    def store(self, reader: ArchiveReader, member: Member, content: list[ID]) -> None:
        """Stores a member's data. Its blob IDs are in `content` once `finish` has returned."""
        if member.extents is None and member.size <= MIN_SIZE:
            self._add(_Piece(content, reader.read(member.size)))
            return
        file, position = _SparseContent(reader, member), 0
        for chunk in self._chunker.split(file.read_into, member.size):
            self._add(_Piece(content, chunk, 1 + file.chunks_left_out(position)))
            position += len(chunk)

    def finish(self) -> None:
        self._submit()
        self._collect(0)

    def _add(self, piece: _Piece) -> None:
        self._batch.append(piece)
        self._batch_size += len(piece.data)
        if len(self._batch) >= BATCH_ITEMS or self._batch_size >= BATCH_SIZE:
            self._submit()
            self._collect(self._pool.size)

    def _submit(self) -> None:
        self._under_way.append((self._batch, self._pool.submit(self._save, self._batch)))
        self._batch, self._batch_size = [], 0

    def _save(self, batch: list[_Piece]) -> list[ID]:
        return [self._writer.save(DATA, piece.data) for piece in batch]

    def _collect(self, leave: int) -> None:
        """Waits for the oldest batches, until only `leave` are under way."""
        while len(self._under_way) > leave:
            batch, future = self._under_way.popleft()
            ids = self._pool.result(future)
            for piece, id in zip(batch, ids, strict=True):
                piece.content.extend([id] * piece.repeats)


class _SparseContent:
    """Reads a member's content with its long holes shortened, so that huge holes take no time.

    The chunker cuts zeros into equal chunks of the minimum size. One such chunk is therefore read, and its ID
    is repeated for those that were left out.
    """

    def __init__(self, reader: ArchiveReader, member: Member) -> None:
        self._reader = reader
        self._stretches: deque[tuple[int, bool]] = deque()  # a length, and whether it is a hole
        self._left_out: deque[tuple[int, int]] = deque()  # a hole's start, and how many chunks it lacks
        end = position = 0
        extents = [Extent(0, member.size)] if member.extents is None else member.extents
        for offset, length in [*extents, Extent(member.size, 0)]:
            chunks = max(offset - end - _HOLE_KEPT, 0) // MIN_SIZE
            hole = offset - end - chunks * MIN_SIZE
            if chunks:
                self._left_out.append((position, chunks))
            self._stretches += [stretch for stretch in ((hole, True), (length, False)) if stretch[0]]
            end, position = offset + length, position + hole + length

    def read_into(self, buffer: memoryview) -> int:
        if not self._stretches:
            return 0
        length, is_hole = self._stretches.popleft()
        count = min(length, len(buffer))
        if count < length:
            self._stretches.appendleft((length - count, is_hole))
        if is_hole:
            buffer[:count] = bytes(count)
        else:
            self._reader.fill(buffer[:count])
        return count

    def chunks_left_out(self, position: int) -> int:
        """How many chunks of zeros were left out after the chunk that starts at this position.

        The first chunk that starts within a shortened hole is all zeros.
        """
        return self._left_out.popleft()[1] if self._left_out and position >= self._left_out[0][0] else 0


def save_tree(replay: Replay, writer: BlobWriter, progress: Progress) -> ID:
    """Stores the replayed folders as trees, and returns the ID of the root."""
    folders = list(replay.folders())
    links = Counter(child for each in folders for child in each.children.values() if isinstance(child, Leaf))
    saved: dict[ReplayedFolder, ID] = {}

    def named(name: bytes, entry: Leaf | ReplayedFolder) -> Node:
        node = msgspec.structs.replace(entry.node, quoted_name=names.quote(name))
        if isinstance(entry, ReplayedFolder):
            node.subtree = saved.pop(entry)
        else:
            node.links = links[entry]
            node.inode = entry.number if node.links > 1 else 0
        return node

    for folder in reversed(folders):
        progress.checkpoint()
        nodes = (named(name, folder.children[name]) for name in sorted(folder.children))
        saved[folder] = writer.save(TREE, encode_tree(nodes))
    return saved[replay.root]
