"""Opening the user's files, and writing new ones that are either whole or absent."""

import contextlib
import io
import os
import secrets
import stat
from collections.abc import Iterator
from typing import BinaryIO

from engine import atomic
from engine.errors import InvalidInput, reason
from engine.tar.errors import ExportFailed, Malformed, shown

BUFFER = 1 << 20


def open_regular(path: str) -> io.BufferedReader:
    # Looked at first, since opening a pipe that nobody writes to would never return.
    if not stat.S_ISREG(os.stat(path).st_mode):
        raise Malformed("it is not a regular file")
    return io.BufferedReader(io.FileIO(path))


def require_place(path: str) -> None:
    """Raises unless a new file can take this name."""
    if not os.path.basename(path) or (os.path.exists(path) and not os.path.isfile(path)):
        raise InvalidInput(f"“{shown(path)}” is not the name of a regular file.")
    if not os.path.isdir(folder := os.path.dirname(os.path.realpath(path))):
        raise InvalidInput(f"{shown(path)} cannot be written: there is no folder {shown(folder)}.")


@contextlib.contextmanager
def new_file(path: str) -> Iterator[BinaryIO]:
    """It takes its name only once it is whole and durable. Only its owner can read it."""
    require_place(path)
    target = os.path.realpath(path)
    temporary = os.path.join(os.path.dirname(target), f".backstay-{secrets.token_hex(6)}")
    try:
        with open(os.open(temporary, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb", BUFFER) as file:
            yield file
            make_durable(file)
        os.replace(temporary, target)
        atomic.sync_folder(os.path.dirname(target))
    except OSError as error:
        raise ExportFailed(f"{shown(path)} cannot be written: {reason(error)}.") from error
    finally:
        with contextlib.suppress(OSError):
            os.unlink(temporary)


def make_durable(file: BinaryIO) -> None:
    file.flush()
    atomic.sync(file.fileno())
