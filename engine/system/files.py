"""Opening, locking and syncing files, and their owners, modes and extended attributes."""

import contextlib
import errno
import fcntl
import os
from collections.abc import Iterator

from engine.system.accounts import Owner

# What exFAT, SMB and FUSE answer to calls that they lack. EIO and ENOSPC are real failures.
UNSUPPORTED = frozenset({errno.ENOTSUP, errno.EINVAL, errno.ENOSYS, errno.ENOTTY})
_NO_ATTRIBUTES = frozenset({errno.ENOTSUP, errno.ENODATA, errno.ENOSYS})


def open_private(path: str | os.PathLike[str], flags: int) -> int:
    """An `opener` for `open`. If it creates the file, only this user may read it."""
    return os.open(path, flags, 0o600)


def open_for_backup(path: bytes) -> int:
    """Opens without following a link, blocking on a FIFO or, where allowed, touching the access time."""
    flags = os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK
    try:
        return os.open(path, flags | getattr(os, "O_NOATIME", 0))
    except PermissionError:
        return os.open(path, flags)


def read_attributes(path: bytes | int) -> list[tuple[str, bytes]]:
    """The extended attributes, in the system's order."""
    if not hasattr(os, "listxattr"):
        return []
    is_open = isinstance(path, int)
    try:
        names = os.listxattr(path, follow_symlinks=is_open)
        return [(name, os.getxattr(path, name, follow_symlinks=is_open)) for name in names] if names else []
    except OSError as error:
        if error.errno in _NO_ATTRIBUTES:
            return []
        raise


def write_attribute(path: bytes | int, name: str, value: bytes | None) -> None:
    """Sets an extended attribute. A value of None removes it."""
    if not hasattr(os, "setxattr"):
        raise OSError(errno.ENOTSUP, os.strerror(errno.ENOTSUP))
    is_open = isinstance(path, int)
    if value is None:
        os.removexattr(path, name, follow_symlinks=is_open)
    else:
        os.setxattr(path, name, value, follow_symlinks=is_open)


@contextlib.contextmanager
def file_lock(path: str | os.PathLike[str], *, wait: bool = True) -> Iterator[bool]:
    """Locks a file, and yields whether that succeeded. The system unlocks it if this process dies."""
    with open(open_private(path, os.O_RDWR | os.O_CREAT), "rb") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
        except BlockingIOError:
            held = False
        else:
            held = True
        yield held


def may_write_in(folder: str) -> bool:
    return os.access(folder, os.W_OK | os.X_OK, effective_ids=True)


def hand_over(descriptor: int, owner: Owner | None) -> None:
    """Changes the owner of an open file, if one is given and the drive allows it."""
    if owner:
        with _where_supported():
            os.fchown(descriptor, *owner)


def try_chmod(path: str, mode: int) -> None:
    """Changes the permissions of a file, if the drive allows it."""
    with _where_supported():
        os.chmod(path, mode)


def make_folder(path: str | os.PathLike[str], mode: int, owner: Owner | None) -> None:
    """Makes a folder and gives it to the owner. A folder that exists is left as it is."""
    try:
        os.mkdir(path, mode)
    except FileExistsError:
        if not os.path.isdir(path):
            raise
        return
    if owner:
        # Through a descriptor, since the owner of the parent could have swapped the folder for a link.
        descriptor = os.open(path, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)
        try:
            hand_over(descriptor, owner)
        finally:
            os.close(descriptor)


def sync(descriptor: int) -> None:
    """Makes an open file's content survive a power cut, if the drive supports that."""
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in UNSUPPORTED:
            raise


def sync_folder(path: str) -> None:
    """Makes a folder's list of entries survive a power cut, if the drive supports that."""
    with contextlib.suppress(PermissionError):
        descriptor = os.open(path, os.O_RDONLY)
        try:
            sync(descriptor)
        finally:
            os.close(descriptor)


@contextlib.contextmanager
def _where_supported() -> Iterator[None]:
    """Ignores the error of a drive that has no owners or modes."""
    try:
        yield
    except OSError as error:
        if error.errno not in UNSUPPORTED and not isinstance(error, PermissionError):
            raise
