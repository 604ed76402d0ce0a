"""The steps of working with files over SFTP, each in as few round trips as it can be."""

import asyncio
import contextlib
import posixpath
from collections import deque
from concurrent.futures import Future

from engine.storage import attempt
from engine.storage.backend import Upload
from engine.storage.layout import PACK_FOLDERS, TOP_FOLDERS
from engine.storage.sftp.library import SFTPAttrs, SFTPClient, SFTPClientFile, asyncssh
from engine.storage.sftp.session import Session
from engine.storage.throttle import download_piece_size, pace_download
from engine.translation import tr

# Bytes asked for, or sent, before the first reply is awaited.
READ_AHEAD = 16 << 20
WRITE_AHEAD = 4 << 20
READ_SIZE = 1 << 20
# Only a whole read counts as an answer, and a slow line must not be mistaken for a dead one.
FAIL_FAST_READ_SIZE = 128 << 10

ABSENT = (asyncssh.SFTPNoSuchFile, asyncssh.SFTPNoSuchPath, asyncssh.SFTPNotADirectory)


def read(session: Session, file: SFTPClientFile, start: int, end: int) -> bytes:
    pending: deque[Future[bytes]] = deque()
    pieces = []
    size = FAIL_FAST_READ_SIZE if attempt.silence_allowed() else READ_SIZE
    size = min(size, download_piece_size() or size)
    for offset in range(start, end, size):
        if len(pending) * size >= READ_AHEAD or (pending and pending[0].done()):
            pieces.append(session.wait(pending.popleft()))
        pace_download(min(size, end - offset))
        pending.append(session.start(file.read(min(size, end - offset), offset)))
    return b"".join([*pieces, *map(session.wait, pending)])


def write(session: Session, file: SFTPClientFile, upload: Upload) -> None:
    pending: deque[Future[int]] = deque()
    offset = 0
    for piece in upload.pieces():
        if len(pending) * upload.piece_size >= WRITE_AHEAD or (pending and pending[0].done()):
            session.wait(pending.popleft())
        pending.append(session.start(file.write(piece, offset)))
        offset += len(piece)
    for write in pending:
        session.wait(write)


async def stat(sftp: SFTPClient, path: str) -> SFTPAttrs | None:
    try:
        return await sftp.stat(path)
    except ABSENT:
        return None


async def owner_of(sftp: SFTPClient, path: str) -> int | None:
    """The user ID of a file's owner, or None if the server does not report it."""
    with contextlib.suppress(asyncssh.SFTPPermissionDenied):
        if (found := await stat(sftp, path)) and found.uid is not None and found.gid is not None:
            return found.uid
    return None


async def open_and_measure(sftp: SFTPClient, path: str) -> tuple[SFTPClientFile, int]:
    file, attributes = await asyncio.gather(sftp.open(path, "rb"), sftp.stat(path))
    if attributes.size is None:
        await file.close()
        raise asyncssh.SFTPFailure(tr("the server does not report the sizes of files"))
    return file, attributes.size


async def finish(file: SFTPClientFile) -> None:
    async def sync() -> None:
        with contextlib.suppress(asyncssh.SFTPOpUnsupported):
            await file.fsync()

    # Requests on one file are served in order, so the two can travel together.
    await asyncio.gather(sync(), file.close())


async def rename(sftp: SFTPClient, temporary: str, path: str) -> None:
    try:
        await sftp.posix_rename(temporary, path)
    except asyncssh.SFTPOpUnsupported:
        try:
            await sftp.rename(temporary, path)
        except asyncssh.SFTPError:
            # A plain rename does not replace, and deleting first would risk a good file.
            if not await sftp.exists(path) or not await _are_equal(sftp, path, temporary):
                raise
            await sftp.remove(temporary)


async def _are_equal(sftp: SFTPClient, path: str, ours: str) -> bool:
    """Whether two files are equal. Sizes are compared first, so that a huge file is not read."""
    if await sftp.getsize(path) != await sftp.getsize(ours):
        return False
    return await _content(sftp, path) == await _content(sftp, ours)


async def _content(sftp: SFTPClient, path: str) -> bytes:
    async with sftp.open(path, "rb") as file:
        return await file.read()


async def discard(sftp: SFTPClient, file: SFTPClientFile, path: str) -> None:
    await asyncio.gather(file.close(), sftp.remove(path), return_exceptions=True)


async def has_less_room(sftp: SFTPClient, path: str, size: int) -> bool:
    try:
        usage = await sftp.statvfs(path)
    except asyncssh.SFTPError:
        return False
    return usage.bavail * usage.frsize <= size


async def make_layout(sftp: SFTPClient, top: str) -> None:
    await make_folder(sftp, top, 0o700)
    for names in (TOP_FOLDERS, PACK_FOLDERS):
        await asyncio.gather(*(make_folder(sftp, posixpath.join(top, name), 0o700) for name in names))


async def make_folder(sftp: SFTPClient, path: str, mode: int, *, with_parents: bool = True) -> None:
    try:
        await sftp.mkdir(path, SFTPAttrs(permissions=mode))
    except ABSENT:
        if not with_parents or (parent := posixpath.dirname(path)) in ("", path):
            raise
        await make_folder(sftp, parent, mode)
        await make_folder(sftp, path, mode, with_parents=False)
    except asyncssh.SFTPError:
        if not await sftp.isdir(path):
            raise
