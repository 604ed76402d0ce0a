"""What a long call tells its caller while it runs, and how the caller pauses or cancels it."""

import threading
from dataclasses import dataclass, replace
from enum import StrEnum

from engine.errors import Cancelled


class ShutDown(KeyboardInterrupt):
    """The system asked the program to end. Unlike a run that the user cancels, this one is repeated later."""


class Phase(StrEnum):
    PREPARING = "preparing"
    WAITING = "waiting"
    COUNTING = "counting"
    BACKING_UP = "backing-up"
    RESTORING = "restoring"
    READING = "reading"
    FORGETTING = "forgetting"
    CLEANING = "cleaning"
    CHECKING = "checking"
    REPAIRING = "repairing"
    COPYING = "copying"
    IMPORTING = "importing"
    EXPORTING = "exporting"
    COMMAND_BEFORE = "command-before"
    COMMAND_AFTER = "command-after"
    FINISHING = "finishing"


class Trouble(StrEnum):
    """The kinds of `Problem`."""

    MISSING = "missing"
    UNREADABLE = "unreadable"
    CHANGED_WHILE_READ = "changed-while-read"
    METADATA = "metadata"
    DAMAGED = "damaged"
    UNWRITABLE = "unwritable"
    UNSAFE_NAME = "unsafe-name"
    NAME_CLASH = "name-clash"
    IGNORE_FILE = "ignore-file"  # it could not be used, and so left nothing out

    @property
    def is_loss(self) -> bool:
        """Whether the entry was left out, as opposed to handled with a caveat."""
        return self not in (
            Trouble.CHANGED_WHILE_READ,
            Trouble.METADATA,
            Trouble.NAME_CLASH,
            Trouble.IGNORE_FILE,
        )


@dataclass(frozen=True, slots=True)
class Problem:
    """Something wrong with one entry, which does not stop the job."""

    path: bytes
    trouble: Trouble
    detail: str = ""


@dataclass(slots=True)
class Status:
    """How far a job has come. Totals are None for as long as they are unknown."""

    phase: Phase = Phase.PREPARING
    files_done: int = 0
    bytes_done: int = 0
    files_total: int | None = None
    bytes_total: int | None = None
    problems: int = 0
    path: bytes = b""
    retrying: int = 0  # how many calls to a server have failed and wait for their next try


class Progress:
    """Connects a running job with its caller.

    The job counts its work and calls `checkpoint`. Any other thread may read `status`, pause and cancel.
    """

    def __init__(self) -> None:
        self._status = Status()
        self._changed = threading.Condition()
        self.paused = False
        self.cancelled = False

    def status(self) -> Status:
        with self._changed:
            return replace(self._status)

    def pause(self) -> None:
        self.paused = True

    def resume(self) -> None:
        with self._changed:
            self.paused = False
            self._changed.notify_all()

    def cancel(self) -> None:
        with self._changed:
            self.cancelled = True
            self._changed.notify_all()

    def checkpoint(self) -> None:
        """Waits while paused, and raises `Cancelled` once cancelled."""
        if self.paused:
            with self._changed:
                self._changed.wait_for(lambda: self.cancelled or not self.paused)
        if self.cancelled:
            raise Cancelled

    def begin(self, phase: Phase, *, files: int | None = None, size: int | None = None) -> None:
        with self._changed:
            old = self._status
            self._status = Status(
                phase, files_total=files, bytes_total=size, problems=old.problems, retrying=old.retrying
            )

    def expect(self, *, files: int, size: int) -> None:
        with self._changed:
            self._status.files_total = files
            self._status.bytes_total = size

    def advance(self, *, files: int = 0, size: int = 0, problems: int = 0, path: bytes = b"") -> None:
        with self._changed:
            status = self._status
            status.files_done += files
            status.bytes_done += size
            status.problems += problems
            status.path = path or status.path

    def count_retrying(self, change: int) -> None:
        with self._changed:
            self._status.retrying += change

    def mirror(self, status: Status) -> None:
        """Takes over the status of the same job in another process."""
        with self._changed:
            self._status = status
