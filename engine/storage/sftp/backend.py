"""Reads and writes a repository's files over SFTP."""

import asyncio
import contextlib
import posixpath
import re
import stat
import threading
from collections.abc import Iterator

from engine.errors import NotReadable, StorageError
from engine.storage import attempt
from engine.storage.backend import Upload
from engine.storage.errors import (
    AccessDenied,
    Action,
    RepositoryGone,
    ServerError,
    ServerFull,
    WriteFailed,
    network_failure,
    not_listed,
    storage_gone,
)
from engine.storage.layout import TYPES_WITH_LEFTOVERS, is_leftover, missing, path_of, temporary_for
from engine.storage.protocol import MAX_SIZES, FileType, StorageOptions, too_large
from engine.storage.sftp import login, parse_sftp, steps
from engine.storage.sftp.library import SFTPAttrs, SFTPClient, SFTPClientFile, asyncssh
from engine.storage.sftp.session import Session
from engine.translation import tr

# How many folders are listed in parallel. Each takes one of the server's limited handles.
FOLDERS_AT_ONCE = 64

_LOST = (asyncssh.SFTPConnectionLost, asyncssh.SFTPNoConnection, asyncssh.DisconnectError, OSError)


class SftpBackend:
    def __init__(self, text: str, options: StorageOptions, secret: str) -> None:
        self._address = address = parse_sftp(text)
        self.location = text
        self._log_in = lambda: login.log_in(address, options, secret)
        self._top = posixpath.normpath(address.path)
        self._session: Session | None = None
        self._connecting = threading.Lock()
        self._config: SFTPAttrs | None = None  # its owner and mode, which new files follow
        self._is_root: bool | None = None

    def create(self) -> None:
        with self.connected(Action.CREATE) as (session, sftp):
            session.run(steps.make_layout(sftp, self._top))

    def save(self, type: FileType, name: str, upload: Upload) -> None:
        path = self._path(type, name)
        temporary = temporary_for(path)
        with self.connected(Action.WRITE) as (session, sftp):
            file = session.run(self._open_new(sftp, temporary))
            try:
                session.run(self._give_to_owner(sftp, temporary))
                steps.write(session, file, upload)
                session.run(steps.finish(file))
                attempt.checkpoint()
                session.run(steps.rename(sftp, temporary, path))
            except asyncssh.SFTPFailure as error:
                session.run(steps.discard(sftp, file, temporary))
                # OpenSSH reports a full drive as a general failure.
                if session.run(steps.has_less_room(sftp, self._top, len(upload.data))):
                    raise ServerFull(
                        tr("There is no space left at {location}.", location=self.location)
                    ) from error
                raise
            except BaseException:
                with contextlib.suppress(OSError):
                    session.start(steps.discard(sftp, file, temporary))
                raise

    def load(self, type: FileType, name: str, offset: int, length: int | None) -> bytes:
        with self.connected(Action.READ) as (session, sftp):
            path = self._path(type, name)
            try:
                file, size = session.run(steps.open_and_measure(sftp, path))
            except asyncssh.SFTPPermissionDenied as error:
                owner = session.run(steps.owner_of(sftp, path))
                message = Action.READ.failed(f"{self.location}/{path_of(type, name)}", error.reason)
                if owner is not None:
                    message += " " + tr("It belongs to the server's user {user}.", user=owner)
                raise NotReadable(message) from error
            except steps.ABSENT:
                raise missing(type, name) from None
            try:
                if length is None and size - offset > MAX_SIZES[type]:
                    raise too_large(type, name)
                return steps.read(
                    session, file, offset, size if length is None else min(size, offset + length)
                )
            finally:
                with contextlib.suppress(OSError):
                    session.start(file.close())

    def size(self, type: FileType, name: str) -> int | None:
        with self.connected(Action.READ) as (session, sftp):
            found = session.run(steps.stat(sftp, self._path(type, name)))
            return None if found is None else found.size

    def list(self, type: FileType) -> dict[str, int]:
        with self.connected(Action.READ) as (session, sftp):
            files = session.run(self._files(session, sftp, type))
        named = ((path, posixpath.basename(path)) for path in files)
        return {name: files[path] for path, name in named if path == self._path(type, name)}

    def delete(self, type: FileType, name: str) -> None:
        with self.connected(Action.DELETE) as (session, sftp):
            try:
                session.run(sftp.remove(self._path(type, name)))
            except steps.ABSENT:
                raise missing(type, name) from None

    def remove_leftovers(self) -> None:
        with self.connected(Action.DELETE) as (session, sftp):
            for type in TYPES_WITH_LEFTOVERS:
                for path in session.run(self._files(session, sftp, type)):
                    if is_leftover(posixpath.basename(path)):
                        session.run(sftp.remove(path))

    def close(self) -> None:
        if session := self._session:
            session.close()

    def _path(self, type: FileType, name: str) -> str:
        return posixpath.join(self._top, path_of(type, name))

    async def _open_new(self, sftp: SFTPClient, path: str) -> SFTPClientFile:
        config = self._path(FileType.CONFIG, "")
        self._config = self._config or await steps.stat(sftp, config)
        # New files are readable by the group if the config is.
        is_shared = bool(self._config and (self._config.permissions or 0) & stat.S_IRGRP)
        mode = SFTPAttrs(permissions=0o440 if is_shared else 0o400)
        with contextlib.suppress(*steps.ABSENT):
            return await sftp.open(path, "xb", mode)
        if not await steps.stat(sftp, config):
            raise storage_gone(self.location, RepositoryGone)
        folder = self._top
        for part in posixpath.relpath(posixpath.dirname(path), self._top).split("/"):
            folder = posixpath.join(folder, part)
            if not await steps.stat(sftp, folder):
                await steps.make_folder(sftp, folder, 0o770 if is_shared else 0o700)
                await self._give_to_owner(sftp, folder)
        return await sftp.open(path, "xb", mode)

    async def _give_to_owner(self, sftp: SFTPClient, path: str) -> None:
        """After a login as root, gives a new file to the repository's owner, who must be able to read it."""
        if not self._config or not self._config.uid:
            return
        if self._is_root is None:
            self._is_root = await steps.owner_of(sftp, path) == 0
        if self._is_root:
            with contextlib.suppress(asyncssh.SFTPPermissionDenied, asyncssh.SFTPOpUnsupported):
                await sftp.setstat(path, SFTPAttrs(uid=self._config.uid, gid=self._config.gid))

    async def _files(self, session: Session, sftp: SFTPClient, type: FileType) -> dict[str, int]:
        """The size of each file by path, including files whose name is not an ID."""
        room = asyncio.Semaphore(FOLDERS_AT_ONCE)

        async def entries(folder: str) -> dict[str, SFTPAttrs]:
            found = {}
            async with room:
                try:
                    async for entry in sftp.scandir(folder):
                        session.note_answer()
                        found[posixpath.join(folder, str(entry.filename))] = entry.attrs
                except steps.ABSENT:
                    # Some servers say this of a file that is renamed while they list its folder.
                    if found or await sftp.isdir(folder):
                        raise not_listed(self._address.host, type) from None
            # A listing describes a link itself, and what counts is its target.
            for path, attributes in found.items():
                if attributes.type == asyncssh.FILEXFER_TYPE_SYMLINK:
                    found[path] = await steps.stat(sftp, path) or attributes
            return found

        listings = [await entries(posixpath.join(self._top, type))]
        if type == FileType.PACK:
            folders = [path for path in listings[0] if re.search("/[0-9a-f]{2}$", path)]
            listings = await asyncio.gather(*map(entries, folders))
        return {
            path: attributes.size or 0
            for listing in listings
            for path, attributes in listing.items()
            if attributes.type in (asyncssh.FILEXFER_TYPE_REGULAR, asyncssh.FILEXFER_TYPE_UNKNOWN)
        }

    @contextlib.contextmanager
    def connected(self, action: Action) -> Iterator[tuple[Session, SFTPClient]]:
        """Connects if necessary, and turns the library's errors in the block into `StorageError`s."""
        with self._connecting:
            attempt.checkpoint()
            if not self._session or self._session.has_ended:
                self._session = Session(self._log_in)
            session = self._session
        try:
            yield session, session.client()
        except _LOST as error:
            session.close()
            raise network_failure(self._address.host, error) from error
        except asyncssh.ChannelOpenError as error:
            raise ServerError(
                tr("{server} does not offer SFTP: {reason}.", server=self._address.host, reason=error.reason)
            ) from error
        except asyncssh.Error as error:
            raise _error_class(error, action)(action.failed(self.location, error.reason)) from error


def _error_class(error: asyncssh.Error, action: Action) -> type[StorageError]:
    if isinstance(error, asyncssh.SFTPPermissionDenied | asyncssh.SFTPWriteProtect):
        return AccessDenied
    if isinstance(error, asyncssh.SFTPNoSpaceOnFilesystem | asyncssh.SFTPQuotaExceeded):
        return ServerFull
    # OpenSSH has no other word for a used-up quota or a read-only drive.
    if error.reason == "Failure" and action in (Action.CREATE, Action.WRITE):
        return WriteFailed
    return ServerError
