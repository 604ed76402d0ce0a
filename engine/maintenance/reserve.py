"""A little room set aside beside a repository, since freeing space on a full drive takes some."""

import contextlib
import os

from engine import system
from engine.atomic import write_atomically
from engine.repository.repository import Repository

FILE_NAME = "backstay-reserve"
SIZE = 8 << 20


def keep_reserve(repository: Repository) -> None:
    if folder := repository.storage.folder:
        with contextlib.suppress(OSError):
            path = os.path.join(folder, FILE_NAME)
            if not os.path.exists(path) and system.free_space(folder) > 2 * SIZE:
                # Random, so that a file system that compresses gives it real room.
                write_atomically(path, os.urandom(SIZE))


def make_room(repository: Repository) -> None:
    if folder := repository.storage.folder:
        with contextlib.suppress(OSError):
            if system.free_space(folder) < SIZE:
                os.unlink(os.path.join(folder, FILE_NAME))
