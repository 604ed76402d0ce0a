"""What every kind of storage offers."""

import re
from enum import StrEnum
from typing import Protocol

from engine.progress import Progress

is_file_name = re.compile("[0-9a-f]{64}").fullmatch
# Keys and the config are read before anything is authenticated. Real ones have a few hundred bytes.
MAX_SMALL_FILE = 1 << 16


class FileType(StrEnum):
    """The values are the names in a repository's top folder."""

    CONFIG = "config"
    KEY = "keys"
    LOCK = "locks"
    SNAPSHOT = "snapshots"
    INDEX = "index"
    PACK = "data"


def length_to_read(type: FileType, length: int | None) -> int | None:
    """A key or config that is cut short by this then fails as damaged."""
    return MAX_SMALL_FILE if length is None and type in (FileType.KEY, FileType.CONFIG) else length


class Storage(Protocol):
    """Safe to use from several threads. Every failure is a `StorageError`.

    The config is the one file whose name is the empty string.
    """

    @property
    def location(self) -> str:
        """As a person would type it, without secrets."""

    @property
    def folder(self) -> str | None:
        """The path, if the files are on this computer."""

    @property
    def connections(self) -> int:
        """How many transfers at once are worthwhile."""

    def heed(self, progress: Progress | None) -> None:
        """From now on, its cancel ends a stalled call with `Cancelled`. Later calls get one short try."""

    def hurry(self) -> None:
        """From now on a person is waiting, so a lost server is given up on in seconds and not minutes."""

    def create(self) -> None:
        """Make room for a new repository. Nothing else may create its top folder."""

    def save(self, type: FileType, name: str, data: bytes) -> None:
        """On return the file is durable. It is never seen in part."""

    def load(self, type: FileType, name: str, offset: int = 0, length: int | None = None) -> bytes:
        """Raises `FileMissing` if there is no such file. A range past the end comes back short."""

    def list(self, type: FileType) -> dict[str, int]:
        """The names and sizes, without strays."""

    def delete(self, type: FileType, name: str) -> None:
        """A file that is already gone is no error."""

    def sweep(self) -> None:
        """Remove what interrupted writes left behind. Only under an exclusive lock."""

    def close(self) -> None: ...
