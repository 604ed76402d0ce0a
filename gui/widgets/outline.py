"""Open folders, laid out as one flat sequence of rows.

Qt's tree view asks the model about every row of an open folder, which takes seconds for
200,000 entries. A table over this sequence asks only about the rows in sight.
"""

import bisect
import posixpath
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from engine.format.tree import DIR, FILE
from engine.history.changes import Change
from engine.history.listing import Listing
from engine.history.trees import join


class Row(NamedTuple):
    path: bytes
    depth: int
    listing: Listing
    position: int

    @property
    def name(self) -> bytes:
        return self.listing.names[self.position]

    @property
    def type(self) -> str:
        return self.listing.types[self.position]

    @property
    def is_dir(self) -> bool:
        return self.type == DIR

    @property
    def size(self) -> int:
        return self.listing.sizes[self.position]

    @property
    def mtime(self) -> str:
        return self.listing.mtimes[self.position]

    @property
    def change(self) -> Change:
        return self.listing.changes.get(self.name, Change.NONE)


class _Run(NamedTuple):
    """Neighbouring rows from one folder."""

    folder: bytes
    depth: int
    positions: range


class Outline(Sequence[Row]):
    def __init__(self, folder: bytes, listings: dict[bytes, Listing]) -> None:
        self.folder = folder
        self.listings = listings
        self._runs = list(self._lay_out()) if listings else []
        self._starts = [0]
        for run in self._runs:
            self._starts.append(self._starts[-1] + len(run.positions))

    def __len__(self) -> int:
        return self._starts[-1]

    def __getitem__(self, number: Any) -> Any:
        if not 0 <= number < len(self):
            raise IndexError(number)
        at = bisect.bisect(self._starts, number) - 1
        folder, depth, positions = self._runs[at]
        listing, position = self.listings[folder], positions[number - self._starts[at]]
        return Row(join(folder, listing.names[position]), depth, listing, position)

    def paths(self, spans: Iterable[range]) -> list[bytes]:
        found = []
        for span in spans:
            for start, (folder, _, positions) in zip(self._starts, self._runs, strict=False):
                chosen = positions[max(span.start - start, 0) : max(span.stop - start, 0)]
                prefix = join(folder, b"")
                found += [prefix + name for name in self.listings[folder].names[chosen.start : chosen.stop]]
        return found

    def numbers(self, paths: Iterable[bytes]) -> list[int]:
        wanted: dict[bytes, set[bytes]] = {}
        for path in paths:
            folder, _, name = path.rpartition(b"/")
            wanted.setdefault(folder or b"/", set()).add(name)
        return [
            start + offset
            for start, (folder, _, positions) in zip(self._starts, self._runs, strict=False)
            if (names := wanted.get(folder))
            for offset, name in enumerate(self.listings[folder].names[positions.start : positions.stop])
            if name in names
        ]

    def files(self) -> list[bytes]:
        """The paths of the plain files, in the order of the rows."""
        found = []
        for folder, _, positions in self._runs:
            listing, prefix = self.listings[folder], join(folder, b"")
            found += [prefix + listing.names[at] for at in positions if listing.types[at] == FILE]
        return found

    def starting_with(self, text: str) -> list[int]:
        spellings = (text, text.lower(), text.capitalize())
        starts = tuple(
            {unicodedata.normalize(form, each).encode() for each in spellings for form in ("NFC", "NFD")}
        )
        return [
            start + offset
            for start, (folder, _, positions) in zip(self._starts, self._runs, strict=False)
            for offset, name in enumerate(self.listings[folder].names[positions.start : positions.stop])
            if name.startswith(starts) or name.lower().startswith(starts)
        ]

    def _lay_out(self) -> Iterator[_Run]:
        waiting = [_Run(self.folder, 0, range(len(self.listings[self.folder])))]
        opened: dict[bytes, list[int]] = {}
        for path in self.listings.keys() - {self.folder}:
            folder, name = posixpath.split(path)
            if folder in self.listings and name in self.listings[folder].names:
                bisect.insort(opened.setdefault(folder, []), self.listings[folder].names.index(name))
        while waiting:
            folder, depth, positions = waiting.pop()
            stop = opened[folder].pop(0) + 1 if opened.get(folder) else None
            if positions:
                yield _Run(folder, depth, range(positions.start, stop or positions.stop))
            if stop:
                inner = join(folder, self.listings[folder].names[stop - 1])
                waiting.append(_Run(folder, depth, range(stop, positions.stop)))
                waiting.append(_Run(inner, depth + 1, range(len(self.listings[inner]))))
