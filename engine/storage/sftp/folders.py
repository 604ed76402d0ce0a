"""Lists and makes folders over SFTP, and asks for the free space."""

import posixpath

from engine.storage.errors import Action
from engine.storage.protocol import StorageOptions
from engine.storage.sftp import parse_sftp, steps
from engine.storage.sftp.backend import SftpBackend
from engine.storage.sftp.library import SFTPClient, asyncssh
from engine.storage.sftp.session import Session


class SftpFolders:
    def __init__(self, text: str, options: StorageOptions, secret: str) -> None:
        self._backend = SftpBackend(text, options, secret)
        self._top = parse_sftp(text).path

    def list(self, path: str) -> list[str] | None:
        with self._backend.connected(Action.READ) as (session, sftp):
            return session.run(_folders_in(session, sftp, self._path(path)))

    def has_file(self, path: str) -> bool:
        with self._backend.connected(Action.READ) as (session, sftp):
            found = session.run(steps.stat(sftp, self._path(path)))
        return found is not None and found.type != asyncssh.FILEXFER_TYPE_DIRECTORY

    def make(self, path: str) -> None:
        with self._backend.connected(Action.CREATE) as (session, sftp):
            session.run(steps.make_folder(sftp, self._path(path), 0o700, with_parents=False))

    def free_space(self) -> int | None:
        with self._backend.connected(Action.READ) as (session, sftp):
            return session.run(_free_space(sftp, self._path("")))

    def close(self) -> None:
        self._backend.close()

    def _path(self, path: str) -> str:
        return posixpath.normpath(posixpath.join(self._top, path))


async def _folders_in(session: Session, sftp: SFTPClient, folder: str) -> list[str] | None:
    types = {}
    try:
        async for entry in sftp.scandir(folder):
            session.note_answer()
            types[str(entry.filename)] = entry.attrs.type
    except steps.ABSENT:
        return None
    return [
        name
        for name, type in types.items()
        if name not in (".", "..")
        and (
            type == asyncssh.FILEXFER_TYPE_DIRECTORY
            or (type == asyncssh.FILEXFER_TYPE_SYMLINK and await sftp.isdir(posixpath.join(folder, name)))
        )
    ]


async def _free_space(sftp: SFTPClient, path: str) -> int | None:
    """The room in the nearest folder that exists. Only servers with OpenSSH's extension report it."""
    while not await steps.stat(sftp, path) and (parent := posixpath.dirname(path) or ".") != path:
        path = parent
    try:
        usage = await sftp.statvfs(path)
    except asyncssh.SFTPError:
        return None
    # A server in front of other storage may report a drive without any size.
    return usage.bavail * usage.frsize if usage.blocks else None
