"""Reads and writes a repository's files over WebDAV."""

import contextlib
import posixpath
import threading
from collections.abc import Iterator

from engine.errors import StorageError
from engine.storage.backend import Upload, in_parallel
from engine.storage.endpoint import Download, Reply
from engine.storage.errors import (
    AccessDenied,
    Action,
    Interrupted,
    RepositoryGone,
    ServerFull,
    incomplete_listing,
    quoting,
    storage_gone,
)
from engine.storage.layout import (
    TOP_FOLDERS,
    TYPES_WITH_LEFTOVERS,
    is_leftover,
    is_pack_folder,
    missing,
    path_of,
    temporary_for,
)
from engine.storage.protocol import FileType, is_file_name
from engine.storage.webdav.client import DavClient
from engine.storage.webdav.multistatus import Resource
from engine.translation import tr


class WebDavBackend:
    def __init__(self, location: str, client: DavClient, top: str) -> None:
        self.location = location
        self._client = client
        self._top = top
        self._known_folders: set[str] = set()
        self._making_folder = threading.Lock()

    def create(self) -> None:
        absent, folder = [], self._top
        nearest, _ = self._client.nearest_folder(folder)
        while folder != nearest:
            absent.append(folder)
            folder = posixpath.dirname(folder)
        # The folders of packs are made when needed, as each one adds a request to every listing.
        for folder in (*reversed(absent), *(posixpath.join(self._top, name) for name in TOP_FOLDERS)):
            self._client.make_folder(folder)

    def save(self, type: FileType, name: str, upload: Upload) -> None:
        path = self._path(type, name)
        temporary = temporary_for(path)
        try:
            self._put(temporary, upload)
            # Some servers acknowledge an upload of which they have stored only a part.
            if self._client.size(temporary) != len(upload.data):
                raise Interrupted(tr("{server} stored only a part of a file.", server=self._client.server))
            reply = self._client.move(temporary, path, overwrite=False)
            if reply.status == 412:
                # To overwrite, a server first deletes the old file, so a sound one is left alone.
                if self.load(type, name, 0, len(upload.data) + 1) == upload.data:
                    self._discard(temporary)
                    return
                reply = self._client.move(temporary, path, overwrite=True)
            if not reply.ok or reply.status == 207:
                raise self._client.write_failure(reply)
        except StorageError as error:
            # After a failed connection, another request would only double the wait.
            if not error.__cause__:
                self._discard(temporary)
            raise

    def load(self, type: FileType, name: str, offset: int, length: int | None) -> bytes:
        reply = self._client.get(self._path(type, name), Download(type, name, offset, length))
        if type == FileType.CONFIG and (reply.status == 404 or _is_web_page(reply)):
            self._client.nearest_folder(self._top)  # raises if this is some other web server
        if reply.status == 404:
            raise missing(type, name)
        return b"" if reply.status == 416 else self._client.require(reply).body

    def size(self, type: FileType, name: str) -> int | None:
        return self._client.size(self._path(type, name))

    def list(self, type: FileType) -> dict[str, int]:
        return {
            file.name: self._client.size_of(file)
            for path, file in self._files(type)
            if is_file_name(file.name) and path == self._path(type, file.name)
        }

    def delete(self, type: FileType, name: str) -> None:
        reply = self._client.delete(self._path(type, name))
        if reply.status == 404:
            raise missing(type, name)
        if not reply.ok or reply.status == 207:
            raise self._client.write_failure(reply)

    def remove_leftovers(self) -> None:
        for type in TYPES_WITH_LEFTOVERS:
            for path, file in self._files(type):
                if is_leftover(file.name):
                    self._client.delete(path)

    def close(self) -> None:
        self._client.close()

    def _path(self, type: FileType, name: str) -> str:
        return posixpath.join(self._top, path_of(type, name))

    def _put(self, path: str, upload: Upload) -> None:
        folder = posixpath.dirname(path)
        for _ in range(2):
            self._require_folder(folder)
            try:
                reply = self._client.put(path, upload)
            except Interrupted:
                # A server that misses the folder may hang up before its answer can be read.
                self._known_folders.clear()
                raise
            if reply.ok:
                return
            self._known_folders.clear()
            if reply.status not in (403, 404, 409):
                break
            if self._client.has_folder(folder):
                denial = Action.WRITE.failed(self.location, tr("permission denied"))
                raise AccessDenied(quoting(denial, reply.message))
        raise self._put_failure(reply, path, len(upload.data))

    def _put_failure(self, reply: Reply, path: str, size: int) -> StorageError:
        """Finds the cause, since not every server has a status for a full or read-only drive."""
        if reply.status in (405, 413, 500):
            with contextlib.suppress(StorageError):
                if (free := self._client.nearest_folder(self._top)[1]) is not None and free < size:
                    return ServerFull(tr("There is no space left at {location}.", location=self.location))
        if reply.status == 500:
            # Apache gives the cause when asked for a folder. One that it makes is discarded like the file.
            refusal = self._client.ask_for_folder(path)
            reply = refusal if refusal.status in (403, 507) else reply
        return self._client.write_failure(reply)

    def _require_folder(self, folder: str) -> None:
        """Makes a folder inside the repository if it is absent, but never the repository's own."""
        if folder not in self._known_folders and not self._client.has_folder(folder):
            if folder == self._top or self.size(FileType.CONFIG, "") is None:
                raise storage_gone(self.location, RepositoryGone)
            self._require_folder(posixpath.dirname(folder))
            with self._making_folder:
                self._client.make_folder(folder)
        self._known_folders.add(folder)

    def _discard(self, temporary: str) -> None:
        with contextlib.suppress(StorageError):
            self._client.delete(temporary)

    def _files(self, type: FileType) -> Iterator[tuple[str, Resource]]:
        """Each file with its path, including files whose name is not an ID."""
        top = posixpath.join(self._top, type)
        if (children := self._client.children(top)) is None:
            # Some servers say "not found" when they fail.
            if any(each.name == type for each in self._client.children(self._top) or ()):
                raise incomplete_listing(self._client.server)
            return
        listings = {top: children}
        if type == FileType.PACK:
            folders = [f"{top}/{each.name}" for each in children if is_pack_folder(each.name)]
            listings = {}
            for folder, listing in in_parallel(self._client.children, folders).items():
                if listing is None:
                    raise incomplete_listing(self._client.server)
                listings[folder] = listing
        for folder, listing in listings.items():
            yield from ((f"{folder}/{each.name}", each) for each in listing if not each.is_folder)


def _is_web_page(reply: Reply) -> bool:
    return reply.ok and reply.headers.get("Content-Type", "").startswith("text/html")
