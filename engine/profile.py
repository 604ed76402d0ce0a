"""The folders in which Backstay keeps one user's own files."""

import contextlib
import hashlib
import itertools
import os
import secrets
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import platformdirs

from engine import system
from engine.atomic import write_atomically
from engine.errors import ProfileError, reason
from engine.textfile import read_bytes
from engine.translation import tr

# How the names of the folders begin that hold what restores have replaced. Backups leave them out.
SET_ASIDE_PREFIX = ".backstay-set-aside-"


@dataclass(frozen=True)
class Profile:
    """One user's folders for settings, for state and logs, and for the cache."""

    config: Path
    data: Path
    cache: Path

    @classmethod
    def of_user(cls) -> Self:
        folders = platformdirs.PlatformDirs("backstay", appauthor=False)
        return cls(folders.user_config_path, folders.user_data_path, folders.user_cache_path)

    @classmethod
    def inside(cls, folder: Path) -> Self:
        return cls(folder / "config", folder / "data", folder / "cache")

    def installation(self) -> str:
        """The ID that marks the snapshots and locks of this user's Backstay on this computer.

        It is a hash of a random seed in the data folder and the machine's ID, so a copy of that folder
        gives another ID on another computer. Without a machine ID, the seed's inode stands in for it.
        """
        path = self.data / "installation"
        try:
            if not path.exists():
                with lock_profile_file(self.data / "installation.lock"):
                    if not path.exists():
                        write_profile_file(path, f"{secrets.token_hex(16)}\n".encode())
            machine = system.machine_id() or str(path.stat().st_ino)
            return hashlib.sha256(read_bytes(path).strip() + machine.encode()).hexdigest()[:16]
        except OSError as error:
            raise ProfileError(
                tr("Cannot save this installation's ID in {path}: {reason}.", path=path, reason=reason(error))
            ) from error

    @contextlib.contextmanager
    def lock(self, name: str) -> Iterator[bool]:
        """Tries to take a named lock, and yields whether it was free.

        If no lock file can be made, it counts as free, since the repository has locks of its own.
        """
        with contextlib.ExitStack() as stack:
            try:
                is_ours = stack.enter_context(lock_profile_file(self.data / "locks" / name, wait=False))
            except OSError:
                is_ours = True
            yield is_ours


def write_profile_file(path: Path, data: bytes) -> None:
    """Writes a file of a profile. Under sudo it gets its folder's owner, who must be able to use it later."""
    write_atomically(str(path), data, owner=system.owner_to_keep(path.parent))


def lock_profile_file(path: Path, *, wait: bool = True) -> contextlib.AbstractContextManager[bool]:
    """Locks a file of a profile. Makes it and its folders if necessary, with their parent's owner."""
    for folder in reversed(path.parents):
        if not folder.is_dir():
            system.make_folder(folder, 0o700, system.owner_to_keep(folder.parent))
    with (
        contextlib.suppress(FileExistsError),
        open(path, "xb", opener=system.open_private) as file,
    ):
        system.hand_over(file.fileno(), system.owner_to_keep(path.parent))
    return system.file_lock(path, wait=wait)


def cache_folders() -> list[str]:
    """The cache folders of Backstay and restic, which backups leave out."""
    restic = platformdirs.user_cache_dir("restic", appauthor=False, opinion=False)
    chosen = os.path.expanduser(os.environ.get("RESTIC_CACHE_DIR", ""))
    return [str(Profile.of_user().cache), restic, *filter(None, [chosen])]


def set_aside(path: Path) -> Path:
    """Renames a damaged file, so that a new one can be made without overwriting it."""
    names = (path.with_name(f"{path.stem}.damaged-{number}{path.suffix}") for number in itertools.count(1))
    try:
        return path.rename(next(name for name in names if not name.exists()))
    except OSError as error:
        raise ProfileError(
            tr("{path} is damaged, and cannot be set aside: {reason}.", path=path, reason=reason(error))
        ) from error
