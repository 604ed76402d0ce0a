"""Mounts a repository's snapshots in a folder, and serves them from this process."""

import contextlib
import functools
import os
import threading
from collections import deque
from collections.abc import Callable
from typing import NamedTuple, Self

from engine import system
from engine.errors import CannotMount, InvalidInput, NotFound, reason
from engine.format.ids import ID
from engine.format.snapshot import Snapshot
from engine.mount.file_system import SnapshotFileSystem
from engine.mount.layout import Layout
from engine.mount.records import open_mounts, recording_mount
from engine.repository.lock import Lock
from engine.repository.repository import Repository
from engine.repository.snapshots import SnapshotFilter
from engine.translation import tr

FAILURES_KEPT = 100


class ReadFailure(NamedTuple):
    """A path, below the mount's folder, for which a program got an I/O error."""

    path: bytes
    error: Exception


class SnapshotMount:
    """Mounted from when it is made until it is closed, is unmounted from outside, or this process ends."""

    def __init__(
        self,
        repository: Repository,
        folder: str | None = None,
        among: SnapshotFilter | None = None,
        *,
        locks: bool = False,
    ) -> None:
        """Without a folder, a temporary one is made. With `locks`, other computers cannot clean up."""
        system.require_fuse()
        self._repository = repository
        self._failures: deque[ReadFailure] = deque(maxlen=FAILURES_KEPT)
        self._failed_paths: set[bytes] = set()
        self._opening = threading.Lock()
        with contextlib.ExitStack() as stack:
            open_mounts(repository.profile, repository.id)  # which removes any that a crash left behind
            chosen = None if folder is None else require_mount_point(folder, repository)
            if locks:
                self._lock(stack)
            self._layout = Layout(repository, among or SnapshotFilter())
            repository.refresh_index()
            self.folder = chosen or _temporary_folder()
            self._record_tree: Callable[[ID], None] = stack.enter_context(
                recording_mount(repository.profile, repository.id, self.folder)
            )
            self._files = files = SnapshotFileSystem(repository, self._layout, self._open, self._fail)
            stack.callback(files.close)
            self._mounted = system.MountedFolder(files, self.folder, is_temporary=not chosen)
            stack.callback(self._mounted.close)
            self._stack = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._stack.close()

    def wait(self, seconds: float) -> bool:
        """Waits for it to be unmounted from outside, and returns whether that has happened."""
        return self._mounted.ended.wait(seconds) or not system.shows_snapshots(self.folder)

    def folder_of(self, snapshot: Snapshot) -> str:
        """The folder in which a snapshot's root appears. A moved snapshot has its stored paths there."""
        if not self._layout.path_of(snapshot):
            self._layout.refresh()
        if not (path := self._layout.path_of(snapshot)):
            raise NotFound(tr("This snapshot is no longer in the storage."))
        self._open(snapshot)
        return os.path.join(self.folder, os.fsdecode(path))

    def count_reads(self) -> int:
        """How often programs have read from its files."""
        return self._files.reads

    def take_failures(self) -> list[ReadFailure]:
        """The failures since the last call. Each path is given only once."""
        return [self._failures.popleft() for _ in range(len(self._failures))]

    def _lock(self, stack: contextlib.ExitStack) -> None:
        """Takes a shared lock if one can be written.

        The repository is not told of it, so that it still follows the blobs that our own clean-ups move.
        """
        repository = self._repository
        new_lock = functools.partial(
            Lock,
            repository.files,
            exclusive=False,
            profile=repository.profile,
            repository_id=repository.id,
            is_mount=True,
        )
        if notice := stack.enter_context(
            repository.lock_wait.retrying(lambda: new_lock().held_if_possible())
        ):
            repository.warn(notice)

    def _open(self, snapshot: Snapshot) -> None:
        with self._opening:
            if snapshot.id not in self._layout.opened:
                self._repository.refresh_index()  # the snapshot may be newer than the mount
                self._record_tree(snapshot.as_stored.tree)
                self._layout.opened.add(snapshot.id)

    def _fail(self, path: bytes, error: Exception) -> None:
        if path not in self._failed_paths:
            self._failed_paths.add(path)
            self._failures.append(ReadFailure(path, error))


def require_mount_point(folder: str, repository: Repository | None = None) -> str:
    """The folder's path without links. It must be empty, or a backup would take its files for deleted."""
    real = os.path.join(
        os.path.realpath(os.path.dirname(path := os.path.abspath(folder))), os.path.basename(path)
    )
    system.unmount_if_dead(real)
    real = os.path.realpath(real)
    try:
        if not folder or os.listdir(real):
            raise InvalidInput(tr("{folder} is not empty. Choose an empty folder.", folder=folder))
    except OSError as error:
        raise CannotMount(
            tr("Cannot show the snapshots in {folder}: {reason}.", folder=folder, reason=reason(error))
        ) from error
    if repository and repository.storage.folder and system.is_within(real, repository.storage.folder):
        raise InvalidInput(tr("{folder} is part of the storage. Choose another folder.", folder=folder))
    return real


def _temporary_folder() -> str:
    try:
        return os.path.realpath(system.make_mount_folder())
    except OSError as error:
        raise CannotMount(
            tr("Cannot make a folder to show the snapshots in: {reason}.", reason=reason(error))
        ) from error
