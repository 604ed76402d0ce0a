"""Writing a file so that, whatever happens, it is either whole and durable or absent."""

import contextlib
import os
import secrets
from collections.abc import Iterator
from typing import BinaryIO

from engine import system

_BUFFER = 1 << 20
# How many bytes of a name go into its temporary name. An encrypted home folder allows only 143 in all.
_NAME_KEPT = 100


def write_atomically(path: str, data: bytes, *, mode: int = 0o600, owner: system.Owner | None = None) -> None:
    with writing_atomically(path, mode=mode) as file:
        system.hand_over(file.fileno(), owner)
        file.write(data)


@contextlib.contextmanager
def writing_atomically(path: str, *, mode: int = 0o600) -> Iterator[BinaryIO]:
    """Yields a temporary file, which is synced and renamed to the path if the block ends without error."""
    folder, name = os.path.split(path)
    start = os.fsencode(name)[:_NAME_KEPT].decode(errors="ignore")
    temporary = os.path.join(folder, f"{start}-tmp-{secrets.randbits(40)}")
    descriptor = system.open_private(temporary, os.O_WRONLY | os.O_CREAT | os.O_EXCL)
    try:
        with open(descriptor, "wb", _BUFFER) as file:
            yield file
            make_durable(file)
        os.replace(temporary, path)
    except BaseException:
        with contextlib.suppress(OSError):
            os.unlink(temporary)
        raise
    system.sync_folder(folder or os.curdir)
    if mode != 0o600:
        system.try_chmod(path, mode)


def make_durable(file: BinaryIO) -> None:
    file.flush()
    system.sync(file.fileno())
