"""Lists one folder of a snapshot, in the order in which people expect it."""

import itertools
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any

import msgspec

from engine.format.snapshot import Snapshot
from engine.format.tree import DIR, Node, NodeSummary
from engine.history.changes import Change

_NUMBER = re.compile("([0-9]+)")
_MAX_DIGITS = 20


class SortKey(Enum):
    NAME = auto()
    SIZE = auto()
    TIME = auto()
    CHANGE = auto()


@dataclass(frozen=True)
class Order:
    key: SortKey = SortKey.NAME
    descending: bool = False


@dataclass(frozen=True)
class Listing:
    """The rows of a folder. They are kept as columns, which pass between processes much faster."""

    names: list[bytes]
    types: list[str] = field(default_factory=list)
    sizes: list[int] = field(default_factory=list)
    mtimes: list[str] = field(default_factory=list)
    changes: dict[bytes, Change] = field(default_factory=dict)
    # For each entry that the snapshot lacks: the last one that had it, or None if only the disk has it.
    holders: dict[bytes, Snapshot | None] = field(default_factory=dict)
    hidden: int = 0  # entries whose names are unsafe

    def __len__(self) -> int:
        return len(self.names)

    def __reduce__(self) -> tuple[object, ...]:
        # Encode the texts with msgpack, which is ten times as fast as pickle for so many small objects.
        texts = msgspec.msgpack.encode((self.names, self.types, self.mtimes))
        return _unpack, (texts, self.sizes, self.changes, self.holders, self.hidden)


def _unpack(texts: bytes, sizes: list[int], *rest: Any) -> Listing:
    names, types, mtimes = msgspec.msgpack.decode(texts)
    return Listing(names, types, sizes, mtimes, *rest)


def list_folder(
    entries: Mapping[bytes, Node | NodeSummary],
    order: Order,
    changes: dict[bytes, Change],
    folder_sizes: dict[bytes, int],
) -> Listing:
    """Sorts a folder's entries. Folders come first, hidden entries last, and "file 2" before "file 10"."""
    names, nodes = list(entries), list(entries.values())
    rows = sorted(range(len(names)), key=natural_keys(names).__getitem__)
    if order.key == SortKey.NAME:
        rows = rows[::-1] if order.descending else rows
    else:
        values = _values(entries, order.key, changes, folder_sizes)
        rows.sort(key=values.__getitem__, reverse=order.descending)
    rows.sort(key=[node.type != DIR for node in nodes].__getitem__)
    nodes = [nodes[row] for row in rows]
    return Listing(
        names=[names[row] for row in rows],
        types=[node.type for node in nodes],
        sizes=[node.size for node in nodes],
        mtimes=[node.mtime_text for node in nodes],
        changes=changes,
    )


def _values(
    entries: Mapping[bytes, Node | NodeSummary],
    key: SortKey,
    changes: dict[bytes, Change],
    folder_sizes: dict[bytes, int],
) -> list[int]:
    if key == SortKey.TIME:
        return [node.mtime_ns for node in entries.values()]
    if key == SortKey.SIZE:
        return [folder_sizes.get(name, node.size) for name, node in entries.items()]
    return [-changes.get(name, Change.NONE) for name in entries]


def natural_keys(names: list[bytes]) -> list[str]:
    """A sort key for each name, which ignores case, compares numbers by value and puts hidden names last."""
    # Work on all names as one text, because a call for each would take seconds in a huge folder.
    pieces = _NUMBER.split(b"/".join(names).decode("utf-8", "surrogateescape").casefold())
    numbers = pieces[1::2]
    width = min(max(map(len, numbers), default=0), _MAX_DIGITS)
    pieces[1::2] = map(str.zfill, numbers, itertools.repeat(width))
    hidden_last = "".join(["/", *pieces]).replace("/.", "/\U0010ffff")
    return hidden_last.split("/")[1:] if names else []
