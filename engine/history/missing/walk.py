"""Walks the snapshots' folders beside this computer's, to find the names that are no longer there.

The newest snapshot comes first, since it is cached and has most of what people look for. Then all snapshots
are walked together, and only where they differ. Names are compared, and no file on disk is touched.
"""

import contextlib
import posixpath
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from engine.errors import DamagedData, Unreachable
from engine.format.plan_record import Cause
from engine.format.snapshot import Snapshot
from engine.history.missing.groups import Folder, Group, file_groups, folder_group
from engine.history.on_disk import DiskFolder, ThisComputer, UnseenPlace
from engine.history.search_index import FolderRecord
from engine.history.tree_store import TreeStore
from engine.history.trees import ancestors, is_inside, join
from engine.progress import Progress
from engine.storage.errors import Interrupted


class _Visit(NamedTuple):
    versions: list[Folder]  # the different contents that one folder has had, newest first
    parent: DiskFolder | None
    is_first_done: bool  # all that the first version has is accounted for


class MissingWalk:
    """Collects `groups`. The snapshots are given oldest first."""

    def __init__(
        self, store: TreeStore, computer: ThisComputer, snapshots: Sequence[Snapshot], progress: Progress
    ) -> None:
        self.groups: list[Group] = []
        self.new_names: list[tuple[bytes, list[bytes]]] = []  # by folder on disk: not in the newest snapshot
        self.unread: set[Snapshot] = set()
        self._store, self._computer, self._progress = store, computer, progress
        self._snapshots = snapshots[::-1]
        self._is_server_lost = False
        self._places: set[bytes] = set()  # of the whole folders and single-file sources in `groups`
        self._tops: set[bytes] = set()
        # Snapshots of the first release do not record their drives, but later backups note the absent ones.
        record = snapshots[-1].record if snapshots else None
        self._absent = {each.path for each in (record.unseen if record else ()) if each.cause == Cause.DRIVE}

    def steps(self) -> Iterator[None]:
        """Does the work, and yields after each folder."""
        for snapshots in (self._snapshots[:1], self._snapshots):
            is_first_round = not self._tops
            for snapshot in snapshots:
                if self._may_read(snapshot):
                    with self._reading(snapshot):
                        self._tops.update(filter(None, (s.origin for s in self._computer.sources(snapshot))))
                yield
            for top in sorted(self._tops):
                versions = self._versions_at(top, snapshots)
                is_done = not is_first_round and bool(versions) and versions[0].snapshot == snapshots[0]
                waiting = [_Visit(versions, None, is_done)]
                while waiting:
                    visit = waiting.pop()
                    if len(visit.versions) > visit.is_first_done:
                        with self._reading(visit.versions[0].snapshot):
                            waiting += self._visit(visit, is_first_round)
                        yield

    def _versions_at(self, origin: bytes, snapshots: Sequence[Snapshot]) -> list[Folder]:
        """The versions of a source, also from snapshots that have it as a part of a larger one."""
        versions: dict[str, Folder] = {}
        for snapshot in filter(self._may_read, snapshots):
            with self._reading(snapshot):
                for source in self._computer.sources(snapshot):
                    if source.origin and is_inside(origin, source.origin):
                        rest = origin[len(source.origin) :].lstrip(b"/")
                        path = join(source.path, rest) if rest else source.path
                        node = self._store.find(snapshot, path)
                        if node and node.subtree:
                            versions.setdefault(node.subtree, Folder(snapshot, path, origin, node.subtree))
                        elif node and not rest and origin not in self._places:
                            self._places.add(origin)
                            found = self._computer.single_file(snapshot, origin, node)
                            if isinstance(found, UnseenPlace):
                                self._add_single_file(snapshot, path, found)
        return list(versions.values())

    def _add_single_file(self, snapshot: Snapshot, path: bytes, place: UnseenPlace) -> None:
        above, name = posixpath.split(path)
        if (node := self._store.find(snapshot, above)) and node.subtree:
            folder = Folder(snapshot, above, posixpath.dirname(place.path), node.subtree)
            self.groups += [each._replace(unseen=place) for each in file_groups(self._store, folder, [name])]

    def _visit(self, visit: _Visit, is_first_round: bool) -> list[_Visit]:
        first, is_done = visit.versions[0], visit.is_first_done
        disk = self._computer.enter(first.snapshot, visit.parent, first.origin, first.tree)
        records = list(self._records(visit.versions))
        # Backups may have saved the empty folder that an absent drive leaves behind.
        held = [(folder, record) for folder, record in records if record.names]
        if unseen := disk.unseen or self._absence(disk, held):
            self._add_folder(held[0][0] if held else first, unseen)
            return []
        if disk.is_gone and not is_done:
            self._add_folder(first, None)
            is_done = True
        known: set[bytes] = {b"", *disk.inodes}
        inner: dict[bytes, dict[str, Folder]] = {}
        for folder, record in records:
            names = record.names.split(b"/")
            if gone := set(names) - known:
                known |= gone
                if not (is_done and folder is first):
                    with self._reading(folder.snapshot):
                        files = [n for n in gone if n not in record.folders]
                        files = [n for n in files if join(first.origin, n) not in self._tops]
                        self.groups += file_groups(self._store, folder, files)
            if is_first_round and (new := disk.inodes.keys() - names):
                self.new_names.append((first.origin, list(new)))
            for name, tree in record.folders.items():
                if tree not in (versions := inner.setdefault(name, {})):
                    versions[tree] = folder.child(name, tree)
        lists = (list(versions.values()) for versions in reversed(inner.values()))
        return [
            _Visit(each, disk, is_done and each[0].snapshot == first.snapshot)
            for each in lists
            if each[0].origin not in self._tops
        ]

    def _absence(self, disk: DiskFolder, held: list[tuple[Folder, FolderRecord]]) -> UnseenPlace | None:
        """Why the folder is unseen, judged by the last version that had anything in it."""
        for folder, record in held[:1]:
            if disk.origin in self._absent and disk.inodes.keys().isdisjoint(record.names.split(b"/")):
                return UnseenPlace(disk.origin, Cause.DRIVE)
            return self._computer.absence(folder.snapshot, disk, folder.tree)
        return None

    def _add_folder(self, folder: Folder, unseen: UnseenPlace | None) -> None:
        if folder.origin not in self._places:
            is_listed = folder.origin in self._tops and not self._places.isdisjoint(ancestors(folder.origin))
            group = folder_group(self._store, folder, self._progress)
            if not is_listed and (group.files or not unseen):
                self._places.add(folder.origin)
                self.groups.append(group._replace(unseen=unseen))

    def _records(self, versions: list[Folder]) -> Iterator[tuple[Folder, FolderRecord]]:
        for folder in versions:
            if self._may_read(folder.snapshot):
                with self._reading(folder.snapshot):
                    yield folder, self._store.record(folder.snapshot, folder.tree)

    def _may_read(self, snapshot: Snapshot) -> bool:
        """Once a server has stopped answering, only the cache is read, to avoid a timeout for each folder."""
        if self._is_server_lost and not self._store.is_cached(snapshot):
            self.unread.add(snapshot)
            return False
        return True

    @contextlib.contextmanager
    def _reading(self, snapshot: Snapshot) -> Iterator[None]:
        try:
            yield
        except (DamagedData, Unreachable) as error:
            self._is_server_lost |= isinstance(error, Interrupted)
            self.unread.add(snapshot)
