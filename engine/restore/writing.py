"""Writes one entry with its content and metadata. Helpers import just this, so it knows no repository."""

import errno
import functools
import os
from collections.abc import Callable, Iterable
from enum import Enum, auto
from typing import NamedTuple

from engine import system
from engine.errors import DamagedData, StorageFull, reason
from engine.format.codec import Codec, SealedBlob
from engine.format.ids import ID
from engine.format.tree import FILE, Node
from engine.progress import Problem, Trouble
from engine.restore.disk import WriteMode, making_special, place_entry, write_content
from engine.restore.metadata import apply_metadata
from engine.restore.partial import PartialFile

MAX_EXPANDED = 64 << 20


class Effect(Enum):
    RESTORED = auto()
    UNCHANGED = auto()
    SKIPPED = auto()
    FAILED = auto()


class WriteTask(NamedTuple):
    path: bytes
    node: Node
    write_mode: WriteMode


class WriteResult(NamedTuple):
    effect: Effect
    path: bytes  # where it is now
    problem: Problem | None = None


def write_entry(task: WriteTask, pieces: Callable[[list[ID]], Iterable[bytes | None]]) -> WriteResult:
    """Write the entry, and name it once it is whole. `pieces` turns blob IDs into verified content."""
    wanted, node, write_mode = task
    folder = wanted.rpartition(b"/")[0] or b"/"
    try:
        if node.type != FILE:
            with making_special(node, folder) as (temporary, rename):
                failure = apply_metadata(temporary, node)
                path = place_entry(wanted, write_mode, rename)
        elif node.lacks_content:
            raise DamagedData("The snapshot lists no content for it.")
        else:
            with PartialFile(folder) as file:
                write_content(file.descriptor, pieces(node.content or []))
                failure = apply_metadata(file.descriptor, node)
                if write_mode is WriteMode.OVER:
                    system.sync(file.descriptor)
                path = place_entry(wanted, write_mode, file.name)
    except DamagedData as error:
        return WriteResult(Effect.FAILED, wanted, Problem(wanted, Trouble.DAMAGED, str(error)))
    except OSError as error:
        return WriteResult(Effect.FAILED, wanted, write_problem(wanted, error))
    return WriteResult(Effect.RESTORED, path, write_warning(wanted, write_mode, path, failure))


def write_entries(
    codec: Codec, tasks: list[WriteTask], blobs: dict[ID, SealedBlob]
) -> dict[int, WriteResult]:
    """Only the outcomes that are not a plain success, by position."""
    # A file's size is what bounds a batch, and a false one must not make it expand without end.
    is_bounded = sum(blob.uncompressed_length for blob in blobs.values()) <= MAX_EXPANDED
    plaintexts = codec.open_blobs(blobs.values()) if is_bounded else {}

    def load(id: ID) -> bytes:
        if id not in plaintexts:
            raise DamagedData
        return plaintexts[id]

    pieces = functools.partial(map, load)
    outcomes = (write_entry(task, pieces) for task in tasks)
    return {at: done for at, done in enumerate(outcomes) if done.problem or done.path != tasks[at].path}


def write_problem(path: bytes, error: OSError) -> Problem:
    """A full drive ends the restore, since every further file would fail too."""
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        raise StorageFull(f"The drive that holds {os.fsdecode(os.path.dirname(path))} is full.") from error
    return Problem(path, Trouble.UNWRITABLE, reason(error))


def write_warning(
    wanted: bytes, write_mode: WriteMode, used: bytes, metadata_failure: str = ""
) -> Problem | None:
    if used != wanted and write_mode is WriteMode.CREATE:
        return name_clash(wanted, used)
    return Problem(used, Trouble.METADATA, metadata_failure) if metadata_failure else None


def name_clash(wanted: bytes, used: bytes) -> Problem:
    return Problem(wanted, Trouble.NAME_CLASH, os.fsdecode(os.path.basename(used)))
