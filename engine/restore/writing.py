"""Writes one entry with its content and metadata. Helper processes import this, so it must stay light."""

import contextlib
import errno
import functools
import os
from collections.abc import Callable, Iterable, Iterator
from enum import Enum, auto
from typing import BinaryIO, NamedTuple

from engine import system
from engine.errors import DamagedData, StorageFull, reason
from engine.format.chunker import MIN_SIZE
from engine.format.codec import Codec, SealedBlob
from engine.format.ids import ID
from engine.format.times import parse_instant
from engine.format.tree import FILE, SYMLINK, Node, is_link_target
from engine.progress import Problem, Trouble
from engine.restore.conflict import WriteMode, place_entry
from engine.translation import tr

MAX_EXPANDED = 64 << 20


class Effect(Enum):
    """What a restore did with one entry."""

    RESTORED = auto()
    UNCHANGED = auto()
    SKIPPED = auto()
    FAILED = auto()


class WriteTask(NamedTuple):
    path: bytes
    node: Node
    write_mode: WriteMode
    slot: bytes | None = None  # where the entry that it replaces is set aside


class WriteResult(NamedTuple):
    effect: Effect
    path: bytes  # where it is now
    problem: Problem | None = None


def write_entry(task: WriteTask, pieces: Callable[[list[ID]], Iterable[bytes | None]]) -> WriteResult:
    """Writes an entry, and names it once it is whole. `pieces` turns blob IDs into verified content."""
    wanted, node, write_mode, slot = task
    folder = wanted.rpartition(b"/")[0] or b"/"
    try:
        if node.type != FILE:
            with _making_special(node, folder) as (temporary, rename):
                failure = apply_metadata(temporary, node)
                path = place_entry(wanted, write_mode, rename, slot=slot)
        elif node.lacks_content:
            raise DamagedData(tr("The snapshot lists no content for it."))
        else:
            with system.PartialFile(folder) as file:
                system.write_sparse(file.descriptor, pieces(node.content or []), MIN_SIZE)
                failure = apply_metadata(file.descriptor, node)
                if write_mode is WriteMode.OVER:
                    system.sync(file.descriptor)
                path = place_entry(wanted, write_mode, file.name, slot=slot)
    except DamagedData as error:
        return WriteResult(Effect.FAILED, wanted, Problem(wanted, Trouble.DAMAGED, str(error)))
    except OSError as error:
        return WriteResult(Effect.FAILED, wanted, write_problem(wanted, error))
    return WriteResult(Effect.RESTORED, path, write_warning(wanted, write_mode, path, failure))


def write_entries(
    codec: Codec, tasks: list[WriteTask], blobs: dict[ID, SealedBlob]
) -> dict[int, WriteResult]:
    """Writes a batch of small entries. Returns the results that are not a plain success, by position."""
    # A batch is limited by the sizes that its nodes state. False ones must not exhaust the memory.
    is_bounded = sum(blob.uncompressed_length for blob in blobs.values()) <= MAX_EXPANDED
    plaintexts = codec.open_blobs(blobs.values()) if is_bounded else {}

    def load(id: ID) -> bytes:
        if id not in plaintexts:
            raise DamagedData
        return plaintexts[id]

    pieces = functools.partial(map, load)
    outcomes = (write_entry(task, pieces) for task in tasks)
    return {at: done for at, done in enumerate(outcomes) if done.problem or done.path != tasks[at].path}


def apply_metadata(path: bytes | int, node: Node) -> str:
    """Gives a path or an open file the node's metadata. Returns the reason for a failure, or ""."""
    try:
        mtime = parse_instant(node.mtime_text)
        atime = mtime if node.atime_text == node.mtime_text else parse_instant(node.atime_text)
        times, failure = (atime, mtime), ""
    except (OverflowError, ValueError, DamagedData) as error:
        times, failure = None, str(error)
    stored = node.extended_attributes
    attributes = {each.name: each.value or b"" for each in stored} if stored else {}
    return system.set_metadata(path, node.st_mode, node.uid, node.gid, attributes, times) or failure


def write_problem(path: bytes, error: OSError) -> Problem:
    """The problem for a failed write. A full drive raises instead, since every further file would fail."""
    if system.is_out_of_space(error):
        raise StorageFull(
            tr("The drive that holds {path} is full.", path=os.fsdecode(os.path.dirname(path)))
        ) from error
    return Problem(path, Trouble.UNWRITABLE, reason(error))


def write_warning(
    wanted: bytes, write_mode: WriteMode, used: bytes, metadata_failure: str = ""
) -> Problem | None:
    """The problem for an entry that was written, but under an unplanned name or without some metadata."""
    if used != wanted and write_mode is WriteMode.CREATE:
        return name_clash(wanted, used)
    return Problem(used, Trouble.METADATA, metadata_failure) if metadata_failure else None


def name_clash(wanted: bytes, used: bytes) -> Problem:
    return Problem(wanted, Trouble.NAME_CLASH, os.fsdecode(os.path.basename(used)))


@contextlib.contextmanager
def new_output_file(output: str | os.PathLike[str], write_mode: WriteMode) -> Iterator[BinaryIO]:
    """A private file that gets its name only when the block ends without an error."""
    path = os.fsencode(os.path.abspath(output))
    folder = os.path.dirname(path)
    with contextlib.suppress(OSError):
        system.remove_leftovers(folder, os.listdir(folder))
    with system.PartialFile(folder) as partial:
        with open(partial.descriptor, "wb", 1 << 20, closefd=False) as file:
            yield file
        if write_mode is WriteMode.OVER:
            system.sync(partial.descriptor)
        place_entry(path, write_mode, partial.name)
    if write_mode is WriteMode.OVER:
        system.sync_folder(os.fsdecode(folder))


@contextlib.contextmanager
def _making_special(node: Node, folder: bytes) -> Iterator[tuple[bytes, Callable[[bytes], None]]]:
    """Makes a link, pipe or device under a temporary name. Yields that, and a function that renames it."""
    path = system.temporary_path(folder)
    try:
        if node.type != SYMLINK:
            system.make_device(path, node.st_mode, node.device)
        elif is_link_target(node.target):
            system.make_link(path, node.target)
        else:
            raise OSError(errno.EINVAL, tr("The link's target is not a valid path"))
        yield path, functools.partial(system.rename_without_replacing, path)
    finally:
        # Needed after a failure too: asked for a pipe, exFAT through FUSE makes an empty file and then fails.
        with contextlib.suppress(OSError):
            os.unlink(path)
