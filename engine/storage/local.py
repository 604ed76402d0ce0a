"""The storage kind for a folder on this computer or on a mounted drive."""

import contextlib
import errno
import os
import stat
from collections.abc import Iterator

from engine import system
from engine.atomic import write_atomically
from engine.errors import (
    FileMissing,
    NotReadable,
    NotWritable,
    StorageError,
    StorageFull,
    Unreachable,
    reason,
)
from engine.progress import Progress
from engine.storage import layout
from engine.storage.kind import StorageKind
from engine.storage.options import StorageOptions
from engine.storage.protocol import MAX_SIZES, FileType, is_file_name, length_to_read, too_large
from engine.textfile import read_rest
from engine.translation import tr

# The folder that Backstay makes on a drive that holds other files.
FOLDER_NAME = "Backstay"
_REFUSALS = frozenset({errno.EACCES, errno.EPERM, errno.EROFS, errno.ENOTDIR, errno.EEXIST})


def _open(location: str, options: StorageOptions, secret: str) -> "LocalStorage":
    return LocalStorage(location.removeprefix("local:"))


def _suggest_name(location: str) -> str:
    """The folder's name. For Backstay's own folder it is the drive's, or messages would confuse the two."""
    parent, name = os.path.split(location.rstrip(os.sep))
    if name == FOLDER_NAME:
        return system.drive_name(parent) or tr("Backup folder")
    return name or location


KIND = StorageKind("local", "local:/path", _open, _suggest_name)


def repository_owner(folder: str) -> system.Owner | None:
    """Whom root gives new files to: the owner of the config, or of the folder while there is no config."""
    for path in (f"{folder}/{FileType.CONFIG}", folder):
        with contextlib.suppress(FileNotFoundError, NotADirectoryError):
            return system.owner_to_keep(path)
    return None


def _obstacle(path: str, *, writing: bool) -> str:
    """Names the file or folder that we were refused, and its owner. Writing needs the folder's permission."""
    path = system.nearest_existing(os.path.dirname(path) if writing else path)
    try:
        owner = system.owner_name(path)
    except OSError:
        return ""
    return f"{path} belongs to {owner}."


class LocalStorage:
    connections = 2

    def __init__(self, path: str) -> None:
        self.location = self.folder = os.path.abspath(path)

    def heed(self, progress: Progress | None) -> None:
        pass

    def hurry(self) -> None:
        pass

    def create(self) -> None:
        with self._translating("create a repository in", writing=True):
            os.makedirs(self.folder, 0o700, exist_ok=True)
            owner = repository_owner(self.folder)
            for folder in layout.TOP_FOLDERS + layout.PACK_FOLDERS:
                system.make_folder(f"{self.folder}/{folder}", 0o700, owner)
            for folder in (f"{self.folder}/{FileType.PACK}", self.folder, os.path.dirname(self.folder)):
                system.sync_folder(folder)

    def save(self, type: FileType, name: str, data: bytes) -> None:
        path = self._path(type, name)
        with self._translating("write to", writing=True):
            shared, owner = self._is_shared(), repository_owner(self.folder)
            mode = 0o440 if shared else 0o400
            try:
                write_atomically(path, data, mode=mode, owner=owner)
            except FileNotFoundError:
                self._make_folder(os.path.dirname(path), 0o770 if shared else 0o700, owner)
                write_atomically(path, data, mode=mode, owner=owner)

    def load(self, type: FileType, name: str, offset: int = 0, length: int | None = None) -> bytes:
        with self._translating("read from"):
            try:
                with open(self._path(type, name), "rb") as file:
                    file.seek(offset)
                    if (length := length_to_read(type, name, length)) is not None:
                        return file.read(length)
                    if (data := read_rest(file, MAX_SIZES[type])) is None:
                        raise too_large(type, name)
                    return data
            except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
                if type != FileType.CONFIG:
                    self._require_repository()
                raise layout.missing(type, name) from None
            except OSError as error:
                if type != FileType.PACK or error.errno != errno.EIO:
                    raise
                # A bad sector costs the blobs on it, and must not keep the others from being restored.
                self._require_repository()
                raise FileMissing(f"Cannot read {type}/{name[:8]}: {reason(error)}.") from error

    def list(self, type: FileType) -> dict[str, int]:
        with self._translating("read from"):
            sizes = {}
            for entry in self._entries(type):
                # A pack in another's folder cannot be loaded, so it must not pass for being there.
                if (
                    is_file_name(entry.name)
                    and entry.path == self._path(type, entry.name)
                    and entry.is_file()
                ):
                    with contextlib.suppress(FileNotFoundError):
                        sizes[entry.name] = entry.stat().st_size
            # An unplugged drive must not pass for an empty repository, nor for one that has lost some packs.
            if type == FileType.PACK or not (sizes or os.path.isdir(f"{self.folder}/{type}")):
                self._require_repository()
            return sizes

    def delete(self, type: FileType, name: str) -> None:
        path = self._path(type, name)
        with self._translating("delete from", writing=True):
            try:
                os.unlink(path)
            except FileNotFoundError:
                self._require_repository()
                return
            # A snapshot or index that came back after a power cut would point at deleted packs.
            if type not in (FileType.PACK, FileType.LOCK):
                system.sync_folder(os.path.dirname(path))

    def sweep(self) -> None:
        with contextlib.suppress(OSError):
            for entry in (entry for type in layout.SWEPT for entry in self._entries(type)):
                if layout.is_leftover(entry.name):
                    with contextlib.suppress(OSError):
                        os.unlink(entry.path)

    def close(self) -> None:
        pass

    def _path(self, type: FileType, name: str) -> str:
        layout.require_valid(type, name)
        return f"{self.folder}/{layout.path_of(type, name)}"

    def _entries(self, type: FileType) -> Iterator[os.DirEntry[str]]:
        for folder in layout.folders_of(type):
            with (
                contextlib.suppress(FileNotFoundError, NotADirectoryError),
                os.scandir(f"{self.folder}/{folder}") as entries,
            ):
                # All at once, since some drives skip entries when one is deleted during the scan.
                yield from list(entries)

    def _is_shared(self) -> bool:
        """A config that the group may read asks for the same on every new file."""
        try:
            return bool(os.stat(self._path(FileType.CONFIG, "")).st_mode & stat.S_IRGRP)
        except FileNotFoundError:
            return False

    def _make_folder(self, path: str, mode: int, owner: system.Owner | None) -> None:
        self._require_repository()
        parent = os.path.dirname(path)
        if not os.path.isdir(parent):
            self._make_folder(parent, mode, owner)
        with contextlib.suppress(FileExistsError):
            system.make_folder(path, mode, owner)
        system.sync_folder(parent)

    def _require_repository(self) -> None:
        if not os.path.isfile(self._path(FileType.CONFIG, "")):
            raise Unreachable(f"The repository at {self.location} is not there.")

    @contextlib.contextmanager
    def _translating(self, deed: str, *, writing: bool = False) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            message = f"Cannot {deed} {self.location}: {reason(error)}."
            if error.errno == errno.EACCES and error.filename:
                raise (NotWritable if writing else NotReadable)(
                    f"{message} {_obstacle(os.fsdecode(error.filename), writing=writing)}".strip()
                ) from error
            if error.errno in (errno.ENOSPC, errno.EDQUOT):
                raise StorageFull(message) from error
            if writing and error.errno in _REFUSALS:
                raise NotWritable(message) from error
            raise StorageError(message) from error
