"""Makes all that was written to some file systems survive a power cut, with one call for each."""

import errno
import os
from typing import Self

from engine.system.files import UNSUPPORTED, sync


class FileSystemSync:
    """Add a folder before writing into it: the system reports only the write errors from then on."""

    def __init__(self) -> None:
        self._folders: dict[int, tuple[bytes, int]] = {}  # a path and its descriptor, by device

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        while self._folders:
            os.close(self._folders.popitem()[1][1])

    def add(self, folder: bytes) -> None:
        if (device := os.stat(folder).st_dev) not in self._folders:
            self._folders[device] = folder, os.open(folder, os.O_RDONLY | os.O_DIRECTORY)

    def finish(self) -> None:
        """Waits until the data is on the drives. An `OSError` names a folder on the one that failed."""
        for folder, descriptor in self._folders.values():
            try:
                _syncfs(descriptor)
                sync(descriptor)  # syncfs does not reach the program behind a FUSE drive
            except OSError as error:
                raise OSError(error.errno, error.strerror, folder) from error


def _syncfs(descriptor: int) -> None:
    import ctypes

    syncfs = getattr(ctypes.CDLL(None, use_errno=True), "syncfs", None)
    if syncfs and not syncfs(descriptor):
        return
    if (code := ctypes.get_errno() if syncfs else errno.ENOSYS) not in UNSUPPORTED:
        raise OSError(code, os.strerror(code))
    os.sync()
