"""Finds names in many snapshots at once, reading each version of a folder one time."""

import fnmatch
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from engine.errors import DamagedData, InvalidInput, Unreachable
from engine.format.ids import ID
from engine.format.snapshot import Snapshot
from engine.format.tree import Node
from engine.history.changes import content_of
from engine.history.tree_store import TreeStore
from engine.history.trees import ROOT, PathWalk, join
from engine.storage.errors import Interrupted
from engine.translation import trn

MAX_QUERY = 500

# Takes a folder's path and the names in it, and returns the positions of the names that match.
Matcher = Callable[[bytes, list[bytes]], list[int]]


class Match(NamedTuple):
    """A path that matches the search, and what the snapshots have there."""

    path: bytes
    # Each node with the snapshots that have it, as bits: bit 0 is the first snapshot searched.
    occurrences: list[tuple[Node, int]]

    @property
    def newest(self) -> tuple[Node, int]:
        """The node, and the position of the last snapshot that has the path."""
        node, bits = max(self.occurrences, key=lambda occurrence: occurrence[1])
        return node, bits.bit_length() - 1

    @property
    def version_count(self) -> int:
        return len({content_of(node) for node, _ in self.occurrences})


def fold(text: str) -> str:
    """Normalizes a text, so that spellings that differ only in case or in Unicode form are equal."""
    return (
        text.lower()
        if text.isascii()
        else unicodedata.normalize("NFKC", unicodedata.normalize("NFKD", text).casefold())
    )


def query_matcher(query: str) -> Matcher:
    """Matches part of a name, or the whole name against a glob. A query with a slash matches paths."""
    if len(query) > MAX_QUERY:
        raise InvalidInput(
            trn(
                "A search can be at most {n} character long.",
                "A search can be at most {n} characters long.",
                MAX_QUERY,
            )
        )
    needle, by_path = fold(query), "/" in query
    is_glob = any(char in needle for char in "*?[")
    glob = re.compile(fnmatch.translate("*" * by_path + needle)).match
    # Every matching name contains this text, so one test of all names rules out most folders.
    literal = "" if by_path else max(re.split(r"\[.*\]|[*?\[]", needle, flags=re.DOTALL), key=len)

    def match(folder: bytes, candidates: list[bytes]) -> list[int]:
        text = fold(b"\0".join(candidates).decode("utf-8", "surrogateescape"))
        if literal not in text:
            return []
        prefix = fold(join(folder, b"").decode("utf-8", "surrogateescape")) if by_path else ""
        texts = enumerate(prefix + fold(name.decode("utf-8", "surrogateescape")) for name in candidates)
        return [at for at, name in texts if needle in name or (is_glob and glob(name))]

    return match


class Search:
    """A search of snapshots, which are given oldest first.

    Iterating yields the matches of one folder at a time. It often yields an empty list, so that the caller
    can pause.
    """

    def __init__(self, store: TreeStore, snapshots: Sequence[Snapshot], matcher: Matcher) -> None:
        self._store = store
        self._snapshots = snapshots
        self._matcher = matcher
        self._unread = 0
        self._is_server_lost = False  # if so, read only the cache, to avoid a timeout for each folder

    @property
    def unread(self) -> int:
        """How many snapshots were not fully searched: they are damaged, or not cached and not reachable."""
        return self._unread.bit_count()

    def __iter__(self) -> Iterator[list[Match]]:
        roots: dict[ID, int] = {}
        for at, snapshot in enumerate(self._snapshots):
            roots[snapshot.tree] = roots.get(snapshot.tree, 0) | 1 << at
            self._store.is_cached(snapshot)  # opens its cache file, which also serves uncached snapshots
        folders = PathWalk(ROOT, roots)
        for folder, trees in folders:
            found: dict[bytes, list[tuple[Node, int]]] = {}
            below: dict[bytes, dict[ID, int]] = {}
            for tree, bits in trees.items():
                try:
                    self._read(folder, tree, bits, found, below)
                except (DamagedData, Unreachable) as error:
                    self._is_server_lost |= isinstance(error, Interrupted)
                    self._unread |= bits
                yield []
            yield [Match(join(folder, name), found[name]) for name in sorted(found)]
            folders.descend(sorted(below.items()))

    def _read(
        self,
        folder: bytes,
        tree: ID,
        bits: int,
        found: dict[bytes, list[tuple[Node, int]]],
        below: dict[bytes, dict[ID, int]],
    ) -> None:
        """Adds one version of a folder's matches to `found`, and its subfolders to `below`."""
        snapshot = self._snapshots[bits.bit_length() - 1]
        if self._is_server_lost and not self._store.is_cached(snapshot):
            self._unread |= bits
            return
        record = self._store.record(snapshot, tree)
        for name, subtree in record.folders.items():
            subtrees = below.setdefault(name, {})
            subtrees[subtree] = subtrees.get(subtree, 0) | bits
        listed = record.names.split(b"/")
        if record.names and (hits := self._matcher(folder, listed)):
            children = self._store.children(snapshot, tree)
            for at in hits:
                found.setdefault(listed[at], []).append((children[listed[at]], bits))
