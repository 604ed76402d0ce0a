"""Records this user's open mounts, so that a clean-up in any process knows what they still need.

Each mount holds a file lock on a file in the profile. The file holds the mount's folder and then the root
trees of the snapshots that were opened, each ended by a zero byte.
"""

import contextlib
import os
import secrets
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from engine import system
from engine.errors import CannotMount, SnapshotsMounted
from engine.format.ids import ID
from engine.profile import Profile, lock_profile_file
from engine.repository.repository import Repository
from engine.translation import tr

# The name is the version: another layout gets another name.
_FOLDER = "mounts-1"
_TURN = "turn"  # locked while a record is made or probed, or a probe would be taken for a mount


class OpenMount(NamedTuple):
    folder: str
    trees: frozenset[ID]
    record: Path


@contextlib.contextmanager
def recording_mount(profile: Profile, repository_id: ID, folder: str) -> Iterator[Callable[[ID], None]]:
    """Records a mount during the block, if possible. Gives a function that adds a tree to the record."""
    record = profile.data / _FOLDER / f"{repository_id}-{secrets.token_hex(8)}"

    def append(field: str) -> None:
        with contextlib.suppress(OSError), open(record, "r+b") as file:
            file.seek(0, os.SEEK_END)
            file.write(os.fsencode(field) + b"\0")

    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError), lock_profile_file(record.with_name(_TURN)):
            stack.enter_context(lock_profile_file(record))
            stack.callback(_remove, record)
            append(folder)
        yield append


def open_mounts(profile: Profile, repository_id: ID) -> list[OpenMount]:
    """The repository's open mounts. Removes what is left of those whose process was killed."""
    mounts = []
    for record in sorted((profile.data / _FOLDER).glob(f"{repository_id}-*")):
        with contextlib.suppress(OSError, CannotMount), lock_profile_file(record.with_name(_TURN)):
            folder, *trees = map(os.fsdecode, record.read_bytes().split(b"\0"))
            with lock_profile_file(record, wait=False) as has_ended:
                if has_ended:
                    record.unlink()
                    system.unmount_if_dead(folder)
                else:
                    mounts.append(OpenMount(folder, frozenset(trees[:-1]), record))
    return mounts


def close_mounts(profile: Profile, repository_id: ID) -> None:
    """Unmounts the repository's mounts. Their processes notice, and end."""
    for mount in open_mounts(profile, repository_id):
        system.unmount(mount.folder)
        _remove(mount.record)


def require_no_mounts(profile: Profile, repository: Repository) -> None:
    if mounts := open_mounts(profile, repository.id):
        raise SnapshotsMounted(
            tr("Snapshots of this storage are open in the folder {folder}.", folder=mounts[0].folder)
        )


def _remove(record: Path) -> None:
    with contextlib.suppress(OSError):
        record.unlink()
