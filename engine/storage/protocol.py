"""The interface and the options of every kind of storage, and the limits on what is read from it."""

import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from typing import Protocol

from engine.errors import DamagedData, FileTooLarge, InvalidInput
from engine.progress import Progress
from engine.textfile import describe_limit
from engine.translation import tr

is_file_name = re.compile("[0-9a-f]{64}").fullmatch

# The folder that Backstay makes on a drive or server that holds other files.
FOLDER_NAME = "Backstay"


class FileType(StrEnum):
    """The kinds of file in a repository. The values are the names in its top folder."""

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
        raise FileTooLarge(
            tr(
                "The storage's file {file} is said to hold a piece of more than {limit}, which is too "
                "large to read.",
                file=label(type, name),
                limit=limit,
            )
        )
    return MAX_SIZES[type] if length is None and type == FileType.KEY else length


def too_large(type: FileType, name: str) -> FileTooLarge:
    limit = describe_limit(MAX_SIZES[type])
    return FileTooLarge(
        tr(
            "The storage's file {file} is larger than {limit}, which is too large to read.",
            file=label(type, name),
            limit=limit,
        )
    )


def damaged(type: FileType, name: str, cause: object) -> DamagedData:
    return DamagedData(
        tr("The storage's file {file} is damaged: {reason}.", file=label(type, name), reason=cause)
    )


def label(type: FileType, name: str) -> str:
    """The file's name in a message."""
    return f"{type}/{name[:8]}".rstrip("/")


class Storage(Protocol):
    """Holds the files of one repository. It is safe to use from several threads.

    Every failure but `FileTooLarge` is a `StorageError`. The config's name is the empty string.
    """

    @property
    def location(self) -> str:
        """The location as a person would type it, without secrets."""

    @property
    def folder(self) -> str | None:
        """The path, if the files are on this computer."""

    @property
    def connections(self) -> int:
        """How many transfers at once are worthwhile."""

    def cancel_with(self, progress: Progress | None) -> None:
        """Lets this progress cancel a stalled call. After a cancel, each later call gets one short try."""

    def fail_fast(self) -> None:
        """Gives up on a lost server in seconds instead of minutes from now on, as a person is waiting."""

    def create(self) -> None:
        """Creates the folders of a new repository. No other method may create its top folder."""

    def save(self, type: FileType, name: str, data: bytes) -> None:
        """Writes a file atomically and durably."""

    def load(self, type: FileType, name: str, offset: int = 0, length: int | None = None) -> bytes:
        """Reads a file, or a range of it. A range past the end comes back short.

        Raises `FileMissing` if there is no such file, and `FileTooLarge` past `MAX_SIZES` or `MAX_RANGE`.
        """

    def list(self, type: FileType) -> dict[str, int]:
        """The size of each file by name. Files whose name is not an ID are left out."""

    def delete(self, type: FileType, name: str) -> None:
        """Deletes a file. It is no error if the file is already gone."""

    def deletion_notice(self) -> str:
        """Whole sentences that explain why deleting frees no space here, or not at once. Usually empty."""

    def archived(self, type: FileType) -> set[str]:
        """Which files of the latest listing are in an archive, where they cannot be read."""

    def remove_leftovers(self) -> None:
        """Removes the temporary files of interrupted writes. Call it only under an exclusive lock."""

    def close(self) -> None: ...


@dataclass(frozen=True)
class StorageOptions:
    """Login and transfer settings. They hold no secret, so they may be saved. Each kind uses only some."""

    user: str = ""  # SFTP and REST, unless the location names one
    identity_file: str = ""  # SFTP
    key_id: str = ""  # S3
    region: str = ""  # S3
    ca_file: str = ""  # REST and S3, in place of the system's authorities
    client_certificate_file: str = ""  # REST and S3: the certificate and its key in one PEM file
    upload_limit: int = 0  # bytes a second, or 0 for none
    use_environment: bool = False  # whether restic's variables fill in what is left empty
    download_limit: int = 0  # like `upload_limit`

    def variable(self, *names: str) -> str:
        """The first of these environment variables that is set, if they apply."""
        return next(filter(None, map(os.environ.get, names)), "") if self.use_environment else ""


class Folders(Protocol):
    """The folders at and below a location on a server, which need not be a repository or even exist.

    A path is relative to that location, with "/" between its parts, and the empty path is the location.
    As with a `Backend`, each call is one try in an attempt's thread, several may run at once, and a failure
    is a `StorageError`.
    """

    def list(self, path: str) -> list[str] | None:
        """The names of the folders in a folder, in any order. None if there is no such folder."""

    def has_file(self, path: str) -> bool: ...

    def make(self, path: str) -> None:
        """Makes a folder in one that exists. It is no error if the folder is already there."""

    def free_space(self) -> int | None:
        """The bytes that the location has room for, or would once it is made. None if that is unknown."""

    def close(self) -> None: ...


@dataclass(frozen=True)
class StorageKind:
    """A kind of storage, such as SFTP. Its module must import network libraries only when opening."""

    prefix: str  # of its locations, without the colon
    example: str  # a location, to show how one is written
    open: Callable[[str, StorageOptions, str], Storage]  # from a location, its options and its secret
    suggest_name: Callable[[str], str]  # a short name for a location
    # Takes the same as `open`, and also a location without a folder. None if the server cannot list folders.
    open_folders: Callable[[str, StorageOptions, str], Folders] | None = None
    is_known_to_restic: bool = True  # if not, restic needs the files in a folder, or through rclone

    def invalid_location(self) -> InvalidInput:
        """The error for a mistyped location. It does not repeat the location, which may hold a password."""
        return InvalidInput(
            tr(
                "That is not a valid “{kind}:” location. Write it like {example}.",
                kind=self.prefix,
                example=self.example,
            )
        )


def name_on_server(server: str, path: str) -> str:
    """A short name for a folder on a server. Backstay's own is skipped, or messages would confuse the two."""
    folder = f"/{path}".rstrip("/").removesuffix(f"/{FOLDER_NAME}").rpartition("/")[2]
    return tr("{folder} on {server}", folder=folder, server=server) if folder else server
