"""Opens archives and .snar files for reading, and creates new ones."""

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
from engine.translation import tr


def open_regular(path: str) -> io.BufferedReader:
    # Checked before opening, since opening a pipe that nobody writes to would never return.
    if not stat.S_ISREG(os.stat(path).st_mode):
        raise Malformed(tr("it is not a regular file"))
    return io.BufferedReader(io.FileIO(path))


def require_output_path(path: str) -> None:
    """Raises unless a new file can take this name."""
    if not os.path.basename(path) or (os.path.exists(path) and not os.path.isfile(path)):
        raise InvalidInput(tr("“{path}” is not the name of a regular file.", path=shown(path)))
    if not os.path.isdir(folder := os.path.dirname(os.path.realpath(path))):
        raise InvalidInput(
            tr(
                "{path} cannot be written: there is no folder {folder}.",
                path=shown(path),
                folder=shown(folder),
            )
        )


@contextlib.contextmanager
def new_file(path: str) -> Iterator[BinaryIO]:
    """A private file that gets its name only once it is complete and on disk."""
    require_output_path(path)
    try:
        with new_output_file(os.path.realpath(path), WriteMode.OVER) as file:
            yield file
    except OSError as error:
        raise ExportFailed(
            tr("{path} cannot be written: {cause}.", path=shown(path), cause=reason(error))
        ) from error
