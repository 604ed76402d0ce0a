"""One folder of a snapshot, sorted for people."""

import re
from dataclasses import dataclass
from enum import Enum, auto

from engine.errors import DamagedData
from engine.format.times import Timestamp
from engine.format.tree import DIR, Node
from engine.history.trees import Entry, entries_of
from engine.progress import Problem

_NUMBER = re.compile("([0-9]+)")


class SortKey(Enum):
    NAME = auto()
    SIZE = auto()
    TIME = auto()


@dataclass(frozen=True)
class Order:
    key: SortKey = SortKey.NAME
    descending: bool = False


@dataclass(frozen=True)
class Listing:
    """In columns, which cross between processes many times faster than an object for each row."""

    names: list[bytes]
    types: list[str]
    sizes: list[int]
    mtimes: list[str]
    problems: list[Problem]

    def __len__(self) -> int:
        return len(self.names)


def list_folder(path: bytes, nodes: list[Node], order: Order) -> Listing:
    """Folders come first, hidden entries last, and "file 2" comes before "file 10"."""
    entries = list(entries_of(path, nodes))
    nodes = [entry.node for entry in entries if isinstance(entry, Entry)]
    names = [entry.path.rpartition(b"/")[2] for entry in entries if isinstance(entry, Entry)]
    rows = sorted(range(len(names)), key=natural_keys(names).__getitem__)
    if order.key == SortKey.NAME:
        rows = rows[::-1] if order.descending else rows
    else:
        values = [node.size if order.key == SortKey.SIZE else _instant(node) for node in nodes]
        rows.sort(key=values.__getitem__, reverse=order.descending)
    rows.sort(key=[node.type != DIR for node in nodes].__getitem__)
    nodes = [nodes[row] for row in rows]
    return Listing(
        names=[names[row] for row in rows],
        types=[node.type for node in nodes],
        sizes=[node.size for node in nodes],
        mtimes=[node.mtime_text for node in nodes],
        problems=[entry for entry in entries if isinstance(entry, Problem)],
    )


def natural_keys(names: list[bytes]) -> list[str]:
    # All in one text, since a call for each name would take seconds in a huge folder.
    pieces = _NUMBER.split(b"/".join(names).decode("utf-8", "surrogateescape").casefold())
    pieces[1::2] = [digits.zfill(20) for digits in pieces[1::2]]
    hidden_last = "".join(["/", *pieces]).replace("/.", "/\U0010ffff")
    return hidden_last.split("/")[1:] if names else []


def _instant(node: Node) -> int:
    try:
        return Timestamp.parse(node.mtime_text).ns
    except DamagedData:
        return 0
