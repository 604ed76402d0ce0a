"""The temporary folder for backed-up files that the user opens in another program."""

import os
from pathlib import Path
from tempfile import TemporaryDirectory


class ViewingCopies:
    """Made on first use. It is outside the cache, which must hold nothing unencrypted."""

    def __init__(self) -> None:
        self._folder: TemporaryDirectory[str] | None = None

    def folder(self) -> Path:
        if not self._folder or not os.path.isdir(self._folder.name):
            self._folder = TemporaryDirectory(prefix="backstay-copies-", ignore_cleanup_errors=True)
        return Path(self._folder.name)

    def remove(self) -> None:
        if self._folder:
            self._folder.cleanup()
