"""Browses the folders of any kind of server, for a person who is waiting."""

import contextlib
import posixpath
import re
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import TypeVar

from engine.errors import InvalidInput, StorageError
from engine.storage.backend import CONNECTIONS
from engine.storage.layout import TOP_FOLDERS
from engine.storage.protocol import FOLDER_NAME, FileType, Folders
from engine.storage.retry import Retrier
from engine.translation import tr

T = TypeVar("T")

# Each folder takes a request to find out whether it holds a backup. Those not reached by then stay unmarked.
MARKING_SECONDS = 5.0
MAX_NAME = 255


@dataclass(frozen=True)
class FolderListing:
    path: str
    holds_backup: bool
    folders: dict[str, bool | None]  # in alphabetical order, whether each holds a backup, if that is known

    @property
    def path_for_backup(self) -> str:
        """Where a backup goes if this folder is chosen. It gets its own, apart from other files."""
        is_own = self.holds_backup or posixpath.basename(self.path) == FOLDER_NAME
        return self.path if is_own else posixpath.join(self.path, FOLDER_NAME)


class ServerBrowser:
    """Adds retries to a kind's `Folders`, and finds the backups among them."""

    def __init__(self, folders: Folders) -> None:
        self._folders = folders
        self._retrier = Retrier()
        self._retrier.fails_fast = True

    def list(self, path: str) -> FolderListing:
        """Lists a folder or, if it does not exist, the nearest one above it that does."""
        path = path.rstrip("/") or path[:1]
        while (names := self._run(self._folders.list, path)) is None and posixpath.dirname(path) != path:
            path = posixpath.dirname(path)
        if FileType.KEY in (names or ()) and self._has_config(path):
            return FolderListing(path, True, {})
        shown = sorted((name for name in names or () if not name.startswith(".")), key=str.casefold)
        deadline = time.monotonic() + MARKING_SECONDS

        def mark(name: str) -> bool | None:
            return self._holds_backup(posixpath.join(path, name)) if time.monotonic() < deadline else None

        with ThreadPoolExecutor(CONNECTIONS) as pool:
            return FolderListing(path, False, dict(zip(shown, pool.map(mark, shown), strict=True)))

    def path_for_typed(self, path: str, *, is_new: bool) -> str:
        """The path, or its Backstay folder if the backup is there or would mix with other folders."""
        with contextlib.suppress(StorageError, InvalidInput):  # not every login may list folders
            listing = self.list(path)
            # An interrupted set-up leaves a repository's own folders behind.
            is_meant = listing.folders.keys() - TOP_FOLDERS if is_new else listing.folders.get(FOLDER_NAME)
            if is_meant and listing.path.strip("/") == path.strip("/"):
                return listing.path_for_backup
        return path

    def make(self, parent: str, name: str) -> FolderListing:
        """Makes a folder, and lists it."""
        if name in ("", ".", "..") or re.search(r"[/\\\0-\x1f]", name):
            raise InvalidInput(tr("A folder needs a name, without slashes."))
        if len(name.encode(errors="replace")) > MAX_NAME:
            raise InvalidInput(tr("That name is too long for a folder."))
        path = posixpath.join(parent, name)
        self._run(self._folders.make, path)
        listing = self.list(path)
        # Some services have no empty folders.
        return listing if listing.path == path else FolderListing(path, False, {})

    def free_space(self) -> int | None:
        """None if the server does not tell, for whatever reason."""
        with contextlib.suppress(StorageError):
            return self._retrier.run(self._folders.free_space, prompt=True)
        return None

    def close(self) -> None:
        self._folders.close()

    def _holds_backup(self, path: str) -> bool | None:
        with contextlib.suppress(StorageError):  # it may be another user's folder
            return self._has_config(path) and FileType.KEY in (self._run(self._folders.list, path) or ())
        return None

    def _has_config(self, path: str) -> bool:
        return self._run(self._folders.has_file, posixpath.join(path, FileType.CONFIG))

    def _run(self, call: Callable[[str], T], path: str) -> T:
        return self._retrier.run(lambda: call(path))
