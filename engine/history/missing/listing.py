"""The list of missing files: found a slice at a time, then narrowed, searched and put in order."""

import contextlib
import posixpath
import threading
import time
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from enum import IntEnum
from typing import NamedTuple

from engine.errors import DamagedData, Unreachable
from engine.format.snapshot import Snapshot
from engine.history.missing.groups import Folder, Group, GroupKind, file_groups, folder_at, folder_group
from engine.history.missing.moves import MoveFinder
from engine.history.missing.walk import MissingWalk
from engine.history.on_disk import ThisComputer
from engine.history.search import Matcher, query_matcher
from engine.history.tree_store import TreeStore
from engine.history.trees import is_inside
from engine.progress import Progress


class Section(IntEnum):
    """The parts of the list, in order."""

    RECENT = 0  # the newest snapshot has them
    UNSEEN = 1
    EARLIER = 2
    MOVED = 3


class Filter(NamedTuple):
    query: str = ""
    folder: bytes | None = None  # on this computer
    since: int | None = None  # leaves out what had already gone before this time
    with_moved: bool = False
    with_hidden: bool = False  # what has a name that starts with a dot, or is in such a folder


class MissingList(NamedTuple):
    """The groups of each section, newest first, and how many files the filter could also show."""

    sections: dict[Section, list[Group]]
    moved: int = 0
    hidden: int = 0
    older: int = 0
    unread: int = 0  # snapshots that are damaged, or not cached and not reachable
    is_final: bool = False


