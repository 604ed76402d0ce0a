"""What one computer's user may expect to get back, worked out from what they did.

It follows the design's words, and shares no code with the engine: only what was seen to be deleted may
age out. A file stops being owed when the user deletes it or lets it go. It also stops when a backup reads
its folder properly and finds it nowhere, since that cannot be told from deleting it.
"""

from dataclasses import dataclass, field
from datetime import UTC, datetime
from os.path import dirname
from typing import NamedTuple

from tests.simulation.clock import DAY, SECOND
from tests.simulation.disk import Version, is_inside, prefixes

_PERIODS = {"last": None, "daily": "%F", "weekly": "%G-%V", "monthly": "%Y-%m"}


class Choice(NamedTuple):
    """The folders that the user has ticked and unticked."""

    sources: tuple
    unticked: tuple = ()

    def covers(self, path):
        nearest = (p for p in reversed(prefixes(path)) if p in self.sources or p in self.unticked)
        return next(nearest, None) in self.sources


class Backup(NamedTuple):
    time: int
    held: dict  # what the chosen folders held, readable or not: the version at each path
    readable: dict


class Save(NamedTuple):
    backup: Backup
    version: Version


@dataclass
class Owed:
    """A file that must be restorable."""

    path: str
    drive: str
    saves: list = field(default_factory=list)  # at this path, oldest first
    copied: int = 0  # the newest edit that the second copy has received
    cause: str = ""  # why it is unseen
    top: str = ""  # the unseen path that it is in
    was_absent: bool = False
    new_place: str = ""  # where the user has said that `top` is now

    @property
    def version(self):
        return self.saves[-1].version


