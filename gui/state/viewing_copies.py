"""Where the copies lie that other programs open."""

import os
from pathlib import Path
from tempfile import TemporaryDirectory


class ViewingCopies:
    """Not in the cache, which must reveal nothing without the password."""

    def __init__(self) -> None:
        self._folder: TemporaryDirectory[str] | None = None

    def folder(self) -> Path:
        if not self._folder or not os.path.isdir(self._folder.name):
            self._folder = TemporaryDirectory(prefix="backstay-copies-", ignore_cleanup_errors=True)
        return Path(self._folder.name)

    def remove(self) -> None:
        if self._folder:
            self._folder.cleanup()
