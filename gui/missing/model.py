"""The rows of the list of missing files. They are kept in blocks, so that none is made until it is shown."""

import bisect
import functools
import itertools
import posixpath
from collections.abc import Collection, Hashable, Iterator, Sequence
from enum import Enum, auto
from typing import Any, NamedTuple, overload

from PySide6.QtCore import QAbstractListModel, QObject, Qt

from engine.format.snapshot import Snapshot
from engine.history.missing.groups import Group, GroupKind
from engine.history.missing.listing import MissingList, Section
from engine.history.trees import join
from gui.missing.wording import describe, tell_heading, tell_more, tell_pictures, tell_place
from gui.widgets import words
from gui.widgets.rows import NO_PARENT, Index

TILES = 6  # in one line
ACCESSIBLE, TOOLTIP = Qt.ItemDataRole.AccessibleTextRole, Qt.ItemDataRole.ToolTipRole


class Shape(Enum):
    HEADING = auto()  # of a section
    TITLE = auto()  # above the pictures of one folder; selecting it selects them all
    TILES = auto()
    ROWS = auto()


class Block(NamedTuple):
    """Consecutive rows of one shape. `rest` pictures have no row, and the last tile stands for them."""

    shape: Shape
    section: Section
    group: Group  # for a heading, the first under it
    rows: int = 1
    rest: int = 0
    whole: Group | None = None  # the missing folder that these tiles are a sample of

    @property
    def key(self) -> Hashable:
        return self.shape, group_key(self.group)

    def is_more(self, number: int) -> bool:
        return bool(self.rest) and number == self.rows - 1


class Chosen(NamedTuple):
    """Some files of a group, or a whole folder."""

    group: Group
    numbers: range

    @property
    def files(self) -> int:
        return self.group.files if self.group.kind == GroupKind.FOLDER else len(self.numbers)

    @property
    def size(self) -> int:
        if self.files == self.group.files:
            return self.group.size
        return sum(self.group.list_sizes()[self.numbers.start : self.numbers.stop])

    def paths(self) -> list[bytes]:
        path, names = self.group.folder.path, self.group.list_names()
        return [join(path, names[each]) for each in self.numbers] if names else [path]


def group_key(group: Group) -> Hashable:
    """Stays the same from one look to the next, unless the group's files change."""
    return group.kind, group.folder.snapshot.id, group.folder.path, group.names


def arrange(found: MissingList, unfolded: Collection[Hashable]) -> list[Block]:
    """Lays the groups out. Pictures take one line, unless their group is `unfolded`."""
    blocks = []
    for section, groups in found.sections.items():
        blocks += [Block(Shape.HEADING, section, first) for first in groups[:1]]
        for group in groups:
            if group.kind == GroupKind.PICTURES:
                is_cut = group.files > TILES and group_key(group) not in unfolded
                rows, rest = (TILES, group.files - TILES + 1) if is_cut else (group.files, 0)
                blocks += Block(Shape.TITLE, section, group), Block(Shape.TILES, section, group, rows, rest)
            elif group.kind == GroupKind.FILES:
                blocks.append(Block(Shape.ROWS, section, group, group.files))
            else:
                blocks.append(Block(Shape.ROWS, section, group))
                if sample := group.pictures:
                    is_cut = sample.files == TILES and group.files > TILES
                    rest = group.files - TILES + 1 if is_cut else 0
                    sample = sample._replace(unseen=group.unseen)
                    blocks.append(Block(Shape.TILES, section, sample, sample.files, rest, group))
    return blocks


class Entry(NamedTuple):
    """One file or whole folder."""

    name: bytes
    path: bytes  # in the snapshot
    origin: bytes
    size: int
    moved_to: bytes


