"""Answers the window's questions about a repository's snapshots."""

import itertools
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Concatenate, NamedTuple, ParamSpec, TypeVar

from engine.errors import NotFound
from engine.format import names
from engine.format.ids import ID
from engine.format.snapshot import Snapshot
from engine.format.tree import FILE, Node
from engine.history.changes import Comparison, Totals
from engine.history.disk_changes import DiskComparison
from engine.history.listing import Listing
from engine.history.missing.listing import Filter, MissingFiles, MissingList
from engine.history.search import Search, query_matcher
from engine.history.sources import SnapshotSource, locate_sources, origin_of, top_folder
from engine.history.space import Additions, entry_sizes
from engine.history.tree_store import Amount, TreeStore
from engine.history.trees import is_inside, join
from engine.history.versions import (
    VersionLabel,
    Versions,
    earlier_snapshots,
    list_versions,
    related_snapshots,
)
from engine.history.view import View, Viewer, ViewOptions
from engine.progress import Progress
from engine.repository.opening import reconnect
from engine.repository.repository import Repository
from engine.repository.snapshots import SnapshotList, list_snapshots
from engine.translation import tr

P = ParamSpec("P")
T = TypeVar("T")

SLICE_SECONDS = 0.08
SEARCHES_KEPT = 4
MAX_FOUND = 5000


@dataclass(frozen=True)
class Details:
    """An entry's node, and where on disk it came from if that is known."""

    node: Node
    origin: bytes | None


class SearchResult(NamedTuple):
    path: bytes
    type: str
    snapshot: ID  # the last that has it
    versions: int | None  # None until all snapshots have been searched


class SearchResults(NamedTuple):
    """One batch of a search's results. A later row for a path replaces an earlier one."""

    rows: list[SearchResult]
    is_final: bool = False
    unread: int = 0
    is_cut: bool = False  # the search stopped at MAX_FOUND paths


