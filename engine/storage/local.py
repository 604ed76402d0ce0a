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
    not_writable,
    reason,
)
from engine.progress import Progress
from engine.storage import layout
from engine.storage.errors import Action, storage_gone
from engine.storage.protocol import (
    FOLDER_NAME,
    MAX_SIZES,
    FileType,
    StorageKind,
    StorageOptions,
    is_file_name,
    label,
    length_to_read,
    too_large,
)
from engine.textfile import read_rest
from engine.translation import tr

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
    """Who should own the files that root adds: the config's owner, or the folder's while there is none."""
    for path in (f"{folder}/{FileType.CONFIG}", folder):
        with contextlib.suppress(FileNotFoundError, NotADirectoryError):
            return system.owner_to_keep(path)
    return None


def _describe_owner(path: str, *, writing: bool) -> str:
    """A sentence on who owns the file that was refused. For writing, it is the folder that counts."""
    path = system.nearest_existing(os.path.dirname(path) if writing else path)
    try:
        owner = system.owner_name(path)
    except OSError:
        return ""
    return tr("{path} belongs to the user {owner}.", path=path, owner=owner)


class LocalStorage:
    connections = 2

    def __init__(self, path: str) -> None:
        self.location = self.folder = os.path.abspath(path)

    def cancel_with(self, progress: Progress | None) -> None:
        pass

    def fail_fast(self) -> None:
        pass

    def create(self) -> None:
        with self._storage_errors(Action.CREATE):
            os.makedirs(self.folder, 0o700, exist_ok=True)
            owner = repository_owner(self.folder)
            for folder in layout.TOP_FOLDERS + layout.PACK_FOLDERS:
                system.make_folder(f"{self.folder}/{folder}", 0o700, owner)
            for folder in (f"{self.folder}/{FileType.PACK}", self.folder, os.path.dirname(self.folder)):
                system.sync_folder(folder)

    def save(self, type: FileType, name: str, data: bytes) -> None:
        path = self._path(type, name)
        with self._storage_errors(Action.WRITE):
            shared, owner = self._is_shared(), repository_owner(self.folder)
            mode = 0o440 if shared else 0o400
            try:
                write_atomically(path, data, mode=mode, owner=owner)
            except FileNotFoundError:
                self._make_folder(os.path.dirname(path), 0o770 if shared else 0o700, owner)
                write_atomically(path, data, mode=mode, owner=owner)

    def load(self, type: FileType, name: str, offset: int = 0, length: int | None = None) -> bytes:
        with self._storage_errors(Action.READ):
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
                # Reported as missing, so that one bad sector does not stop the restore of other blobs.
                self._require_repository()
                raise FileMissing(
                    tr(
                        "Cannot read the storage's file {file}: {reason}.",
                        file=label(type, name),
                        reason=reason(error),
                    )
                ) from error

    def list(self, type: FileType) -> dict[str, int]:
        with self._storage_errors(Action.READ):
            sizes = {}
            for entry in self._entries(type):
                # A pack in the wrong subfolder cannot be loaded, so it is not listed.
                if (
                    is_file_name(entry.name)
                    and entry.path == self._path(type, entry.name)
                    and entry.is_file()
                ):
                    with contextlib.suppress(FileNotFoundError):
                        sizes[entry.name] = entry.stat().st_size
            # An unplugged drive must not look like an empty repository, or one that has lost packs.
            if type == FileType.PACK or not (sizes or os.path.isdir(f"{self.folder}/{type}")):
                self._require_repository()
            return sizes

    def delete(self, type: FileType, name: str) -> None:
        path = self._path(type, name)
        with self._storage_errors(Action.DELETE):
            try:
                os.unlink(path)
            except FileNotFoundError:
                self._require_repository()
                return
            # A snapshot or index that came back after a power cut would point at deleted packs.
            if type not in (FileType.PACK, FileType.LOCK):
                system.sync_folder(os.path.dirname(path))

    def deletion_notice(self) -> str:
        return ""

    def archived(self, type: FileType) -> set[str]:
        return set()

    def remove_leftovers(self) -> None:
        with contextlib.suppress(OSError):
            for entry in (entry for type in layout.TYPES_WITH_LEFTOVERS for entry in self._entries(type)):
                if layout.is_leftover(entry.name):
                    with contextlib.suppress(OSError):
                        os.unlink(entry.path)

    def close(self) -> None:
        pass

    def _path(self, type: FileType, name: str) -> str:
        layout.require_valid(type, name)
        return f"{self.folder}/{layout.path_of(type, name)}"

    def _entries(self, type: FileType) -> Iterator[os.DirEntry[str]]:
        folders = layout.PACK_FOLDERS if type == FileType.PACK else (type.value,)
        for folder in folders:
            with (
                contextlib.suppress(FileNotFoundError, NotADirectoryError),
                os.scandir(f"{self.folder}/{folder}") as entries,
            ):
                # All at once, since some drives skip entries when one is deleted during the scan.
                yield from list(entries)

    def _is_shared(self) -> bool:
        """Whether new files should be readable by the group, which they are if the config is."""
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
            raise storage_gone(self.location)

    @contextlib.contextmanager
    def _storage_errors(self, action: Action) -> Iterator[None]:
        """Turns an `OSError` in the block into the `StorageError` that fits."""
        try:
            yield
        except OSError as error:
            message, writing = action.failed(self.location, reason(error)), action != Action.READ
            if error.errno == errno.EACCES and error.filename:
                raise (NotWritable if writing else NotReadable)(
                    f"{message} {_describe_owner(os.fsdecode(error.filename), writing=writing)}".strip()
                ) from error
            if system.is_out_of_space(error):
                raise StorageFull(message) from error
            if writing and error.errno in _REFUSALS:
                raise not_writable(message, error) from error
            raise StorageError(message) from error
