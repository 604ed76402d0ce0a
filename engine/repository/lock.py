"""restic's lock protocol: shared locks coexist, and an exclusive one stands alone."""

import contextlib
import os
import threading
import time
from collections.abc import Callable, Iterator

from engine import system
from engine.errors import (
    BackstayError,
    DamagedLock,
    LockLost,
    NotWritable,
    RepositoryLocked,
    StorageError,
)
from engine.format import documents
from engine.format.ids import ID, id_of
from engine.format.lock import LockFile
from engine.format.times import SECOND, Timestamp
from engine.profile import Profile
from engine.repository.files import Files
from engine.repository.lock_judge import Liveness, LockInfo, LockJudge
from engine.storage.protocol import FileType, label
from engine.storage.retry import short_deadline
from engine.translation import tr

SETTLE_SECONDS = 0.2
REFRESH_SECONDS = 5 * 60
DOUBT_SECONDS = 22.5 * 60  # a lock this old is renewed before the next write

# Returns the wall-clock time, which is written into the lock.
Clock = Callable[[], float]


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
        self._is_optional = self._was_refused = False
        self._renewing = threading.Lock()
        self._released = threading.Event()

    @contextlib.contextmanager
    def held(self, *, early: bool = False) -> Iterator[None]:
        """Holds the lock. With `early`, the block starts at once, and the first write waits for `settle`."""
        with system.surviving_hangup(), self._judge.jobs.running() as self._job:
            try:
                self._require_no_conflict()
                self._was_refused = True
                with self._hurrying(1):
                    self._write()
                self._was_refused = False
                self._settles_at = time.monotonic() + SETTLE_SECONDS
                if not early:
                    self.settle()
                threading.Thread(target=self._keep_fresh, name="lock", daemon=True).start()
                yield
                self.settle()
            finally:
                self._released.set()
                with self._renewing, self._hurrying(1 / 3) if self._was_refused else contextlib.nullcontext():
                    self._delete(keep=0)
                    if not self._ids:
                        self._judge.jobs.forget(self._job)

    @contextlib.contextmanager
    def held_if_possible(self, *, early: bool = False) -> Iterator[str]:
        """Holds the lock, or runs the block without it if the storage refuses it. For jobs that only read.

        Gives a notice for the user if it is not held. Another program's exclusive lock is still honoured.
        """
        self._is_optional, notice = True, ""
        with contextlib.ExitStack() as stack:
            try:
                stack.enter_context(self.held(early=early))
            except (StorageError, DamagedLock) as error:
                # Locks that cannot even be listed mean an outage, in which nothing else can be read either.
                if not self._was_refused and not isinstance(error, NotWritable | DamagedLock):
                    raise
                notice = tr(
                    "The storage could not be locked, so Backstay reads it without a lock. That is safe "
                    "unless another computer cleans it up at the same time. {cause}",
                    cause=error,
                )
            yield notice

    def _hurrying(self, share: float) -> contextlib.AbstractContextManager[None]:
        """Keeps a job that can do without the lock from waiting minutes for a server to take it."""
        return short_deadline(share) if self._is_optional else contextlib.nullcontext()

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
        others = [lock for lock in self._judge.survey() if lock.id not in self._ids and not lock.is_own_mount]
        for lock in others:
            if not lock.is_dead and self._conflicts_with(lock):
                raise self._refusal(lock)
        with self._hurrying(1 / 3):
            for lock in (lock for lock in others if lock.is_dead):
                try:
                    self._judge.remove(lock)
                except BackstayError:
                    # Its holder may only be asleep, and would go on if it woke to find the file there.
                    if self._conflicts_with(lock) and lock.liveness == Liveness.EXPIRED:
                        self._was_refused = True
                        raise

    def _conflicts_with(self, lock: LockInfo) -> bool:
        return self.exclusive or not lock.holder or lock.holder.file.exclusive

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
