"""Opening the user's files, and writing new ones that are either whole or absent."""

import contextlib
import io
import os
import stat
from collections.abc import Iterator
from typing import BinaryIO

from engine.errors import InvalidInput, reason
from engine.restore.conflict import WriteMode
from engine.restore.writing import new_output_file
from engine.tar.errors import ExportFailed, Malformed, shown


def open_regular(path: str) -> io.BufferedReader:
    # Looked at first, since opening a pipe that nobody writes to would never return.
    if not stat.S_ISREG(os.stat(path).st_mode):
        raise Malformed("it is not a regular file")
    return io.BufferedReader(io.FileIO(path))


def require_output_path(path: str) -> None:
    """Raises unless a new file can take this name."""
    if not os.path.basename(path) or (os.path.exists(path) and not os.path.isfile(path)):
        raise InvalidInput(f"“{shown(path)}” is not the name of a regular file.")
    if not os.path.isdir(folder := os.path.dirname(os.path.realpath(path))):
        raise InvalidInput(f"{shown(path)} cannot be written: there is no folder {shown(folder)}.")


@contextlib.contextmanager
def new_file(path: str) -> Iterator[BinaryIO]:
    """It takes its name only once it is whole and durable. Only its owner can read it."""
    require_output_path(path)
    try:
        with new_output_file(os.path.realpath(path), WriteMode.OVER) as file:
            yield file
    except OSError as error:
        raise ExportFailed(f"{shown(path)} cannot be written: {reason(error)}.") from error
