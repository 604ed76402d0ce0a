"""A little room set aside beside a repository, since freeing space on a full drive takes some."""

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
    """Around whatever adds data. The reserve comes first, since that job may be what fills the drive."""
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
    """Comes before taking the lock, which is a file too."""
    if folder := repository.storage.folder:
        with contextlib.suppress(OSError):
            if system.free_space(folder) < SIZE:
                os.unlink(os.path.join(folder, FILE_NAME))


def room_for_data(folder: str) -> int:
    """What is free, less what the next backup will first set aside."""
    return system.free_space(folder) - (SIZE if _wants_reserve(folder) else 0)


def _wants_reserve(folder: str) -> bool:
    return not os.path.exists(os.path.join(folder, FILE_NAME)) and system.free_space(folder) > 2 * SIZE


def _make_reserve(folder: str) -> str | None:
    """Its path, if it is new."""
    path = os.path.join(folder, FILE_NAME)
    with contextlib.suppress(OSError):
        if _wants_reserve(folder):
            # Random, so that a file system that compresses gives it real room.
            write_atomically(path, os.urandom(SIZE), owner=repository_owner(folder))
            return path
    return None
