"""Reads the locks in a repository, and tells which of them are dead."""

from enum import Enum, auto
from typing import NamedTuple

from engine import system
from engine.errors import DamagedData, FileMissing
from engine.format import documents
from engine.format.ids import ID
from engine.format.lock import LockFile
from engine.format.times import SECOND, Timestamp
from engine.profile import Profile
from engine.repository.files import Files
from engine.repository.lock_jobs import LockJobs
from engine.repository.lock_sightings import note_sightings
from engine.storage.protocol import FileType

STALE_SECONDS = 30 * 60


class Holder(NamedTuple):
    """A lock file that could be read."""

    id: ID
    file: LockFile
    since: Timestamp

    def is_stale(self, now: float) -> bool:
        """Whether restic's `unlock` would remove it. Jobs do not use this, as it trusts the lock's date."""
        expired = now - self.since.ns / SECOND > STALE_SECONDS
        if self.file.hostname != system.identity().hostname or self.file.pid <= 0:
            return expired
        started = system.process_start(self.file.pid)
        # A running process keeps its lock however old it is, unless it only reuses the holder's PID.
        return started is None or (expired and started > self.since.ns / SECOND)


class Locks(NamedTuple):
    holders: list[Holder]
    damaged: list[ID]


def survey_locks(files: Files) -> Locks:
    locks = Locks([], [])
    for id, size in files.storage.list(FileType.LOCK).items():
        try:
            if size:
                file = documents.decode(files.load_document(FileType.LOCK, id), LockFile, "A lock")
                locks.holders.append(Holder(id, file, Timestamp.parse(file.time)))
        except FileMissing:
            continue
        except DamagedData:
            locks.damaged.append(id)
    return locks


class Liveness(Enum):
    RUNNING = auto()  # a job of this installation, which is still at work
    ENDED = auto()  # a job of this installation, which is over
    EXPIRED = auto()  # we have seen the file stay for too long; a live one is replaced every five minutes
    UNKNOWN = auto()


class LockInfo(NamedTuple):
    id: ID
    holder: Holder | None  # None for a damaged one
    liveness: Liveness

    @property
    def is_dead(self) -> bool:
        return self.liveness in (Liveness.ENDED, Liveness.EXPIRED)

    @property
    def is_own_mount(self) -> bool:
        """Whether a mount of this installation holds it. Our clean-ups know what such a mount needs."""
        return self.liveness == Liveness.RUNNING and bool(self.holder and self.holder.file.backstay_mount)


class LockJudge:
    """Tells dead locks from the others, using only what this installation has seen for itself.

    A lock's date may come from a wrong clock, and its host name and process number from another computer.
    """

    def __init__(self, files: Files, profile: Profile) -> None:
        self.jobs = LockJobs(profile)
        self._files = files
        self._profile = profile

    def survey(self) -> list[LockInfo]:
        """The locks that are there now: oldest first, and the damaged ones last."""
        locks = survey_locks(self._files)
        holders = sorted(locks.holders, key=lambda holder: holder.since)
        running = {holder.id: self.jobs.is_running(holder.file) for holder in holders}
        watched = [id for id in (*running, *locks.damaged) if running.get(id) is None]
        stayed = note_sightings(self._profile, self._files.storage.location, watched)

        def liveness(id: ID) -> Liveness:
            if id in stayed:
                return Liveness.EXPIRED if stayed[id] > STALE_SECONDS else Liveness.UNKNOWN
            return Liveness.RUNNING if running[id] else Liveness.ENDED

        return [
            *(LockInfo(holder.id, holder, liveness(holder.id)) for holder in holders),
            *(LockInfo(id, None, liveness(id)) for id in locks.damaged),
        ]

    def remove(self, lock: LockInfo) -> None:
        self._files.storage.delete(FileType.LOCK, lock.id)
        if lock.holder and lock.liveness == Liveness.ENDED:
            self.jobs.forget(lock.holder.file.backstay_job)