class MissingModel(QAbstractListModel):
    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.blocks: list[Block] = []
        self.starts = [0]  # each block's first row, and then the number of rows
        self._columns = functools.lru_cache(64)(_columns)

    def show_blocks(self, blocks: list[Block]) -> None:
        self.beginResetModel()
        self.blocks, self.starts = blocks, [0, *itertools.accumulate(block.rows for block in blocks)]
        self.endResetModel()

    def block_number(self, row: int) -> int:
        return bisect.bisect_right(self.starts, row) - 1

    def locate(self, row: int) -> tuple[Block, int]:
        """A row's block, and its number in that block."""
        at = self.block_number(row)
        return self.blocks[at], row - self.starts[at]

    def entry(self, group: Group, number: int) -> Entry:
        _, path, origin, _ = group.folder
        if group.kind == GroupKind.FOLDER:
            return Entry(posixpath.basename(origin) or origin, path, origin, group.size, group.moved_to)
        names, sizes, places = self._columns(group)
        name = names[number]
        return Entry(
            name, join(path, name), join(origin, name), sizes[number], places[number] if places else b""
        )

    def chosen(self, spans: list[range]) -> Iterator[Chosen]:
        """What these rows stand for, with nothing twice. The spans are in order and do not overlap."""
        covered = -1  # the block of tiles whose title or folder is selected
        for span in spans:
            for at in range(self.block_number(span.start), self.block_number(span.stop - 1) + 1):
                block, start = self.blocks[at], self.starts[at]
                numbers = range(max(span.start - start, 0), min(span.stop - start, block.rows))
                if block.shape == Shape.TITLE or block.group.kind == GroupKind.FOLDER:
                    numbers = range(block.group.files)
                if block.shape == Shape.HEADING or (block.shape == Shape.TILES and at == covered):
                    continue
                if block.shape == Shape.TILES and block.is_more(numbers[-1]):
                    numbers = range(numbers.start, numbers.stop - 1 if block.whole else block.group.files)
                covered = at + 1 if block.shape != Shape.TILES else covered
                if numbers or block.group.kind == GroupKind.FOLDER:
                    yield Chosen(block.group, numbers)

    def rowCount(self, parent: Index = NO_PARENT) -> int:
        return 0 if parent.isValid() else self.starts[-1]

    def flags(self, index: Index) -> Qt.ItemFlag:
        if not index.isValid():
            return Qt.ItemFlag.NoItemFlags
        # Headings too, or Qt would drop a selected range that begins with one.
        return Qt.ItemFlag.ItemIsEnabled | Qt.ItemFlag.ItemIsSelectable

    def data(self, index: Index, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        if not index.isValid() or role not in (Qt.ItemDataRole.DisplayRole, ACCESSIBLE, TOOLTIP):
            return None
        block, number = self.locate(index.row())
        group = block.group
        if block.shape == Shape.HEADING:
            parts = [tell_heading(block.section, group.folder.snapshot)]
        elif block.shape == Shape.TITLE:
            parts = [tell_place(group.folder.origin, group.folder.snapshot), tell_pictures(group)]
        elif block.is_more(number):
            parts = [tell_more(block.rest)]
        else:
            entry = self.entry(group, number)
            parts = list(describe(group, entry.origin, entry.size, entry.moved_to))
            if role == TOOLTIP:
                return words.tip("\n".join([words.path(entry.origin), *parts[2:]]))
        if role == TOOLTIP:
            return None
        return words.dotted(*parts) if role == ACCESSIBLE else parts[0]


def _columns(group: Group) -> tuple[list[bytes], Sequence[int], list[bytes]]:
    return group.list_names(), group.list_sizes(), group.moved_to.split(b"\0") if group.moved_to else []


class ListedFiles(Sequence[tuple[Snapshot, bytes]]):
    """The files of the list for the preview to step through, also the pictures that have no tile."""

    def __init__(self, model: MissingModel) -> None:
        self._model = model
        listing = (b for b in model.blocks if b.shape in (Shape.TILES, Shape.ROWS))
        self._groups = [block.group for block in listing if block.group.kind != GroupKind.FOLDER]
        self._starts = [0, *itertools.accumulate(group.files for group in self._groups)]

    def position(self, group: Group, number: int) -> int:
        return next(self._starts[at] for at, each in enumerate(self._groups) if each is group) + number

    def __len__(self) -> int:
        return self._starts[-1]

    @overload
    def __getitem__(self, position: int) -> tuple[Snapshot, bytes]: ...
    @overload
    def __getitem__(self, position: slice) -> list[tuple[Snapshot, bytes]]: ...
    def __getitem__(self, position: int | slice) -> tuple[Snapshot, bytes] | list[tuple[Snapshot, bytes]]:
        if isinstance(position, slice):
            return [self[each] for each in range(len(self))[position]]
        position = range(len(self))[position]
        at = bisect.bisect_right(self._starts, position) - 1
        group = self._groups[at]
        return group.folder.snapshot, self._model.entry(group, position - self._starts[at]).path
