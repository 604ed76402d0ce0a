"""Reads and writes the maps that say where a sparse file has data, in the gnu and the posix formats."""

from engine.tar.errors import Malformed
from engine.tar.member import BLOCK, Extent, padding
from engine.tar.numbers import SIZES, decimal, header_field
from engine.tar.pax import SPARSE_MAP, Records
from engine.tar.stream import ArchiveStream
from engine.translation import tr, translatable

# The list of blobs of a larger file would not fit into a tree.
FILE_SIZES = range((4 << 40) + 1)
EXTENT_COUNTS = range(4_000_001)


def read_gnu_map(header: bytes, stream: ArchiveStream) -> tuple[int, list[Extent]]:
    """The file's size and its map, which starts in the header and may go on in blocks of its own."""
    numbers: list[int] = []
    slots, goes_on = header[386:482], header[482]
    while True:
        fields = (slots[at : at + 12] for at in range(0, len(slots), 12))
        numbers += [header_field(field, SIZES, translatable("sparse offset")) for field in fields if field[0]]
        if len(numbers) // 2 not in EXTENT_COUNTS:
            raise Malformed(
                tr("a sparse file has too many parts (limit: {limit:,})", limit=EXTENT_COUNTS[-1])
            )
        if not goes_on:
            size = header_field(header[483:495], FILE_SIZES, translatable("sparse file's size"))
            return size, _pairs(numbers)
        block = stream.read(BLOCK)
        slots, goes_on = block[:504], block[504]


def is_posix_sparse(records: Records) -> bool:
    return b"GNU.sparse.realsize" in records or b"GNU.sparse.size" in records


def read_posix_map(records: Records, stream: ArchiveStream) -> tuple[int, list[Extent], int]:
    """The file's size, its map, and how much of the member's data the map took."""
    text = records.get(b"GNU.sparse.realsize") or records.get(b"GNU.sparse.size", b"")
    size = decimal(text, FILE_SIZES, translatable("sparse file's size"))
    if decimal(records.get(b"GNU.sparse.major", b"0"), range(2), translatable("sparse format")):
        fields, taken = _read_leading_map(stream)
    else:
        fields, taken = records[SPARSE_MAP].split(b",") if records.get(SPARSE_MAP) else [], 0
    return size, _pairs([decimal(field, SIZES, translatable("sparse offset")) for field in fields]), taken


def check_map(extents: list[Extent], size: int, stored: int) -> None:
    ends = [0, *(offset + length for offset, length in extents)]
    in_order = all(extent.offset >= end for extent, end in zip(extents, ends, strict=False))
    if not in_order or ends[-1] > size or sum(extent.length for extent in extents) != stored:
        raise Malformed(tr("the map of a sparse file does not fit its data"))


def encode_leading_map(extents: list[Extent]) -> bytes:
    text = b"%d\n" % len(extents) + b"".join(b"%d\n%d\n" % extent for extent in extents)
    return text + bytes(padding(len(text)))


def _read_leading_map(stream: ArchiveStream) -> tuple[list[bytes], int]:
    lines: list[bytes] = []
    rest, taken, wanted = b"", 0, 1
    while len(lines) < wanted:
        *whole, rest = (rest + stream.read(BLOCK)).split(b"\n")
        if not whole:
            raise Malformed(tr("the map of a sparse file is damaged"))
        lines += whole
        taken += BLOCK
        wanted = 1 + 2 * decimal(lines[0], EXTENT_COUNTS, translatable("number of sparse parts"))
    return lines[1:wanted], taken


def _pairs(numbers: list[int]) -> list[Extent]:
    if len(numbers) % 2:
        raise Malformed(tr("the map of a sparse file is damaged"))
    return list(map(Extent, numbers[::2], numbers[1::2]))
