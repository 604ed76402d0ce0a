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

MAX_QUERY = 500

# From a folder and the names in it, the positions of those that match.
Matcher = Callable[[bytes, list[bytes]], list[int]]


class Match(NamedTuple):
    path: bytes
    # Each node with the snapshots that have it, as bits: bit 0 is the first snapshot searched.
    sightings: list[tuple[Node, int]]

    @property
    def newest(self) -> tuple[Node, int]:
        """The node, and the position of the last snapshot that has the path."""
        node, bits = max(self.sightings, key=lambda sighting: sighting[1])
        return node, bits.bit_length() - 1

    @property
    def version_count(self) -> int:
        return len({content_of(node) for node, _ in self.sightings})


def fold(text: str) -> str:
    """The same for spellings that differ only in case or in Unicode form."""
    return (
        text.lower()
        if text.isascii()
        else unicodedata.normalize("NFKC", unicodedata.normalize("NFKD", text).casefold())
    )


def query_matcher(query: str) -> Matcher:
    """Part of a name, or a glob for the whole name. With a slash, the same for the path."""
    if len(query) > MAX_QUERY:
        raise InvalidInput(f"A search can be at most {MAX_QUERY} characters long.")
    needle, by_path = fold(query), "/" in query
    is_glob = any(char in needle for char in "*?[")
    glob = re.compile(fnmatch.translate("*" * by_path + needle)).match
    # Any name that matches holds this text, and most folders have no such name.
    clue = "" if by_path else max(re.split(r"\[.*\]|[*?\[]", needle, flags=re.DOTALL), key=len)

    def match(folder: bytes, candidates: list[bytes]) -> list[int]:
        text = fold(b"\0".join(candidates).decode("utf-8", "surrogateescape"))
        if clue not in text:
            return []
        prefix = fold(join(folder, b"").decode("utf-8", "surrogateescape")) if by_path else ""
        texts = enumerate(prefix + fold(name.decode("utf-8", "surrogateescape")) for name in candidates)
        return [at for at, name in texts if needle in name or (is_glob and glob(name))]

    return match


class Search:
    """Iterating gives the matches of one folder at a time, often none. The snapshots are oldest first."""

    def __init__(self, store: TreeStore, snapshots: Sequence[Snapshot], matcher: Matcher) -> None:
        self._store = store
        self._snapshots = snapshots
        self._matcher = matcher
        self._unread = 0
        self._is_server_lost = False  # then each further folder would be waited for as long

    @property
    def unread(self) -> list[Snapshot]:
        """Those of which some part was damaged, or neither cached nor in reach."""
        return [snapshot for at, snapshot in enumerate(self._snapshots) if self._unread >> at & 1]

    def __iter__(self) -> Iterator[list[Match]]:
        roots: dict[ID, int] = {}
        for at, snapshot in enumerate(self._snapshots):
            roots[snapshot.tree] = roots.get(snapshot.tree, 0) | 1 << at
            self._store.is_cached(snapshot)  # so that snapshots which are not can borrow its folders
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
        snapshot = self._snapshots[bits.bit_length() - 1]
        if self._is_server_lost and not self._store.is_cached(snapshot):
            self._unread |= bits
            return
        digest = self._store.digest(snapshot, tree)
        for name, subtree in digest.folders.items():
            subtrees = below.setdefault(name, {})
            subtrees[subtree] = subtrees.get(subtree, 0) | bits
        listed = digest.names.split(b"/")
        if digest.names and (hits := self._matcher(folder, listed)):
            children = self._store.children(snapshot, tree)
            for at in hits:
                found.setdefault(listed[at], []).append((children[listed[at]], bits))
