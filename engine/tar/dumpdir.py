"""Dumpdirs: what an incremental archive says that a folder holds, and which folders were renamed."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Final, NamedTuple

from engine.tar.errors import Malformed, shown

DUMPED: Final = b"Y"
KEPT: Final = b"N"  # unchanged, or excluded
FOLDER: Final = b"D"
CODES = (DUMPED, KEPT, FOLDER)

# The parts of a path below the place of extraction.
ArchivePath = tuple[bytes, ...]


class Rename(NamedTuple):
    """None is the spare place through which tar turns a cycle of names."""

    source: ArchivePath | None
    target: ArchivePath | None


@dataclass
class Dumpdir:
    entries: dict[bytes, bytes] = field(default_factory=dict)  # name: code
    renames: list[Rename] = field(default_factory=list)


def split_path(name: bytes) -> ArchivePath:
    parts = tuple(part for part in name.split(b"/") if part and part != b".")
    if b".." in parts:
        raise Malformed(f"the path “{shown(name)}” holds “..”, which could lead out of the archive")
    if b"\0" in name:
        raise Malformed(f"the path “{shown(name)}” holds a NUL byte")
    return parts


def join_path(path: ArchivePath) -> bytes:
    return b"/".join(path) or b"."


def decode_dumpdir(data: bytes) -> Dumpdir:
    if data != b"\0" and not data.endswith(b"\0\0"):
        raise Malformed("a folder's list of entries has no end")
    dumpdir = Dumpdir()
    records = iter(data[:-1].split(b"\0")[:-1])
    for record in records:
        code, name = record[:1], record[1:]
        if code in CODES and name:
            dumpdir.entries[name] = code
        elif code == b"R":
            target = next(records, b"")
            if not target.startswith(b"T"):
                raise Malformed(f"the rename of “{shown(name)}” has no target")
            dumpdir.renames.append(Rename(_place(name), _place(target[1:])))
        elif code != b"X":
            # tar would delete what such an entry names, and a guess is no ground for that.
            raise Malformed(f"a folder's list of entries holds the unknown record “{shown(record)}”")
    return dumpdir


def encode_entries(entries: Mapping[bytes, bytes]) -> bytes:
    """Sorted, because tar searches the list by halving it and deletes what it does not find."""
    return b"".join(entries[name] + name + b"\0" for name in sorted(entries)) + b"\0"


def _place(name: bytes) -> ArchivePath | None:
    return split_path(name) if name else None
