"""Reads and writes a repository's files on an SMB share."""

import contextlib
import posixpath

from smbprotocol.open import FilePipePrinterAccessMask as Access

from engine.storage.backend import Upload, in_parallel
from engine.storage.errors import Action, RepositoryGone, incomplete_listing, storage_gone
from engine.storage.layout import (
    TOP_FOLDERS,
    TYPES_WITH_LEFTOVERS,
    is_leftover,
    is_pack_folder,
    missing,
    path_of,
    temporary_for,
)
from engine.storage.protocol import MAX_SIZES, FileType, too_large
from engine.storage.smb import SmbAddress, files
from engine.storage.smb.pool import SessionPool
from engine.storage.smb.session import Session


class SmbBackend:
    def __init__(self, location: str, address: SmbAddress, password: str) -> None:
        self.location = location
        self._address = address
        self._share, _, self._top = address.path.partition("/")
        self._pool = SessionPool(location, address, password)

    def create(self) -> None:
        with self._pool.lend(self._share, Action.CREATE) as session:
            self._make_folders(session, "", self._top)
            for name in TOP_FOLDERS:
                self._make_folders(session, self._top, name)

    def save(self, type: FileType, name: str, upload: Upload) -> None:
        path = self._path(type, name)
        temporary = temporary_for(path)
        with self._pool.lend(self._share, Action.WRITE) as session:
            with contextlib.suppress(*files.ABSENT):
                files.write_new(session, temporary, path, upload)
                return
            if files.size(session, self._path(FileType.CONFIG, "")) is None:
                raise storage_gone(self.location, RepositoryGone)
            self._make_folders(session, self._top, posixpath.dirname(path_of(type, name)))
            files.write_new(session, temporary, path, upload)

    def load(self, type: FileType, name: str, offset: int, length: int | None) -> bytes:
        with self._pool.lend(self._share, Action.READ) as session:
            try:
                with files.opened(session, self._path(type, name), Access.FILE_READ_DATA) as file:
                    size = file.end_of_file
                    if length is None and size - offset > MAX_SIZES[type]:
                        raise too_large(type, name)
                    end = size if length is None else min(size, offset + length)
                    return files.read(session, file, offset, end)
            except files.ABSENT:
                raise missing(type, name) from None

    def size(self, type: FileType, name: str) -> int | None:
        with self._pool.lend(self._share, Action.READ) as session:
            return files.size(session, self._path(type, name))

    def list(self, type: FileType) -> dict[str, int]:
        named = ((path, posixpath.basename(path), size) for path, size in self._files(type).items())
        return {name: size for path, name, size in named if path == self._path(type, name)}

    def delete(self, type: FileType, name: str) -> None:
        with self._pool.lend(self._share, Action.DELETE) as session:
            try:
                files.delete(session, self._path(type, name))
            except files.ABSENT:
                raise missing(type, name) from None

    def remove_leftovers(self) -> None:
        for type in TYPES_WITH_LEFTOVERS:
            for path in self._files(type):
                if is_leftover(posixpath.basename(path)):
                    with self._pool.lend(self._share, Action.DELETE) as session:
                        files.delete(session, path)

    def close(self) -> None:
        self._pool.close()

    def _path(self, type: FileType, name: str) -> str:
        return posixpath.join(self._top, path_of(type, name))

    def _make_folders(self, session: Session, folder: str, below: str) -> None:
        for name in filter(None, below.split("/")):
            folder = posixpath.join(folder, name)
            files.make_folder(session, folder)

    def _files(self, type: FileType) -> dict[str, int]:
        """The size of each file by path, including files whose name is not an ID."""
        top = posixpath.join(self._top, type)
        listings = {top: self._children(top) or ()}
        if type == FileType.PACK:
            folders = [f"{top}/{each.name}" for each in listings.pop(top) if is_pack_folder(each.name)]
            for folder, listing in in_parallel(self._children, folders).items():
                if listing is None:
                    raise incomplete_listing(self._address.host)
                listings[folder] = listing
        return {
            f"{folder}/{each.name}": each.size
            for folder, listing in listings.items()
            for each in listing
            if not each.is_folder
        }

    def _children(self, folder: str) -> tuple[files.DirectoryEntry, ...] | None:
        with self._pool.lend(self._share, Action.READ) as session:
            return files.children(session, folder)