class RepositoryBrowser:
    """Browses, compares and searches snapshots. It takes no lock, and is safe to share between threads."""

    def __init__(
        self, repository: Repository, shown_as: Callable[[Sequence[Snapshot]], Iterable[Snapshot]] = tuple
    ) -> None:
        """`shown_as` may give listed snapshots the paths that their files have on this computer."""
        repository.storage.fail_fast()
        self._shown_as = shown_as
        self._store = TreeStore(repository)
        self._listed = SnapshotList(())
        self._searches: dict[int, Iterator[SearchResults]] = {}
        self._listings: dict[object, Listing] = {}
        self._numbers = itertools.count()
        self._missing: tuple[object, MissingFiles] | None = None
        self._additions: dict[tuple[Snapshot, Snapshot], Additions] = {}

    def call_with_repository(
        self, function: Callable[Concatenate[Repository, P], T], /, *args: P.args, **kwargs: P.kwargs
    ) -> T:
        """Calls a function with the repository, for a caller in another process."""
        return function(self._store.repository, *args, **kwargs)

    def call_with_store(
        self, function: Callable[Concatenate[TreeStore, P], T], /, *args: P.args, **kwargs: P.kwargs
    ) -> T:
        """Calls a function with the `TreeStore`, for a caller in another process."""
        return function(self._store, *args, **kwargs)

    def snapshots(self) -> SnapshotList:
        """Lists the snapshots again. Also notices that the drive has gone, or has come back."""
        self._store.repository = reconnect(self._store.repository)
        listed = list_snapshots(self._store.repository)
        self._listed = replace(listed, snapshots=tuple(self._shown_as(listed.snapshots)))
        return self._listed

    def cache(self, snapshot: Snapshot, progress: Progress) -> bool:
        """Caches a snapshot for browsing offline, and the list of snapshots so that it can be found."""
        self.snapshots()
        return self._store.cache(snapshot, progress)

    def view(
        self,
        snapshot: Snapshot,
        folder: bytes | None,
        opened: set[bytes],
        options: ViewOptions,
        progress: Progress,
    ) -> View:
        earlier = earlier_snapshots(snapshot, self._listed.snapshots) if options.with_deleted else []
        with DiskComparison(self._store, progress) as disk:
            viewer = Viewer(self._store, snapshot, options, earlier, disk, progress, self._listings)
            return viewer.view(self._sources(snapshot), folder, opened)

    def details(self, snapshot: Snapshot, path: bytes) -> Details:
        if not (node := self._store.find(snapshot, path)):
            raise NotFound(tr("The snapshot has no {path}.", path=names.readable(path)))
        return Details(node, origin_of(path, self._sources(snapshot)))

    def versions(self, snapshot: Snapshot, path: bytes, progress: Progress) -> Versions:
        return list_versions(self._store, related_snapshots(snapshot, self._listed.snapshots), path, progress)

    def version_label(self, snapshot: Snapshot, path: bytes, progress: Progress) -> VersionLabel | None:
        """The label of the version that the snapshot has at this path. None unless that is a file."""
        node = self._store.find(snapshot, path)
        version = self.versions(snapshot, path, progress).of(node) if node and node.type == FILE else None
        return version.label if version else None

    def totals(self, old: Snapshot, new: Snapshot, folder: bytes, progress: Progress) -> Totals:
        return Comparison(self._store, old, new, progress).totals(folder)

    def folder_amounts(
        self, snapshot: Snapshot, folders: Sequence[bytes], progress: Progress
    ) -> dict[bytes, Amount]:
        """Counts the files in each subfolder of the given folders."""
        found = ((path, self._store.find(snapshot, path)) for path in folders)
        return {
            join(path, name): self._store.tree_amount(snapshot, subtree, progress)
            for path, node in found
            if node and node.subtree
            for name, subtree in self._store.record(snapshot, node.subtree).folders.items()
        }

    def view_by_size(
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
                sizes = (
                    additions.sizes(path) if additions else entry_sizes(self._store, snapshot, path, progress)
                )
                listings[path] = Listing(
                    names=[each.name for each in sizes],
                    types=[each.type for each in sizes],
                    sizes=[each.size for each in sizes],
                )
        return View(top, folder, listings)

    def missing(
        self, look: object, snapshots: Sequence[Snapshot], wanted: Filter, seconds: float, progress: Progress
    ) -> MissingList:
        """Goes on looking for missing files for up to `seconds`. It starts afresh when `look` changes."""
        if not (known := self._missing) or known[0] != look:
            known = self._missing = look, MissingFiles(self._store, snapshots)
        return known[1].find(wanted, seconds, progress)

    def start_search(self, query: str, ids: Sequence[ID]) -> int:
        """Prepares a search of these snapshots. Returns the number to give to `continue_search`."""
        wanted = set(ids)
        snapshots = [snapshot for snapshot in self._listed.snapshots if snapshot.id in wanted]
        number = next(self._numbers)
        self._searches[number] = self._search(query, snapshots)
        self._searches.pop(number - SEARCHES_KEPT, None)
        return number

    def continue_search(self, number: int) -> SearchResults:
        """Searches for about `SLICE_SECONDS` more, and returns what was found in that time."""
        return next(self._searches.get(number, iter(())), SearchResults([], is_final=True))

    def has_match(self, query: str, ids: Sequence[ID], progress: Progress) -> bool:
        """Whether a search of these snapshots would find anything."""
        wanted = set(ids)
        snapshots = [snapshot for snapshot in self._listed.snapshots if snapshot.id in wanted]
        for matches in Search(self._store, snapshots, query_matcher(query)):
            progress.checkpoint()
            if matches:
                return True
        return False

    def _search(self, query: str, snapshots: list[Snapshot]) -> Iterator[SearchResults]:
        matcher, due = query_matcher(query), time.monotonic() + SLICE_SECONDS
        rows: list[SearchResult] = []
        # Search the newest snapshot first, because most of what people look for is in it.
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
        yield SearchResults(rows, is_final=True, unread=search.unread, is_cut=room < 0)

    def _added(self, since: Snapshot, snapshot: Snapshot, progress: Progress) -> Additions:
        """What a snapshot added. The last result is remembered, because opening a folder asks again."""
        if not (additions := self._additions.get((since, snapshot))):
            additions = Additions(self._store, since, snapshot, progress)
            self._additions = {(since, snapshot): additions}
        return additions

    def _sources(self, snapshot: Snapshot) -> list[SnapshotSource]:
        return locate_sources(self._store.finder(snapshot), snapshot)
