"""Puts single entries on disk, without following a link or losing what is there."""

import contextlib
import errno
import functools
import itertools
import os
import stat
from collections.abc import Callable, Iterable, Iterator
from enum import Enum, auto
from typing import BinaryIO

from engine import system
from engine.format.chunker import MIN_SIZE
from engine.format.tree import SYMLINK, Node, is_link_target
from engine.restore.partial import PartialFile, remove_leftovers, rename_without_replacing, temporary_path

MAX_NAME = 255
_HOLE = bytes(32 << 10)


class WriteMode(Enum):
    CREATE = auto()
    BESIDE = auto()
    OVER = auto()


def status_of(path: bytes) -> os.stat_result | None:
    try:
        return os.lstat(path)
    except OSError:
        return None


def place_entry(
    path: bytes, write_mode: WriteMode, make: Callable[[bytes], None], *, is_dir: bool = False
) -> bytes:
    """Returns the path used. `make` raises `FileExistsError` for a taken name, and cleans up after itself."""
    if write_mode is WriteMode.OVER:
        return _put_over(path, make, is_dir)
    if write_mode is WriteMode.CREATE:
        try:
            make(path)
            return path
        except FileExistsError:
            pass  # the name is taken all the same, on a drive that folds case
    for other in names_beside(path, is_dir):
        with contextlib.suppress(FileExistsError):
            make(other)
            return other
    raise AssertionError("the names never end")


@contextlib.contextmanager
def new_output_file(output: str | os.PathLike[str], write_mode: WriteMode) -> Iterator[BinaryIO]:
    """A private file that gets its name only when the block ends without an error."""
    path = os.fsencode(os.path.abspath(output))
    folder = os.path.dirname(path)
    with contextlib.suppress(OSError):
        remove_leftovers(folder, os.listdir(folder))
    with PartialFile(folder) as partial:
        with open(partial.descriptor, "wb", 1 << 20, closefd=False) as file:
            yield file
        if write_mode is WriteMode.OVER:
            system.sync(partial.descriptor)
        place_entry(path, write_mode, partial.name)
    if write_mode is WriteMode.OVER:
        system.sync_folder(os.fsdecode(folder))


def names_beside(path: bytes, is_dir: bool) -> Iterator[bytes]:
    folder, name = os.path.split(path)
    stem, extension = os.path.splitext(name)
    if is_dir or len(extension) > 16:
        stem, extension = name, b""
    for number in itertools.count(1):
        ending = (b" (restored)" if number == 1 else b" (restored %d)" % number) + extension
        room = MAX_NAME - len(ending)
        short = stem if len(stem) <= room else stem[:room].decode(errors="ignore").encode()
        yield os.path.join(folder, short + ending)


def write_content(descriptor: int, pieces: Iterable[bytes | None]) -> None:
    """Fill an empty file, leaving holes where it has long runs of zeros. None is the chunk of zeros."""
    size = written = 0
    for piece in pieces:
        if piece and len(piece) < len(_HOLE):
            written = _write_at(descriptor, piece, size)
        elif piece:
            for start, stop in _data_ranges(piece, size):
                written = _write_at(descriptor, memoryview(piece)[start:stop], size + start)
        size += MIN_SIZE if piece is None else len(piece)
    if written < size:
        os.ftruncate(descriptor, size)


@contextlib.contextmanager
def making_special(node: Node, folder: bytes) -> Iterator[tuple[bytes, Callable[[bytes], None]]]:
    """Make a link, pipe or device under a temporary name. Yields that, and a function that renames it."""
    path = temporary_path(folder)
    try:
        (_make_link if node.type == SYMLINK else _make_device)(node, path)
        yield path, functools.partial(rename_without_replacing, path)
    finally:
        # Also after a refusal: asked for a pipe, exFAT through FUSE makes an empty file and then fails.
        with contextlib.suppress(OSError):
            os.unlink(path)


def _make_link(node: Node, path: bytes) -> None:
    if not is_link_target(node.target):
        raise OSError(errno.EINVAL, "The link's target is not a valid path")
    try:
        os.symlink(node.target, path)
    except OSError as error:
        if error.errno in (errno.EPERM, errno.ENOSYS, errno.ENOTSUP):
            raise OSError(error.errno, "This drive cannot hold links") from error
        raise


def _make_device(node: Node, path: bytes) -> None:
    if node.device >= 1 << 63:
        raise OSError(errno.EINVAL, "The device's number is not valid")
    os.mknod(path, stat.S_IFMT(node.st_mode) | 0o600, node.device)


def _put_over(path: bytes, make: Callable[[bytes], None], is_dir: bool) -> bytes:
    """What is there goes only once its replacement exists."""
    temporary = temporary_path(os.path.dirname(path))
    make(temporary)
    try:
        try:
            os.rename(temporary, path)
        except (IsADirectoryError, NotADirectoryError):
            (os.unlink if is_dir else os.rmdir)(path)  # a folder goes only if it is empty
            os.rename(temporary, path)
    finally:
        # Also after a success: renaming one hard link over its twin leaves both.
        with contextlib.suppress(OSError):
            (os.rmdir if is_dir else os.unlink)(temporary)
    return path


def _data_ranges(piece: bytes, offset: int) -> Iterator[tuple[int, int]]:
    """The piece without its blocks of zeros, which become holes."""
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