class Oracle:
    def __init__(self, disk, choice):
        self.disk, self.choice = disk, choice
        self.owed = {}  # by file number
        self.backups = []  # in the order made
        self.waits = ""  # why forgetting must wait for the user

    def note_backup(self, time, existing):
        """A snapshot has appeared. `existing` has the times of those that were there before it."""
        held, places = self._chosen_files()
        readable = {path: held[path] for path, place in places.items() if not self.disk.is_locked(place)}
        backup, locations = Backup(time, held, readable), self.disk.locations()
        for path, version in readable.items():
            before = self.owed.get(version.file)
            saves = before.saves if before and before.path == path else []
            drive, copied = self.disk.drive_of(places[path])[0], before.copied if before else 0
            self.owed[version.file] = Owed(path, drive, [*saves, Save(backup, version)], copied)
        for file, owed in list(self.owed.items()):
            if owed.saves[-1].backup is not backup and not self._is_unseen(owed, locations[file], readable):
                del self.owed[file]
        if earlier := [each for each in self.backups if each.time in existing]:
            self.waits = self.waits or self._alarm(earlier[-1], backup)
        self.backups.append(backup)

    def note_deletions(self):
        locations = self.disk.locations()
        self.owed = {file: owed for file, owed in self.owed.items() if file in locations}

    def note_copies(self, there):
        for owed in self.owed.values():
            edits = (save.version.edit for save in owed.saves if save.backup.time in there)
            owed.copied = max(owed.copied, *edits, 0)

    def note_lost_copies(self, there):
        """The user has forgotten snapshots of the second copy, or has chosen another."""
        for owed in self.owed.values():
            owed.copied = 0
        self.note_copies(there)

    def note_given_up(self, times):
        """The user has given up these snapshots. What they held is owed in its next best version."""
        for file, owed in list(self.owed.items()):
            owed.saves = [save for save in owed.saves if save.backup.time not in times]
            if owed.saves:
                owed.copied = min(owed.copied, owed.version.edit)
            else:
                del self.owed[file]
        self.waits = ""

    def choose(self, choice):
        """Taking a path out of the plan lets it go."""
        before, self.choice = self.choice, choice
        for file, owed in list(self.owed.items()):
            if any(before.covers(p) and not choice.covers(p) for p in (owed.path, owed.new_place)):
                del self.owed[file]

    def let_go(self, path, *, only_unseen):
        locations = self.disk.locations()
        for file, owed in list(self.owed.items()):
            is_there = any(is_inside(each, path) for each in (owed.path, owed.new_place, locations[file]))
            if is_there and (owed.cause or not only_unseen):
                del self.owed[file]

    def note_new_place(self, path, place):
        for owed in self.owed.values():
            if is_inside(owed.path, path) or owed.new_place == path:
                owed.new_place = place

    def _chosen_files(self):
        """The version at each chosen path, and where that file really is."""
        held, places = {}, {}
        on_the_way = filter(self.choice.covers, (p for each in self.choice.sources for p in prefixes(each)))
        for source in dict.fromkeys(on_the_way):
            top = self._place_of(source)
            for place, entry in self.disk.below(top).items():
                if entry.version and self.choice.covers(path := source + place[len(top) :]):
                    held[path], places[path] = entry.version, place
            if source in self.choice.sources and self._leads_outside(source):
                inner = self.disk.below(self.disk.resolve(source)).values()
                if version := next((entry.version for entry in inner if entry.version), None):
                    held[source] = version  # stands for all that the link leads to
        return held, places

    def _place_of(self, path):
        """Where a backup finds a path. It follows a link only on the way to a source."""
        inner = (each for each in self.choice.sources if each != path and is_inside(each, path))
        is_followed = any(self.disk.place_of(each) in self.disk.entries for each in inner)
        return self.disk.resolve(path) if is_followed else self.disk.place_of(path)

    def _leads_outside(self, path):
        entry = self.disk.entries.get(self._place_of(path))
        if not entry or not entry.target:
            return False
        target = self.disk.resolve(path)
        ways = [
            s + target[len(p) :] for s in self.choice.sources if is_inside(target, p := self.disk.place_of(s))
        ]
        return not any(map(self.choice.covers, ways))

    def _is_unseen(self, owed, location, readable):
        if owed.new_place:
            return not any(is_inside(path, owed.new_place) for path in readable)
        cause, top = self._symptom(owed, readable)
        if owed.cause and self._stays_unseen(owed, location, readable):
            owed.was_absent |= cause not in ("", "unreadable") and top == owed.top
            return True
        owed.cause, owed.top, owed.was_absent = cause, top, cause != "unreadable"
        return bool(cause)

    def _stays_unseen(self, owed, location, readable):
        """An unseen path stays so through changes of symptom, until a backup sees it again."""
        if owed.was_absent:
            return not any(p in readable for p in owed.saves[-1].backup.readable if is_inside(p, owed.top))
        # It could not be read, and still cannot: perhaps under another name.
        place = self.disk.place_of(owed.top)
        is_seen = place in self.disk.entries and (self.disk.can_list(place) or not self.disk.is_locked(place))
        return not is_seen and self.choice.covers(location) and self.disk.is_locked(location)

    def _symptom(self, owed, readable):
        """Why a backup cannot tell that a file was deleted, and the path that this is true of."""
        disk = self.disk
        for path in filter(self.choice.covers, prefixes(owed.path)):
            place = self._place_of(path)
            entry = disk.entries.get(place)
            is_gone = not entry and disk.can_list(dirname(place)) and path not in self.choice.sources
            if is_gone:
                break
            if disk.is_locked(place) and not disk.can_list(place):
                return "unreadable", path
            if entry and entry.target and path != owed.path:
                return ("link", path) if self._leads_outside(path) else ("", "")
            if path in self.choice.sources:
                if not entry:
                    return "missing source", path
                if all(each.is_folder and not each.is_locked for each in disk.below(place).values()):
                    return "empty source", path
        drive, point = disk.drive_of(disk.place_of(owed.path))
        if drive != owed.drive and (not owed.drive or owed.drive in disk.unmounted):
            return "drive", point or disk.unmounted[owed.drive]
        return "", ""

    def _alarm(self, before, after):
        """Only clear cases, so that the engine is free to choose its limits."""
        if after.time - before.time > 365 * DAY or before.time - after.time > 2 * DAY:
            return "clock jump"
        old, locations = before.readable, self.disk.locations()
        rewritten = sum(after.readable.get(path, version) != version for path, version in old.items())
        if rewritten >= max(12, 0.7 * len(old)):
            return "mass rewrite"
        deleted = sum(version.file not in locations for version in old.values())
        sources = self.choice.sources
        is_all_read = all(any(is_inside(path, source) for path in after.readable) for source in sources)
        is_all_read = is_all_read and after.held == after.readable and not self.disk.unmounted
        if is_all_read and deleted > 0.7 * len(old) and len(after.readable) < 0.3 * len(old):
            return "sharp shrink"
        return ""


def kept_by(rules, times):
    """The snapshots that the rules keep. Each rule sees only the periods that earlier ones have left."""
    left, kept = sorted(times, reverse=True), set()
    for name, pattern in _PERIODS.items():
        periods = {}
        for time in left:
            period = datetime.fromtimestamp(time // SECOND, UTC).strftime(pattern) if pattern else time
            periods.setdefault(period, []).append(time)
        for members in list(periods.values())[: rules.get(name, 0)]:
            kept.add(members[0])
            left = [time for time in left if time not in members]
    return kept
