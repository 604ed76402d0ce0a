"""A repository opened for looking around. It takes no lock, and any number of threads may ask."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Concatenate, ParamSpec, TypeVar

from engine.format.ids import ID
from engine.format.snapshot import Snapshot
from engine.format.tree import Node
from engine.history.listing import Listing, Order, list_folder
from engine.history.sources import Source, locate_sources, origin_of, top_folder
from engine.history.trees import ROOT, Finder, ancestors, join
from engine.progress import Progress
from engine.repository.repository import Repository
from engine.repository.snapshots import SnapshotList, list_snapshots

P = ParamSpec("P")
T = TypeVar("T")

FINDERS_KEPT = 3
LISTINGS_KEPT = 32


@dataclass(frozen=True)
class View:
    """What the browser shows of a snapshot: one folder, and the listings of all that are open in it."""

    top: bytes  # holds all the sources
    folder: bytes
    listings: dict[bytes, Listing]


@dataclass(frozen=True)
class Details:
    node: Node
    origin: bytes | None


class Library:
    def __init__(self, repository: Repository) -> None:
        self.repository = repository
        self._finder = functools.lru_cache(FINDERS_KEPT)(self._make_finder)
        self._listing = functools.lru_cache(LISTINGS_KEPT)(self._make_listing)

    def apply(
        self, function: Callable[Concatenate[Repository, P], T], /, *args: P.args, **kwargs: P.kwargs
    ) -> T:
        """For a caller in another process, who cannot hold the repository itself."""
        return function(self.repository, *args, **kwargs)

    def snapshots(self) -> SnapshotList:
        return list_snapshots(self.repository)

    def view(
        self, snapshot: Snapshot, folder: bytes | None, opened: set[bytes], order: Order, progress: Progress
    ) -> View:
        """The nearest folder that the snapshot has, or with None the one where its sources are."""
        finder = self._finder(snapshot.tree)
        sources = self._sources(snapshot)
        top = top_folder(finder, sources)
        if folder is None:
            folder, opened = top, {path for source in sources for path in ancestors(source.path)}
        if not self._is_folder(finder, folder):
            folder = next(path for path in ancestors(folder) if self._is_folder(finder, path))
            folder = top if folder == ROOT or folder in ancestors(top) else folder
        listings = {}
        waiting = [folder]
        while waiting:
            progress.checkpoint()
            path = waiting.pop()
            listings[path] = self.listing(snapshot, path, order)
            inner = (
                other for other in opened if other != path and join(path, other.rpartition(b"/")[2]) == other
            )
            waiting += [other for other in inner if self._is_folder(finder, other)]
        return View(top, folder, listings)

    def listing(self, snapshot: Snapshot, path: bytes, order: Order) -> Listing:
        return self._listing(snapshot.tree, path, order)

    def details(self, snapshot: Snapshot, path: bytes) -> Details:
        return Details(self._finder(snapshot.tree).find(path), origin_of(path, self._sources(snapshot)))

    def _sources(self, snapshot: Snapshot) -> list[Source]:
        return locate_sources(self._finder(snapshot.tree), snapshot)

    def _make_listing(self, tree: ID, path: bytes, order: Order) -> Listing:
        finder = self._finder(tree)
        return list_folder(path, finder.nodes(finder.find_folder(path)), order)

    def _make_finder(self, tree: ID) -> Finder:
        return Finder(self.repository, tree)

    @staticmethod
    def _is_folder(finder: Finder, path: bytes) -> bool:
        node = finder.get(path)
        return bool(node and node.is_dir)
