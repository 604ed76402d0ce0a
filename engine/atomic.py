"""Writing a file so that, whatever happens, it is either whole and durable or absent."""

import contextlib
import errno
import os
import secrets
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

# What exFAT, SMB and FUSE answer to calls that they lack. EIO and ENOSPC are real failures.
UNSUPPORTED = frozenset({errno.ENOTSUP, errno.EINVAL, errno.ENOSYS, errno.ENOTTY})
_BUFFER = 1 << 20
# Bytes of a name that leave room for a suffix, also in an encrypted home folder, which allows 143.
_NAME_KEPT = 100


class Owner(NamedTuple):
    uid: int
    gid: int


def owner_to_keep(path: str | os.PathLike[str]) -> Owner | None:
    """The path's owner, if we are root and that is someone else, who could not read what root makes."""
    if os.geteuid() != 0:
        return None
    status = os.stat(path)
    return Owner(status.st_uid, status.st_gid) if status.st_uid else None


def give(descriptor: int, owner: Owner | None) -> None:
    """Changes the owner of an open file, where the drive allows that."""
    if owner:
        with _where_supported():
            os.fchown(descriptor, *owner)


def make_folder(path: str | os.PathLike[str], mode: int, owner: Owner | None) -> None:
    """Makes the folder for that owner. One that is there already is left as it is."""
    try:
        os.mkdir(path, mode)
    except FileExistsError:
        if not os.path.isdir(path):
            raise
        return
    if owner:
        # Not by name, since the owner of the folder above could have put a link there by now.
        descriptor = os.open(path, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)
        try:
            give(descriptor, owner)
        finally:
            os.close(descriptor)


def write_atomically(path: str, data: bytes, *, mode: int = 0o600, owner: Owner | None = None) -> None:
    with writing_atomically(path, mode=mode) as file:
        give(file.fileno(), owner)
        file.write(data)


@contextlib.contextmanager
def writing_atomically(path: str, *, mode: int = 0o600) -> Iterator[BinaryIO]:
    """The file takes its name when the block ends without an error."""
    folder, name = os.path.split(path)
    start = os.fsencode(name)[:_NAME_KEPT].decode(errors="ignore")
    temporary = os.path.join(folder, f"{start}-tmp-{secrets.randbits(40)}")
    descriptor = os.open(temporary, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
    try:
        with open(descriptor, "wb", _BUFFER) as file:
            yield file
            make_durable(file)
        os.replace(temporary, path)
    except BaseException:
        with contextlib.suppress(OSError):
            os.unlink(temporary)
        raise
    sync_folder(folder or os.curdir)
    if mode != 0o600:
        with _where_supported():
            os.chmod(path, mode)


@contextlib.contextmanager
def _where_supported() -> Iterator[None]:
    """Passes over the refusal of a drive that has no owners or modes."""
    try:
        yield
    except OSError as error:
        if error.errno not in UNSUPPORTED and not isinstance(error, PermissionError):
            raise


def make_durable(file: BinaryIO) -> None:
    file.flush()
    sync(file.fileno())


def sync(descriptor: int) -> None:
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in UNSUPPORTED:
            raise


def sync_folder(path: str) -> None:
    """Make the folder's entries durable, where the system can."""
    with contextlib.suppress(PermissionError):
        descriptor = os.open(path, os.O_RDONLY)
        try:
            sync(descriptor)
        finally:
            os.close(descriptor)