class MissingFiles:
    """One look at this computer, compared with snapshots that are given oldest first."""

    def __init__(self, store: TreeStore, snapshots: Sequence[Snapshot]) -> None:
        self._store, self._snapshots = store, snapshots
        self._following = _following(snapshots)
        self._groups: list[Group] = []
        self._unread: set[Snapshot] = set()
        self._guard = threading.Lock()
        self._steps: Iterator[None] | None = self._look()

    def find(self, wanted: Filter, seconds: float, progress: Progress) -> MissingList:
        """Goes on looking for up to `seconds`, and lists all that has been found so far.

        Until the list is final, it may have files that turn out to have moved.
        """
        with self._guard:
            due = time.monotonic() + seconds
            while self._steps and time.monotonic() < due:
                progress.checkpoint()
                if next(self._steps, True):
                    self._steps = None
            groups, is_final = self._groups.copy(), not self._steps
        sections: dict[Section, list[Group]] = {section: [] for section in Section}
        counts = Counter[str]()
        for group in self._search(self._narrow(groups, wanted.folder, progress), wanted.query, progress):
            later = self._following.get(group.folder.snapshot)
            if wanted.since and later and later.time.ns < wanted.since and not group.unseen:
                counts["older"] += 0 if group.moved_to else group.files
            elif group.moved_to:
                counts["moved"] += group.files
                sections[Section.MOVED] += [group] * wanted.with_moved
            else:
                plain = group if group.unseen else _without_hidden(group, wanted.folder)
                counts["hidden"] += group.files - (plain.files if plain else 0)
                if shown := group if wanted.with_hidden else plain:
                    sections[self._section(shown)].append(shown)
        for each in sections.values():
            each.sort(key=_order)
        return MissingList(
            sections, counts["moved"], counts["hidden"], counts["older"], len(self._unread), is_final
        )

    def _look(self) -> Iterator[None]:
        progress = Progress()  # not a caller's: the work goes on after one request for the list is cancelled
        with ThisComputer(self._store, progress) as computer:
            walk = MissingWalk(self._store, computer, self._snapshots, progress)
            self._groups, self._unread = walk.groups, walk.unread
            yield from walk.steps()
            moves, parts = MoveFinder(self._store, computer, self._following, progress), list[Group]()
            yield from moves.read_disk(walk.new_names if walk.groups else [])
            for group in sorted(walk.groups, key=lambda group: group.folder.snapshot.order, reverse=True):
                yield from moves.split(group, parts)
                yield
            self._groups = parts

    def _section(self, group: Group) -> Section:
        if group.unseen:
            return Section.UNSEEN
        return Section.RECENT if group.folder.snapshot == self._snapshots[-1] else Section.EARLIER

    def _narrow(self, groups: Iterable[Group], origin: bytes | None, progress: Progress) -> Iterator[Group]:
        """What is in one folder. If it is missing as a whole, its entries are listed."""
        for group in groups:
            if origin and group.kind == GroupKind.FOLDER and is_inside(origin, group.folder.origin):
                with contextlib.suppress(DamagedData, Unreachable):
                    if folder := folder_at(self._store, group.folder, origin):
                        names = self._store.record(folder.snapshot, folder.tree).names.split(b"/")
                        yield from self._entries(group, folder, list(filter(None, names)), progress)
            elif not origin or is_inside(group.folder.origin, origin):
                yield group

    def _search(self, groups: Iterable[Group], query: str, progress: Progress) -> Iterator[Group]:
        match = query_matcher(query) if query else None
        for group in groups:
            progress.checkpoint()
            above, name = posixpath.split(group.folder.origin)
            # People remember the name of a folder of photos, and not those of the photos.
            if not match or match(above, [name]):
                yield group
            elif group.kind == GroupKind.FOLDER:
                with contextlib.suppress(DamagedData, Unreachable):
                    yield from self._search_folder(group, match, progress)
            elif numbers := match(group.folder.origin, group.list_names()):
                yield group.only(numbers)

    def _search_folder(self, group: Group, match: Matcher, progress: Progress) -> Iterator[Group]:
        waiting = [group.folder]
        while waiting:
            progress.checkpoint()
            folder = waiting.pop()
            record = self._store.record(folder.snapshot, folder.tree)
            names = record.names.split(b"/") if record.names else []
            found = {names[at] for at in match(folder.origin, names)}
            yield from self._entries(group, folder, list(found), progress)
            waiting += [folder.child(*each) for each in record.folders.items() if each[0] not in found]

    def _entries(
        self, whole: Group, folder: Folder, names: Sequence[bytes], progress: Progress
    ) -> Iterator[Group]:
        """Some entries of a folder that is part of a whole missing folder."""
        inner = self._store.record(folder.snapshot, folder.tree).folders
        files = [name for name in names if name not in inner]
        home = whole.moved_to and whole.moved_to + folder.origin[len(whole.folder.origin) :] + b"/"
        for group in file_groups(self._store, folder, files, {n: home + n for n in files} if home else None):
            yield group._replace(unseen=whole.unseen)
        for name in inner.keys() & names:
            group = folder_group(self._store, folder.child(name, inner[name]), progress)
            yield group._replace(unseen=whole.unseen, moved_to=home and home + name)


def _following(snapshots: Sequence[Snapshot]) -> dict[Snapshot, Snapshot]:
    """The snapshot after each: the next of its plan or sources, if possible from the same computer."""
    following, latest = {}, dict[object, Snapshot]()
    for snapshot in reversed(snapshots):
        maker = snapshot.plan or snapshot.paths, snapshot.installation or snapshot.hostname
        if later := latest.get(maker) or latest.get(maker[0]):
            following[snapshot] = later
        latest[maker] = latest[maker[0]] = snapshot
    return following


def _order(group: Group) -> tuple[int, bool, bytes]:
    """Newest first. Of what one snapshot had last, the pictures come first."""
    shows_pictures = group.kind == GroupKind.PICTURES or bool(group.pictures)
    return -group.folder.snapshot.time.ns, not shows_pictures, group.folder.origin


def _without_hidden(group: Group, within: bytes | None) -> Group | None:
    """Programs create and delete files in hidden folders all the time, which would bury the user's own."""
    origin = group.folder.origin
    sources = (path.encode(errors="replace") for path in group.folder.snapshot.paths)
    if b"/." in origin:
        top = within or max((each for each in sources if is_inside(origin, each)), key=len, default=b"")
        if b"/." in origin[len(top) :]:
            return None
    if b"/." not in b"/" + group.names:
        return group
    numbers = [at for at, name in enumerate(group.list_names()) if not name.startswith(b".")]
    return group.only(numbers) if numbers else None
