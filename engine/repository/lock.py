"""restic's lock protocol: shared locks coexist, and an exclusive one stands alone."""

import contextlib
import os
import threading
import time
from collections.abc import Callable, Iterator
from enum import Enum, auto
from typing import NamedTuple

from engine import system
from engine.errors import BackstayError, DamagedData, DamagedLock, FileMissing, LockLost, RepositoryLocked
from engine.format import documents
from engine.format.ids import ID, id_of
from engine.format.lock import LockFile
from engine.format.times import SECOND, Timestamp
from engine.profile import Profile
from engine.repository.files import Files
from engine.repository.lock_jobs import LockJobs
from engine.repository.lock_sightings import note_sightings
from engine.storage.protocol import FileType, label
from engine.translation import tr

SETTLE_SECONDS = 0.2
REFRESH_SECONDS = 5 * 60
DOUBT_SECONDS = 22.5 * 60  # a lock this old is renewed before the next write
STALE_SECONDS = 30 * 60

# Returns the wall-clock time, which is written into the lock.
Clock = Callable[[], float]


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


class Lock:
    """One job's lock on a repository. A thread renews it while it is held."""

    def __init__(
        self,
        files: Files,
        *,
        exclusive: bool,
        profile: Profile | None = None,
        repository_id: ID = "",
        clock: Clock = time.time,
        is_mount: bool = False,
    ) -> None:
        self._is_mount = is_mount
        self.exclusive = exclusive
        self._files = files
        self._judge = LockJudge(files, profile or Profile.of_user())
        self._repository_id = repository_id
        self._clock = clock
        self._job = ""
        self._ids: list[ID] = []  # the current file last; before it, any that could not be deleted
        self._written = (0.0, 0.0)  # by the clock, and since boot
        self._settles_at: float | None = None
        self._lost = False
        self._renewing = threading.Lock()
        self._released = threading.Event()

    @contextlib.contextmanager
    def held(self, *, early: bool = False) -> Iterator[None]:
        """Holds the lock. With `early`, the block starts at once, and the first write waits for `settle`."""
        with system.surviving_hangup(), self._judge.jobs.running() as self._job:
            try:
                self._require_no_conflict()
                self._write()
                self._settles_at = time.monotonic() + SETTLE_SECONDS
                if not early:
                    self.settle()
                threading.Thread(target=self._keep_fresh, name="lock", daemon=True).start()
                yield
                self.settle()
            finally:
                self._released.set()
                with self._renewing:
                    self._delete(keep=0)
                    if not self._ids:
                        self._judge.jobs.forget(self._job)

    def settle(self) -> None:
        """Waits, then checks once more that no other program wrote a conflicting lock at the same time."""
        with self._renewing:
            if self._settles_at is not None:
                time.sleep(max(self._settles_at - time.monotonic(), 0))
                self._require_no_conflict()
                self._settles_at = None

    def confirm(self, *, look: bool = False) -> None:
        """Raises `LockLost` unless the lock still holds. Call it before each write.

        A fresh lock is trusted without listing the locks, unless `look` is set.
        """
        self.settle()
        with self._renewing:
            if not self._lost and self._age() >= DOUBT_SECONDS:
                self._renew()
            elif look:
                self._look()
            if self._lost:
                raise LockLost(
                    tr(
                        "Backstay stopped, because its lock on the storage was removed. The lock keeps other "
                        "programs from deleting data that is in use."
                    )
                )

    def _age(self) -> float:
        """Seconds since the file was written, by whichever clock says more, so that no sleep is missed."""
        by_clock, since_boot = self._written
        return max(abs(self._clock() - by_clock), system.seconds_since_boot() - since_boot)

    def _keep_fresh(self) -> None:
        wait = 1.0
        while not self._released.wait(wait):
            with self._renewing:
                due = self._age() >= REFRESH_SECONDS
                if due and not self._lost and not self._released.is_set():
                    try:
                        self._renew()
                        wait = 1.0
                    except BackstayError:
                        wait = 30.0  # `confirm` stops the job if this goes on for too long

    def _renew(self) -> None:
        """Replaces the lock file. If the old one is gone, the lock is lost, as a clean-up may have run."""
        old, written = self._ids[-1], self._written
        self._look()
        if self._lost:
            return
        self._write()
        try:
            time.sleep(SETTLE_SECONDS)
            self._lost = not self._is_there(old)
        except BackstayError:
            # It is not known whether the old file lasted, so that stays the current one.
            self._ids.insert(0, self._ids.pop())
            self._written = written
            raise
        self._delete(keep=1)

    def _look(self) -> None:
        self._lost = self._lost or not self._is_there(self._ids[-1])

    def _is_there(self, id: ID) -> bool:
        """Whether the lock file exists and is not empty. Other programs ignore an empty one."""
        return bool(self._files.storage.list(FileType.LOCK).get(id))

    def _write(self) -> None:
        now, since_boot, who = self._clock(), system.seconds_since_boot(), system.identity()
        since = Timestamp.local(int(now * SECOND)).format()
        file = LockFile(
            since,
            self.exclusive,
            who.hostname,
            who.username,
            os.getpid(),
            who.uid,
            who.gid,
            self._judge.jobs.installation,
            self._job,
            self._is_mount,
        )
        sealed = self._files.codec.seal_document(documents.encode(file))
        # A write that fails may have landed all the same.
        self._ids.insert(0, id_of(sealed))
        self._files.save(FileType.LOCK, sealed)
        self._ids.append(self._ids.pop(0))
        self._written = now, since_boot

    def _delete(self, *, keep: int) -> None:
        for id in self._ids[: len(self._ids) - keep]:
            # A file that stays behind is removed by a later job. Raising would hide this job's outcome.
            with contextlib.suppress(BackstayError):
                self._files.storage.delete(FileType.LOCK, id)
                self._ids.remove(id)

    def _require_no_conflict(self) -> None:
        for lock in self._judge.survey():
            if lock.id in self._ids or lock.is_own_mount:
                continue
            conflicts = self.exclusive or not lock.holder or lock.holder.file.exclusive
            if lock.is_dead:
                try:
                    self._judge.remove(lock)
                except BackstayError:
                    # Its holder may only be asleep, and would go on if it woke to find the file there.
                    if conflicts and lock.liveness == Liveness.EXPIRED:
                        raise
            elif conflicts:
                raise self._refusal(lock)

    def _refusal(self, lock: LockInfo) -> RepositoryLocked:
        if lock.holder:
            file = lock.holder.file
            error = RepositoryLocked(
                tr(
                    "The storage is in use by {user} on {computer} (process {pid}).",
                    user=file.username,
                    computer=file.hostname,
                    pid=file.pid,
                )
            )
        else:
            error = DamagedLock(
                tr(
                    "The lock file {file} is damaged, so Backstay cannot tell whether another program is "
                    "using the storage.",
                    file=label(FileType.LOCK, lock.id),
                )
            )
        error.repository_id, error.location = self._repository_id, self._files.storage.location
        return error
