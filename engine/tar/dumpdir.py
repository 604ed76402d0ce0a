"""Dumpdirs: an incremental archive's list of each folder's entries, and of the renamed folders."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Final, NamedTuple

from engine.tar.errors import Malformed, shown
from engine.translation import tr

DUMPED: Final = b"Y"
KEPT: Final = b"N"  # unchanged, or excluded
FOLDER: Final = b"D"
CODES = (DUMPED, KEPT, FOLDER)

# The parts of a path below the folder into which the archive is extracted.
ArchivePath = tuple[bytes, ...]


class Rename(NamedTuple):
    """A renamed folder. None is the temporary name that tar uses when folders swap names."""

    source: ArchivePath | None
    target: ArchivePath | None


@dataclass
class Dumpdir:
    entries: dict[bytes, bytes] = field(default_factory=dict)  # name: code
    renames: list[Rename] = field(default_factory=list)


def split_path(name: bytes) -> ArchivePath:
    parts = tuple(part for part in name.split(b"/") if part and part != b".")
    if b".." in parts:
        raise Malformed(
            tr("the path “{path}” holds “..”, which could lead out of the archive", path=shown(name))
        )
    if b"\0" in name:
        raise Malformed(tr("the path “{path}” holds a NUL byte", path=shown(name)))
    return parts


def join_path(path: ArchivePath) -> bytes:
    return b"/".join(path) or b"."


def decode_dumpdir(data: bytes) -> Dumpdir:
    if data != b"\0" and not data.endswith(b"\0\0"):
        raise Malformed(tr("a folder's list of entries has no end"))
    dumpdir = Dumpdir()
    records = iter(data[:-1].split(b"\0")[:-1])
    for record in records:
        code, name = record[:1], record[1:]
        if code in CODES and name:
            dumpdir.entries[name] = code
        elif code == b"R":
            target = next(records, b"")
            if not target.startswith(b"T"):
                raise Malformed(tr("the rename of “{path}” has no target", path=shown(name)))
            dumpdir.renames.append(Rename(_path_or_none(name), _path_or_none(target[1:])))
        elif code != b"X":
            # Skipping the record could delete the entry that it names, as tar would.
            raise Malformed(
                tr("a folder's list of entries holds the unknown record “{record}”", record=shown(record))
            )
    return dumpdir


def encode_entries(entries: Mapping[bytes, bytes]) -> bytes:
    """Encodes a dumpdir. It is sorted, since tar uses a binary search and deletes what it does not find."""
    return b"".join(entries[name] + name + b"\0" for name in sorted(entries)) + b"\0"


def _path_or_none(name: bytes) -> ArchivePath | None:
    return split_path(name) if name else None
