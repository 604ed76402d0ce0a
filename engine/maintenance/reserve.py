"""Keeps a reserve file in a local repository, because cleaning up a full drive needs some free space."""

import contextlib
import os
from collections.abc import Iterator

from engine import system
from engine.atomic import write_atomically
from engine.errors import BackstayError, StorageFull
from engine.repository.repository import Repository
from engine.storage.local import repository_owner

FILE_NAME = "backstay-reserve"
SIZE = 8 << 20


@contextlib.contextmanager
def reserving(repository: Repository) -> Iterator[None]:
    """Makes the reserve before a job that adds data, because that job may fill the drive."""
    made = _make_reserve(folder) if (folder := repository.storage.folder) else None
    try:
        yield
    except BackstayError as error:
        # A job that is refused must leave the repository as it was.
        if made and not isinstance(error, StorageFull):
            with contextlib.suppress(OSError):
                os.unlink(made)
        raise


def make_room(repository: Repository) -> None:
    """Deletes the reserve if the drive is nearly full. Call it before locking, since a lock is a file."""
    if folder := repository.storage.folder:
        with contextlib.suppress(OSError):
            if system.free_space(folder) < SIZE:
                os.unlink(os.path.join(folder, FILE_NAME))


def room_for_data(folder: str) -> int:
    """The free space, less the reserve that the next backup will make."""
    return system.free_space(folder) - (SIZE if _wants_reserve(folder) else 0)


def _wants_reserve(folder: str) -> bool:
    return not os.path.exists(os.path.join(folder, FILE_NAME)) and system.free_space(folder) > 2 * SIZE


def _make_reserve(folder: str) -> str | None:
    """Makes the reserve if it is absent and there is room. Returns its path if it was made."""
    path = os.path.join(folder, FILE_NAME)
    with contextlib.suppress(OSError):
        if _wants_reserve(folder):
            # Random, so that a file system that compresses gives it real room.
            write_atomically(path, os.urandom(SIZE), owner=repository_owner(folder))
            return path
    return None
