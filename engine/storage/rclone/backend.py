"""Reaches a repository on any of rclone's remotes through a private `rclone serve restic`.

That answers most failures with a bare 500, and some with 404, so the cause is taken from its log.
"""

import contextlib
import re
import threading
import time
from collections.abc import Callable
from typing import TypeVar

from engine.errors import FileMissing, StorageError
from engine.storage import attempt
from engine.storage.backend import Upload
from engine.storage.errors import AccessDenied, Interrupted, RcloneFailed
from engine.storage.protocol import FileType, StorageOptions
from engine.storage.rclone.failures import failure, lacks_remote, means_missing
from engine.storage.rclone.process import USER, RcloneProcess
from engine.storage.rclone.target import ALIAS, Target
from engine.storage.rclone.trash import Trash, trash_of
from engine.storage.rest import RestBackend
from engine.translation import tr

T = TypeVar("T")

# rclone's object cache is off, since it would hide what other computers delete.
_SERVE = "serve restic --addr 127.0.0.1:0 --cache-objects=false --b2-hard-delete --drive-use-trash=false"
_BYPASS_RECYCLE_BIN = "--onedrive-hard-delete"


class RcloneBackend:
    def __init__(self, target: Target, options: StorageOptions) -> None:
        self.location = target.location
        self._target = target
        self._arguments = [*_SERVE.split(), *_limits(options), ALIAS]
        self._processes: dict[str, RcloneProcess] = {}  # by their extra flag
        self._starting = threading.Lock()
        self._has_worked = False
        self._trash: Trash | None = None
        self._finding_trash = threading.Lock()

    def create(self) -> None:
        self._ask(None, lambda rest: rest.create(), is_write=True)

    def save(self, type: FileType, name: str, upload: Upload) -> None:
        self._ask(name or type, lambda rest: rest.save(type, name, upload), is_write=True)

    def load(self, type: FileType, name: str, offset: int, length: int | None) -> bytes:
        return self._ask(name or type, lambda rest: rest.load(type, name, offset, length))

    def size(self, type: FileType, name: str) -> int | None:
        def size(rest: RestBackend) -> int:
            if (found := rest.size(type, name)) is None:
                raise FileMissing
            return found

        with contextlib.suppress(FileMissing):
            return self._ask(name or type, size)
        return None

    def list(self, type: FileType) -> dict[str, int]:
        try:
            return self._ask(type, lambda rest: rest.list(type))
        except (Interrupted, RcloneFailed):
            # The log often lacks a listing's cause. If the whole remote fails, this raises with it.
            self.size(FileType.CONFIG, "")
            raise

    def delete(self, type: FileType, name: str) -> None:
        def delete(rest: RestBackend) -> None:
            rest.delete(type, name)

        # Every job deletes its lock, which is too small to be worth another process.
        if type != FileType.LOCK and self._find_trash() == Trash.AVOIDABLE:
            try:
                return self._ask(name or type, delete, is_write=True, flag=_BYPASS_RECYCLE_BIN)
            except (AccessDenied, Interrupted):
                # An organisation can forbid it, and an old rclone does not know the flag.
                self._ask(name or type, delete, is_write=True)
                self._trash = Trash.UNAVOIDABLE
                return None
        return self._ask(name or type, delete, is_write=True)

    def deletion_notice(self) -> str:
        if self._find_trash() != Trash.UNAVOIDABLE:
            return ""
        return tr(
            "OneDrive keeps the deleted files in its recycle bin, where they still use space. "
            "Empty the recycle bin on OneDrive's website to free it."
        )

    def remove_leftovers(self) -> None:
        pass

    def close(self) -> None:
        with self._starting:
            processes, self._processes = self._processes, {}
        for process in processes.values():
            process.stop()

    def _find_trash(self) -> Trash:
        with self._finding_trash:
            self._trash = self._trash or trash_of(self._target)
            return self._trash

    def _ask(
        self,
        subject: str | None,
        request: Callable[[RestBackend], T],
        *,
        is_write: bool = False,
        flag: str = "",
    ) -> T:
        """Makes a request about a file or folder, and raises its real cause if it fails."""
        process, began = self._running(flag), time.monotonic()
        try:
            result = request(RestBackend(self.location, process.connect(), "/", USER, process.password))
        except FileMissing:
            if means_missing(said := process.cause(subject, began)):
                self._has_worked = True
                raise
            raise self._failure(said, is_write) from None
        except Interrupted as error:
            said = process.why_ended() or process.cause(subject, began) or str(error)
            raise self._failure(_readable(said), is_write) from None
        self._has_worked = True
        return result

    def _running(self, flag: str) -> RcloneProcess:
        process = self._started(flag)
        try:
            process.connect()
        except Interrupted as error:
            # It may have looked for its configuration just as another rclone was saving a token there.
            if lacks_remote(str(error)):
                return self._started(flag)
            raise self._failure(str(error), False) from None
        return process

    def _started(self, flag: str) -> RcloneProcess:
        with self._starting:
            attempt.checkpoint()
            if flag in self._processes and self._processes[flag].has_ended():
                self._processes.pop(flag).stop()
            if flag not in self._processes:
                self._processes[flag] = RcloneProcess(self._target, [*self._arguments, *flag.split()])
            return self._processes[flag]

    def _failure(self, said: str, is_write: bool) -> StorageError:
        return failure(self._target, said, is_write=is_write, has_worked=self._has_worked)


def _limits(options: StorageOptions) -> list[str]:
    """Has rclone keep to the limits too, since it sends and fetches in bursts of its own."""
    rates = [f"{limit}B" if limit > 0 else "off" for limit in (options.upload_limit, options.download_limit)]
    return [] if rates == ["off", "off"] else [f"--bwlimit={':'.join(rates)}"]


def _readable(said: str) -> str:
    """The message inside a failed listing's cause, which rclone logs as a dump of a Go value."""
    return (
        match[1].replace('\\"', '"')
        if (match := re.search(r'\b(?:msg|s):"((?:[^"\\]|\\.)*)"', said))
        else said
    )
