"""The path of each file in a repository, relative to its top folder."""

import re
import secrets

from engine.errors import FileMissing
from engine.storage.protocol import FileType, is_file_name, label
from engine.translation import tr

TOP_FOLDERS = tuple(type.value for type in FileType if type != FileType.CONFIG)
PACK_FOLDERS = tuple(f"{FileType.PACK}/{prefix:02x}" for prefix in range(256))
# Where leftovers are removed. Not among the locks, which others may write even under an exclusive one.
TYPES_WITH_LEFTOVERS = (FileType.PACK, FileType.INDEX, FileType.SNAPSHOT)

is_pack_folder = re.compile("[0-9a-f]{2}").fullmatch
# The temporary file of an interrupted write, by Backstay or restic.
is_leftover = re.compile("[0-9a-f]{64}-(tmp|restic-temp)-[0-9a-f]+").fullmatch


def path_of(type: FileType, name: str) -> str:
    if type == FileType.CONFIG:
        return type.value
    return f"{type}/{name[:2]}/{name}" if type == FileType.PACK else f"{type}/{name}"


def temporary_for(path: str) -> str:
    """Where a file is written before it is renamed. `is_leftover` recognizes the name."""
    return f"{path}-tmp-{secrets.randbits(40)}"


def require_valid(type: FileType, name: str) -> None:
    """Refuses a name that is not an ID. Names are read from the repository, and could lead out of it."""
    if type != FileType.CONFIG and not is_file_name(name):
        raise FileMissing(tr("{name} is not a valid name for a file in the storage.", name=repr(name[:80])))


def missing(type: FileType, name: str) -> FileMissing:
    return FileMissing(tr("The file {file} is missing from the storage.", file=label(type, name)))
