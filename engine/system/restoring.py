"""The system calls with which a restore makes sparse files, links and devices, and replaces entries."""

import contextlib
import errno
import os
import stat
from collections.abc import Callable, Iterable, Iterator

from engine.system.partial_files import rename_without_replacing, temporary_path
from engine.translation import tr

# The shortest run of zeros that becomes a hole.
_HOLE = bytes(32 << 10)


def write_sparse(descriptor: int, pieces: Iterable[bytes | None], hole_size: int) -> None:
    """Fills an empty file, leaving holes for long runs of zeros. None stands for `hole_size` zeros."""
    size = written = 0
    for piece in pieces:
        if piece and len(piece) < len(_HOLE):
            written = _write_at(descriptor, piece, size)
        elif piece:
            for start, stop in _data_ranges(piece, size):
                written = _write_at(descriptor, memoryview(piece)[start:stop], size + start)
        size += hole_size if piece is None else len(piece)
    if written < size:
        os.ftruncate(descriptor, size)


def make_link(path: bytes, target: bytes) -> None:
    try:
        os.symlink(target, path)
    except OSError as error:
        if error.errno in (errno.EPERM, errno.ENOSYS, errno.ENOTSUP):
            raise OSError(error.errno, tr("This drive cannot hold links")) from error
        raise


def make_device(path: bytes, st_mode: int, device: int) -> None:
    """Makes a private pipe or device file, of the type that `st_mode` names."""
    if device >= 1 << 63:
        raise OSError(errno.EINVAL, tr("The device's number is not valid"))
    os.mknod(path, stat.S_IFMT(st_mode) | 0o600, device)


def device_number(major: int, minor: int) -> int:
    return os.makedev(major, minor)


def major_and_minor(device: int) -> tuple[int, int]:
    return os.major(device), os.minor(device)


def is_out_of_space(error: OSError) -> bool:
    return error.errno in (errno.ENOSPC, errno.EDQUOT)


def replace_entry(
    path: bytes, make: Callable[[bytes], None], is_dir: bool, slot: bytes | None = None
) -> bytes:
    """Replaces what is at the path with the entry that `make` creates.

    The old one is removed only once the new one exists. With a `slot` on the same drive, it goes there.
    """
    temporary = temporary_path(os.path.dirname(path))
    make(temporary)
    try:
        with _setting_aside(path, slot, is_dir) if slot else contextlib.nullcontext():
            try:
                os.rename(temporary, path)
            except (IsADirectoryError, NotADirectoryError):
                (os.unlink if is_dir else os.rmdir)(path)  # a folder goes only if it is empty
                os.rename(temporary, path)
    finally:
        # Needed after a success too: renaming a hard link over another name of its file leaves both.
        with contextlib.suppress(OSError):
            (os.rmdir if is_dir else os.unlink)(temporary)
    return path


@contextlib.contextmanager
def _setting_aside(path: bytes, slot: bytes, must_move: bool) -> Iterator[None]:
    """Gives an entry a second name, and takes that back if the block fails.

    With a hard link, the path is never empty. Folders, exFAT and other users' files allow only a rename.
    """
    if not must_move:
        with contextlib.suppress(OSError):
            os.link(path, slot, follow_symlinks=False)
    if os.path.lexists(path) and not os.path.lexists(slot):
        os.rename(path, slot)
    try:
        yield
    except OSError:
        with contextlib.suppress(OSError):
            if not os.path.lexists(path):
                rename_without_replacing(slot, path)
            elif os.path.samestat(os.lstat(path), os.lstat(slot)):
                os.unlink(slot)
        raise


def _data_ranges(piece: bytes, offset: int) -> Iterator[tuple[int, int]]:
    """The start and end of each part of the piece that is not a hole."""
    start = 0
    for at in range(-offset % len(_HOLE), len(piece), len(_HOLE)):
        if piece.startswith(_HOLE, at):
            if at > start:
                yield start, at
            start = at + len(_HOLE)
    if start < len(piece):
        yield start, len(piece)


def _write_at(descriptor: int, data: bytes | memoryview, offset: int) -> int:
    while data:
        count = os.pwrite(descriptor, data, offset)
        data, offset = data[count:], offset + count
    return offset
