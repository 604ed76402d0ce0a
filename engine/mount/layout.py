"""The folders above the snapshots, as in restic's mount: ids, snapshots, hosts and tags."""

import itertools
import math
import threading
import time
from collections.abc import Iterator
from typing import TypeAlias

from engine import system
from engine.format import names
from engine.format.ids import ID
from engine.format.snapshot import Snapshot
from engine.format.times import SECOND
from engine.repository.repository import Repository
from engine.repository.snapshots import SnapshotFilter, list_snapshots

# How long the list of snapshots is used before it is read again.
LIST_SECONDS = 5.0
TOP_FOLDERS = (b"hosts", b"ids", b"snapshots", b"tags")
LATEST = b"latest"

Place: TypeAlias = tuple[bytes, ...]  # the names that lead from the mount's root to one of these folders
Item: TypeAlias = Place | Snapshot | bytes  # a folder, a snapshot's root, or the target of a link


class Layout:
    """Names the snapshots. A name keeps its meaning for as long as the mount lasts.

    A snapshot that is forgotten meanwhile is no longer listed. Its name still leads to it if it was opened,
    so that no program loses the files that it is using.
    """

    def __init__(self, repository: Repository, among: SnapshotFilter) -> None:
        self.opened: set[ID] = set()
        self._repository = repository
        self._among = among
        self._given: dict[Place, dict[bytes, Snapshot]] = {}
        self._names: dict[tuple[Place, ID], bytes] = {}
        self._listed: dict[Place, dict[bytes, Item]] = {}
        self._refreshing = threading.Lock()
        self._refreshed = -math.inf
        self.refresh()

    def refresh(self, *, if_old: bool = False) -> None:
        with self._refreshing:
            if if_old and time.monotonic() - self._refreshed < LIST_SECONDS:
                return
            self._refreshed = time.monotonic()
            listed: dict[Place, dict[bytes, Item]] = {(): {name: (name,) for name in TOP_FOLDERS}}
            for snapshot in filter(self._among.matches, list_snapshots(self._repository).snapshots):
                for place, wanted in _places_of(snapshot):
                    listed.setdefault(place[:-1], {})[place[-1]] = place
                    entries, name = listed.setdefault(place, {}), self._name(place, snapshot, wanted)
                    entries[name] = snapshot
                    if place != (b"ids",):
                        entries[LATEST] = name
            self._listed = listed

    def entries(self, place: Place) -> dict[bytes, Item]:
        return self._listed.get(place, {})

    def find(self, place: Place, name: bytes) -> Item | None:
        if item := self.entries(place).get(name):
            return item
        if (snapshot := self._given.get(place, {}).get(name)) and snapshot.id in self.opened:
            return snapshot
        is_former_folder = any(each[: len(place) + 1] == (*place, name) for each in list(self._given))
        return (*place, name) if is_former_folder else None

    def path_of(self, snapshot: Snapshot) -> bytes | None:
        """Where a snapshot's root is, below the mount's root. None if it has never been listed."""
        name = self._names.get(((b"snapshots",), snapshot.id))
        return name and b"snapshots/" + name

    def _name(self, place: Place, snapshot: Snapshot, wanted: bytes) -> bytes:
        """The snapshot's name in a folder. Snapshots of the same second are told apart by -1, -2, ..."""
        if (key := (place, snapshot.id)) not in self._names:
            given = self._given.setdefault(place, {})
            choices = itertools.chain([wanted], (b"%s-%d" % (wanted, each) for each in itertools.count(1)))
            self._names[key] = next(each for each in choices if each not in given)
            given[self._names[key]] = snapshot
        return self._names[key]


def _places_of(snapshot: Snapshot) -> Iterator[tuple[Place, bytes]]:
    """The folders in which a snapshot appears, each with the name that it should have there."""
    moment = snapshot.time._replace(ns=snapshot.time.ns // SECOND * SECOND).format().encode()
    yield (b"ids",), snapshot.short_id.encode()
    yield (b"snapshots",), moment
    yield (b"hosts", _folder_name(snapshot.hostname)), moment
    for tag in snapshot.tags:
        yield (b"tags", _folder_name(tag)), moment


def _folder_name(text: str) -> bytes:
    name = text.encode(errors="replace").replace(b"/", b"_").replace(b"\0", b"_")[: system.MAX_NAME_LENGTH]
    return name if names.is_safe(name) else b"_" * max(len(name), 1)
