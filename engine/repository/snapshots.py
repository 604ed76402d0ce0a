"""Listing, choosing and saving snapshots."""

import os
from collections.abc import Iterable
from dataclasses import dataclass

from engine import system
from engine.cache.snapshots import retain_snapshots
from engine.errors import DamagedData, FileMissing, NotFound
from engine.format import documents
from engine.format.ids import ID, short
from engine.format.snapshot import Snapshot, SnapshotFile
from engine.format.times import Timestamp
from engine.repository.repository import Repository
from engine.storage.protocol import FileType
from engine.version import VERSION


@dataclass(frozen=True)
class SnapshotList:
    snapshots: tuple[Snapshot, ...]  # oldest first
    unreadable: tuple[ID, ...] = ()
    is_offline: bool = False  # as last seen, since the repository is out of reach


@dataclass(frozen=True)
class SnapshotFilter:
    """Matches snapshots that have any of the hosts, all of the paths, and all the tags of any one list."""

    hosts: tuple[str, ...] = ()
    paths: tuple[str, ...] = ()
    tags: tuple[tuple[str, ...], ...] = ()

    def matches(self, snapshot: Snapshot) -> bool:
        return (
            (not self.hosts or snapshot.hostname in self.hosts)
            and all(_names_path(snapshot, path) for path in self.paths)
            and (not self.tags or any(has_tags(snapshot, tags) for tags in self.tags))
        )


def _names_path(snapshot: Snapshot, path: str) -> bool:
    return path in snapshot.paths or documents.as_stored(os.path.abspath(path)) in snapshot.paths


def has_tags(snapshot: Snapshot, tags: Iterable[str]) -> bool:
    """Whether the snapshot has all these tags. The empty tag matches a snapshot without tags."""
    return all(tag in snapshot.tags if tag else not snapshot.tags for tag in tags)


def list_snapshots(repository: Repository, *, cached: bool = True) -> SnapshotList:
    """Lists all snapshots. Without `cached`, every file is read from the storage itself."""
    known = repository.known_snapshots if cached else {}

    def load(id: ID) -> Snapshot | ID | None:
        try:
            return load_snapshot(repository, id, cached=cached)
        except DamagedData:
            return id
        except FileMissing:
            return None  # forgotten since the listing

    ids = repository.files.list(FileType.SNAPSHOT).keys()
    found = [*(known[id] for id in ids & known.keys()), *repository.files.map(load, ids - known.keys())]
    snapshots = sorted((each for each in found if isinstance(each, Snapshot)), key=lambda each: each.order)
    repository.known_snapshots = {snapshot.id: snapshot for snapshot in snapshots}
    if repository.cache and not repository.is_offline:
        retain_snapshots(repository.cache, snapshots)
    unreadable = sorted(each for each in found if isinstance(each, str))
    return SnapshotList(tuple(snapshots), tuple(unreadable), repository.is_offline)


def load_snapshot(repository: Repository, id: ID, *, cached: bool = True) -> Snapshot:
    return Snapshot.decode(id, repository.files.load_document(FileType.SNAPSHOT, id, cached=cached))


def draft_snapshot(
    time: Timestamp, paths: Iterable[str], host: str | None, tags: Iterable[str]
) -> SnapshotFile:
    """A new snapshot by this user, still without its tree."""
    who = system.identity()
    return SnapshotFile(
        time=time.format(),
        tree="",
        paths=tuple(map(documents.as_stored, paths)),
        hostname=host or who.hostname,
        username=who.username,
        uid=who.uid,
        gid=who.gid,
        tags=tuple(dict.fromkeys(tags)) or None,
        program_version=f"backstay {VERSION}",
    )


def save_snapshot(repository: Repository, fields: object) -> Snapshot:
    document = documents.encode(fields)
    return Snapshot.decode(repository.save_document(FileType.SNAPSHOT, document), document)


def find_snapshot(repository: Repository, name: str, among: SnapshotFilter | None = None) -> Snapshot:
    """Finds a snapshot by its ID, a unique start of it, or "latest". `among` narrows only "latest"."""
    if name != "latest":
        return load_snapshot(
            repository, complete_id(repository.storage.list(FileType.SNAPSHOT), name, "snapshot")
        )
    listed = list_snapshots(repository)
    matching = [snapshot for snapshot in listed.snapshots if not among or among.matches(snapshot)]
    if listed.unreadable:
        instead = (
            f" The latest that can be read is {matching[-1].short_id}: give that ID." if matching else ""
        )
        raise DamagedData(
            f"The snapshot {short(listed.unreadable[0])} is damaged, and may be the latest.{instead}"
        )
    if matching:
        return matching[-1]
    narrowed = among and among != SnapshotFilter()
    raise NotFound("No snapshot matches the filter." if narrowed else "The repository has no snapshots.")


def complete_id(ids: Iterable[ID], prefix: str, noun: str) -> ID:
    """The one ID that starts with what was typed on the command line. `noun` names it in errors."""
    matches = {id for id in ids if prefix and id.startswith(prefix.lower())}
    if len(matches) > 1:
        raise NotFound(f"More than one {noun} starts with “{prefix}”. Give more of the ID.")
    if not matches:
        raise NotFound(f"There is no {noun} “{prefix}”.")
    return matches.pop()
