"""restic's lock protocol: shared locks coexist, and an exclusive one stands alone."""

import contextlib
import os
import threading
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

from engine import system
from engine.errors import BackstayError, DamagedData, DamagedLock, FileMissing, LockLost, RepositoryLocked
from engine.format import documents
from engine.format.ids import ID, id_of, short
from engine.format.lock import LockFile
from engine.format.times import SECOND, Timestamp
from engine.repository.files import Files
from engine.storage.protocol import FileType

SETTLE_SECONDS = 0.2
REFRESH_SECONDS = 5 * 60
DOUBT_SECONDS = 22.5 * 60
STALE_SECONDS = 30 * 60

# Always the wall clock: the monotonic one stands still while a laptop sleeps, and others' locks do not.
Clock = Callable[[], float]

# Files that this process failed to delete. It lives on, so nothing else would show them to be stale.
_abandoned: set[ID] = set()


class Holder(NamedTuple):
    id: ID
    file: LockFile
    since: Timestamp

    def is_stale(self, now: float) -> bool:
        if self.id in _abandoned:
            return True
        expired = now - self.since.ns / SECOND > STALE_SECONDS
        if self.file.hostname != system.identity().hostname or self.file.pid <= 0:
            return expired
        started = system.process_start(self.file.pid)
        # A living process holds on however long it slept, unless it only inherited the number.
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


def holders(files: Files) -> list[Holder]:
    locks = survey_locks(files)
    if locks.damaged:
        raise DamagedLock(
            f"The lock file {FileType.LOCK}/{short(locks.damaged[0])} is damaged, so the repository may "
            "be in use."
        )
    return locks.holders


class Lock:
    def __init__(self, files: Files, *, exclusive: bool, clock: Clock = time.time) -> None:
        self.exclusive = exclusive
        self._files = files
        self._clock = clock
        self._ids: list[ID] = []  # the current file last; before it, any that could not be deleted
        self._written = 0.0
        self._settles_at: float | None = None
        self._lost = False
        self._renewing = threading.Lock()
        self._released = threading.Event()

    @contextlib.contextmanager
    def held(self, *, early: bool = False) -> Iterator[None]:
        """With `early` the block begins during the protocol's wait, and `confirm` sees that out."""
        with system.surviving_hangup():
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
                    _abandoned.update(self._ids)

    def settle(self) -> None:
        """The second look, which shows whether another program wrote its lock at the same moment."""
        with self._renewing:
            if self._settles_at is not None:
                time.sleep(max(self._settles_at - time.monotonic(), 0))
                self._require_no_conflict()
                self._settles_at = None

    def confirm(self, *, look: bool = False) -> None:
        """Call before each write. With `look`, also see that the file is there, however fresh it is."""
        self.settle()
        with self._renewing:
            if not self._lost and abs(self._clock() - self._written) >= DOUBT_SECONDS:
                self._renew()
            elif look:
                self._look()
            if self._lost:
                raise LockLost("Backstay's lock on the repository was removed, so it stopped writing.")

    def _keep_fresh(self) -> None:
        wait = 1.0
        while not self._released.wait(wait):
            with self._renewing:
                due = abs(self._clock() - self._written) >= REFRESH_SECONDS
                if due and not self._lost and not self._released.is_set():
                    try:
                        self._renew()
                        wait = 1.0
                    except BackstayError:
                        wait = 30.0  # `confirm` stops the job if this goes on for too long

    def _renew(self) -> None:
        """Replace the file. If the old one vanished at any point, a clean-up may have run."""
        old, written = self._ids[-1], self._written
        self._look()
        if self._lost:
            return
        self._write()
        try:
            time.sleep(SETTLE_SECONDS)
            self._lost = not self._is_there(old)
        except BackstayError:
            # Unproven, so the old file remains the one that counts.
            self._ids.insert(0, self._ids.pop())
            self._written = written
            raise
        self._delete(keep=1)

    def _look(self) -> None:
        self._lost = self._lost or not self._is_there(self._ids[-1])

    def _is_there(self, id: ID) -> bool:
        """Others take an empty file for no lock."""
        return bool(self._files.storage.list(FileType.LOCK).get(id))

    def _write(self) -> None:
        now, who = self._clock(), system.identity()
        since = Timestamp.local(int(now * SECOND)).format()
        file = LockFile(since, self.exclusive, who.hostname, who.username, os.getpid(), who.uid, who.gid)
        sealed = self._files.codec.seal_document(documents.encode(file))
        # A write that fails may have landed all the same.
        self._ids.insert(0, id_of(sealed))
        self._files.save(FileType.LOCK, sealed)
        self._ids.append(self._ids.pop(0))
        self._written = now

    def _delete(self, *, keep: int) -> None:
        for id in self._ids[: len(self._ids) - keep]:
            # A file that stays behind turns stale, which is better than hiding the job's outcome.
            with contextlib.suppress(BackstayError):
                self._files.storage.delete(FileType.LOCK, id)
                self._ids.remove(id)

    def _require_no_conflict(self) -> None:
        for holder in holders(self._files):
            if holder.id in self._ids:
                continue
            if holder.is_stale(self._clock()):
                with contextlib.suppress(BackstayError):
                    self._files.storage.delete(FileType.LOCK, holder.id)
            elif self.exclusive or holder.file.exclusive:
                minutes = max(0, round((self._clock() - holder.since.ns / SECOND) / 60))
                raise RepositoryLocked(
                    f"The repository is in use by {holder.file.username} on {holder.file.hostname} "
                    f"(process {holder.file.pid}), whose lock is {minutes} min old."
                )
