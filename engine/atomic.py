"""Writing a file so that, whatever happens, it is either whole and durable or absent."""

import contextlib
import errno
import os
import secrets
from collections.abc import Iterator
from typing import BinaryIO

# What exFAT, SMB and FUSE answer to calls that they lack. EIO and ENOSPC are real failures.
UNSUPPORTED = frozenset({errno.ENOTSUP, errno.EINVAL, errno.ENOSYS, errno.ENOTTY})


def write_atomically(path: str, data: bytes, *, mode: int = 0o600) -> None:
    with writing_atomically(path, mode=mode) as file:
        file.write(data)


@contextlib.contextmanager
def writing_atomically(path: str, *, mode: int = 0o600) -> Iterator[BinaryIO]:
    temporary = f"{path}-tmp-{secrets.randbits(40)}"
    descriptor = os.open(temporary, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
    try:
        with open(descriptor, "wb") as file:
            yield file
            file.flush()
            sync(descriptor)
        os.replace(temporary, path)
    except BaseException:
        with contextlib.suppress(OSError):
            os.unlink(temporary)
        raise
    sync_folder(os.path.dirname(path))
    if mode != 0o600:
        try:
            os.chmod(path, mode)
        except OSError as error:
            if error.errno not in UNSUPPORTED and not isinstance(error, PermissionError):
                raise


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
