"""Splits a stream into chunks at boundaries that depend on its content, exactly as restic does."""

from array import array
from collections.abc import Callable, Iterator

from engine.format.polynomial import DEGREE, remainder

WINDOW = 64
MIN_SIZE = 512 << 10
MAX_SIZE = 8 << 20
SPLIT_MASK = 0xFFFFF
# The ID of the chunk that a long run of zeros is split into, whatever the polynomial.
ZERO_CHUNK = "07854d2fef297a06ba81685e660c332de36d5d18d546927d30daad6d7fda1541"
_READ_SIZE = 8 << 20

Search = Callable[[bytes, memoryview, int, int], int]


def search_in_python(tables: bytes, data: memoryview, start: int, stop: int) -> int:
    """The first position from `start` whose preceding window marks a boundary, or else `stop`."""
    entries = array("Q", tables).tolist()
    reduce, leaving = entries[:256], entries[256:]
    fingerprint = 0
    for byte in data[start - WINDOW : start]:
        fingerprint = (fingerprint << 8 | byte) ^ reduce[fingerprint >> 45]
    for at in range(start, stop):
        if not fingerprint & SPLIT_MASK:
            return at
        fingerprint = (fingerprint << 8 | data[at]) ^ reduce[fingerprint >> 45] ^ leaving[data[at - WINDOW]]
    return stop


_search: Search
try:
    from engine.format._rabin import search as _search
except ImportError:
    _search = search_in_python

IS_COMPILED = _search is not search_in_python


class Chunker:
    def __init__(self, polynomial: int, search: Search = _search) -> None:
        reduce = [remainder(byte << DEGREE, polynomial) ^ byte << DEGREE for byte in range(256)]
        past_window = remainder(1 << 8 * WINDOW, polynomial)
        leaving = [0]
        for bit in range(8):
            leaving += [entry ^ remainder(past_window << bit, polynomial) for entry in leaving]
        self._tables = array("Q", reduce + leaving).tobytes()
        self._search = search

    def split(
        self, read_into: Callable[[memoryview], int | None], size_hint: int = _READ_SIZE
    ) -> Iterator[memoryview]:
        """The chunks of a stream. Each stays valid, so that other threads can work on it."""
        rest = memoryview(b"")
        wanted = min(size_hint + 1, _READ_SIZE)
        while True:
            buffer = memoryview(bytearray(len(rest) + wanted))
            buffer[: len(rest)] = rest
            filled = searched = len(rest)
            while filled < len(buffer) and (count := read_into(buffer[filled:])):
                filled += count
            rest = buffer[:filled]
            while len(rest) > MIN_SIZE:
                cut = self._search(self._tables, rest, max(MIN_SIZE, searched), min(len(rest), MAX_SIZE))
                if cut == len(rest):
                    break
                yield rest[:cut]
                rest, searched = rest[cut:], 0
            if filled < len(buffer):
                if rest:
                    yield rest
                return
            wanted = _READ_SIZE
