"""A repository opened for looking around. It takes no lock, and any number of threads may ask."""

import itertools
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Concatenate, NamedTuple, ParamSpec, TypeVar

from engine.errors import NotFound
from engine.format import names
from engine.format.ids import ID
from engine.format.snapshot import Snapshot
from engine.format.tree import Node
from engine.history.changes import Comparison, Totals
from engine.history.listing import Listing
from engine.history.search import Search, query_matcher
from engine.history.sources import SnapshotSource, locate_sources, origin_of, top_folder
from engine.history.space import Additions, shares_of
from engine.history.tree_store import Amount, TreeStore
from engine.history.trees import is_inside, join
from engine.history.versions import Versions, forerunners_of, line_of, list_versions
from engine.history.view import Lens, View, Viewer
from engine.progress import Progress
from engine.repository.opening import reconnect
from engine.repository.repository import Repository
from engine.repository.snapshots import SnapshotList, list_snapshots

P = ParamSpec("P")
T = TypeVar("T")

SLICE_SECONDS = 0.08
SEARCHES_KEPT = 4
MAX_FOUND = 5000


@dataclass(frozen=True)
class Details:
    node: Node
    origin: bytes | None


class SearchResult(NamedTuple):
    path: bytes
    type: str
    snapshot: ID  # the last that has it
    versions: int | None  # None until all snapshots have been searched


class SearchResults(NamedTuple):
    """A later row for a path replaces an earlier one."""

    rows: list[SearchResult]
    is_final: bool = False
    unread: int = 0
    is_cut: bool = False  # there are more paths than anyone would read


class RepositoryBrowser:
    def __init__(self, repository: Repository) -> None:
        repository.storage.hurry()
        self._store = TreeStore(repository)
        self._listed = SnapshotList(())
        self._searches: dict[int, Iterator[SearchResults]] = {}
        self._listings: dict[object, Listing] = {}
        self._numbers = itertools.count()
        self._additions: dict[tuple[Snapshot, Snapshot], Additions] = {}

    def apply(
        self, function: Callable[Concatenate[Repository, P], T], /, *args: P.args, **kwargs: P.kwargs
    ) -> T:
        """For a caller in another process, who cannot hold the repository itself."""
        return function(self._store.repository, *args, **kwargs)

    def consult(
        self, function: Callable[Concatenate[TreeStore, P], T], /, *args: P.args, **kwargs: P.kwargs
    ) -> T:
        return function(self._store, *args, **kwargs)

    def snapshots(self) -> SnapshotList:
        """Also notices that the drive has gone, or has come back."""
        self._store.repository = reconnect(self._store.repository)
        self._listed = list_snapshots(self._store.repository)
        return self._listed

    def cache(self, snapshot: Snapshot, progress: Progress) -> bool:
        """With the list of snapshots, without which it could not be found offline."""
        self.snapshots()
        return self._store.cache(snapshot, progress)

    def view(
        self, snapshot: Snapshot, folder: bytes | None, opened: set[bytes], lens: Lens, progress: Progress
    ) -> View:
        earlier = forerunners_of(snapshot, self._listed.snapshots) if lens.with_deleted else []
        viewer = Viewer(self._store, snapshot, lens, earlier, progress, self._listings)
        return viewer.view(self._sources(snapshot), folder, opened)

    def details(self, snapshot: Snapshot, path: bytes) -> Details:
        if not (node := self._store.find(snapshot, path)):
            raise NotFound(f"The snapshot has no {names.readable(path)}.")
        return Details(node, origin_of(path, self._sources(snapshot)))

    def versions(self, snapshot: Snapshot, path: bytes, progress: Progress) -> Versions:
        return list_versions(self._store, line_of(snapshot, self._listed.snapshots), path, progress)

    def totals(self, old: Snapshot, new: Snapshot, folder: bytes, progress: Progress) -> Totals:
        return Comparison(self._store, old, new, progress).totals(folder)

    def folder_amounts(
        self, snapshot: Snapshot, folders: Sequence[bytes], progress: Progress
    ) -> dict[bytes, Amount]:
        """For the folders in the given ones."""
        found = ((path, self._store.find(snapshot, path)) for path in folders)
        return {
            join(path, name): self._store.tree_amount(snapshot, subtree, progress)
            for path, node in found
            if node and node.subtree
            for name, subtree in self._store.digest(snapshot, node.subtree).folders.items()
        }

    def weigh(
        self,
        snapshot: Snapshot,
        folder: bytes | None,
        opened: set[bytes],
        since: Snapshot | None,
        progress: Progress,
    ) -> View:
        """Like `view`, largest first. With `since`, only what was added after that snapshot."""
        top = top_folder(self._store.finder(snapshot), self._sources(snapshot))
        if not folder or not ((node := self._store.find(snapshot, folder)) and node.is_dir):
            folder = top
        additions = self._added(since, snapshot, progress) if since else None
        listings = {}
        for path in {folder, *opened}:
            if is_inside(path, folder):
                shares = (
                    additions.shares(path) if additions else shares_of(self._store, snapshot, path, progress)
                )
                listings[path] = Listing(
                    names=[each.name for each in shares],
                    types=[each.type for each in shares],
                    sizes=[each.size for each in shares],
                )
        return View(top, folder, listings)

    def start_search(self, query: str, ids: Sequence[ID]) -> int:
        """The number to give to `continue_search`."""
        wanted = set(ids)
        snapshots = [snapshot for snapshot in self._listed.snapshots if snapshot.id in wanted]
        number = next(self._numbers)
        self._searches[number] = self._search(query, snapshots)
        self._searches.pop(number - SEARCHES_KEPT, None)
        return number

    def continue_search(self, number: int) -> SearchResults:
        """What a moment's more searching finds."""
        return next(self._searches.get(number, iter(())), SearchResults([], is_final=True))

    def _search(self, query: str, snapshots: list[Snapshot]) -> Iterator[SearchResults]:
        matcher, due = query_matcher(query), time.monotonic() + SLICE_SECONDS
        rows: list[SearchResult] = []
        # The newest snapshot by itself first, since most of what people look for is in it.
        rounds = [snapshots[-1:], snapshots] if len(snapshots) > 1 else [snapshots]
        for among in rounds:
            search, room = Search(self._store, among, matcher), MAX_FOUND
            for matches in search:
                for match in matches[:room]:
                    node, last = match.newest
                    versions = match.version_count if among is snapshots else None
                    rows.append(SearchResult(match.path, node.type, among[last].id, versions))
                room -= len(matches)
                if room < 0:
                    break
                if time.monotonic() > due:
                    yield SearchResults(rows)
                    rows, due = [], time.monotonic() + SLICE_SECONDS
            if rows:
                due = 0
        yield SearchResults(rows, is_final=True, unread=len(search.unread), is_cut=room < 0)

    def _added(self, since: Snapshot, snapshot: Snapshot, progress: Progress) -> Additions:
        """The last is kept, since each folder that is opened asks again."""
        if not (additions := self._additions.get((since, snapshot))):
            additions = Additions(self._store, since, snapshot, progress)
            self._additions = {(since, snapshot): additions}
        return additions

    def _sources(self, snapshot: Snapshot) -> list[SnapshotSource]:
        return locate_sources(self._store.finder(snapshot), snapshot)
