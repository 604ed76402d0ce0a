"""Where in a repository each file lies. The paths are below its top folder."""

import re

from engine.errors import FileMissing
from engine.storage.protocol import FileType, is_file_name, label

TOP_FOLDERS = tuple(type.value for type in FileType if type != FileType.CONFIG)
PACK_FOLDERS = tuple(f"{FileType.PACK}/{prefix:02x}" for prefix in range(256))
# Not locks, which others may be writing even under an exclusive one.
SWEPT = (FileType.PACK, FileType.INDEX, FileType.SNAPSHOT)

# What an interrupted write leaves, be it Backstay's or restic's.
is_leftover = re.compile("[0-9a-f]{64}-(tmp|restic-temp)-[0-9a-f]+").fullmatch


def path_of(type: FileType, name: str) -> str:
    if type == FileType.CONFIG:
        return type.value
    return f"{type}/{name[:2]}/{name}" if type == FileType.PACK else f"{type}/{name}"


def folders_of(type: FileType) -> tuple[str, ...]:
    return PACK_FOLDERS if type == FileType.PACK else (type.value,)


def require_valid(type: FileType, name: str) -> None:
    """Names come from the repository, and must not lead out of it."""
    if type != FileType.CONFIG and not is_file_name(name):
        raise FileMissing(f"{name[:80]!r} cannot be the name of a file in a repository.")


def missing(type: FileType, name: str) -> FileMissing:
    return FileMissing(f"The repository has no file {label(type, name)}.")
