"""Writing a file so that, whatever happens, it is either whole and durable or absent."""

import contextlib
import errno
import os
import secrets
from collections.abc import Iterator
from typing import BinaryIO

# What exFAT, SMB and FUSE answer to calls that they lack. EIO and ENOSPC are real failures.
UNSUPPORTED = frozenset({errno.ENOTSUP, errno.EINVAL, errno.ENOSYS, errno.ENOTTY})
_BUFFER = 1 << 20
# Bytes of a name that leave room for a suffix, also in an encrypted home folder, which allows 143.
_NAME_KEPT = 100


def write_atomically(path: str, data: bytes, *, mode: int = 0o600) -> None:
    with writing_atomically(path, mode=mode) as file:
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
        try:
            os.chmod(path, mode)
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
