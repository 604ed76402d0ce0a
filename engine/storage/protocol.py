"""What every kind of storage offers."""

import re
from enum import StrEnum
from typing import Protocol

from engine.errors import FileTooLarge
from engine.progress import Progress
from engine.textfile import describe_limit

is_file_name = re.compile("[0-9a-f]{64}").fullmatch


class FileType(StrEnum):
    """The values are the names in a repository's top folder."""

    CONFIG = "config"
    KEY = "keys"
    LOCK = "locks"
    SNAPSHOT = "snapshots"
    INDEX = "index"
    PACK = "data"


# The most that is read of a file at once. A real key, lock or config has a few hundred bytes.
MAX_SIZES = {
    FileType.CONFIG: 64 << 10,
    FileType.KEY: 64 << 10,
    FileType.LOCK: 64 << 10,
    FileType.SNAPSHOT: 128 << 20,
    FileType.INDEX: 400 << 20,
    FileType.PACK: 256 << 20,  # a larger one may be sound, and is read in ranges
}
MAX_RANGE = 901 << 20  # room for the largest blob


def length_to_read(type: FileType, name: str, length: int | None) -> int | None:
    """The length of a read, within the limits. None stands for the rest of the file.

    A key is cut short instead of refused, so that check and repair can hash it like any damaged key.
    """
    if length is not None and length > MAX_RANGE:
        limit = describe_limit(MAX_RANGE)
        raise FileTooLarge(f"A piece of the repository's file {label(type, name)} claims more than {limit}.")
    return MAX_SIZES[type] if length is None and type == FileType.KEY else length


def too_large(type: FileType, name: str) -> FileTooLarge:
    limit = describe_limit(MAX_SIZES[type])
    return FileTooLarge(
        f"The repository's file {label(type, name)} is larger than {limit}, the limit for its kind."
    )


def label(type: FileType, name: str) -> str:
    """The file's name in a message."""
    return f"{type}/{name[:8]}".rstrip("/")


class Storage(Protocol):
    """Safe to use from several threads. Every failure but `FileTooLarge` is a `StorageError`.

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
        """Raises `FileMissing` if there is no such file. A range past the end comes back short.

        Raises `FileTooLarge` past `MAX_SIZES`, or with a length past `MAX_RANGE`.
        """

    def list(self, type: FileType) -> dict[str, int]:
        """The names and sizes, without strays."""

    def delete(self, type: FileType, name: str) -> None:
        """A file that is already gone is no error."""

    def sweep(self) -> None:
        """Remove what interrupted writes left behind. Only under an exclusive lock."""

    def close(self) -> None: ...
