"""Records which file system each part of a backup was on, so that a later backup notices a missing one."""

import os
from collections.abc import Iterable, Mapping

from engine.format import names
from engine.history.trees import ancestors, is_inside, join
from engine.system import Mount, mount_of

# Stands for a file system that was mounted or unmounted while the backup ran.
CHANGED = "changed"
# Stands for one that is mounted on demand, and was not mounted at either end of the backup.
ON_DEMAND = "on demand"


class FileSystems:
    """The identity of the file system at each source, and at each mount point inside one."""

    def __init__(self, identities: Mapping[bytes, str]) -> None:
        self.identities = dict(identities)

    @classmethod
    def decode(cls, stored: Mapping[str, str]) -> "FileSystems":
        return cls({names.unquote(path): identity for path, identity in stored.items()})

    def encode(self) -> dict[str, str]:
        return {names.quote(path): identity for path, identity in sorted(self.identities.items())}

    def at(self, path: bytes) -> str | None:
        """The identity of the file system that holds a path, if it is known."""
        above = (self.identities[each] for each in (path, *ancestors(path)) if each in self.identities)
        return next(above, None)


def find_file_systems(sources: Iterable[bytes], before: list[Mount], after: list[Mount]) -> FileSystems:
    """The sources' file systems, from the tables of mounts at the start and the end of a backup."""
    identities = {}
    before, after = ([mount for mount in table if not mount.shows_snapshots] for table in (before, after))
    for source in sources:
        real = _resolve_folders(source, after)
        inner = {mount.path for mount in (*before, *after) if is_inside(mount.path, real)} - {real}
        paths = {join(source, path[len(real) :].lstrip(b"/")): path for path in inner} | {source: real}
        for path, real_path in paths.items():
            if identity := _identity(mount_of(real_path, before), mount_of(real_path, after)):
                identities[path] = identity
    return FileSystems(identities)


def resolve_links(path: bytes, mounts: list[Mount]) -> bytes:
    """The path without links. One on a network file system stays as it is, since asking could hang."""
    mount = mount_of(path, mounts)
    return path if mount and mount.is_network else os.path.realpath(path)


def _resolve_folders(source: bytes, mounts: list[Mount]) -> bytes:
    """The source with the links above it resolved. A backup does not follow the source itself."""
    folder, name = os.path.split(source)
    return os.path.join(resolve_links(folder, mounts), name) if name else source


def _identity(before: Mount | None, after: Mount | None) -> str | None:
    if not before or not after:
        return None
    mounted = {mount.identity for mount in (before, after) if not mount.is_automatic}
    return CHANGED if len(mounted) > 1 else next(iter(mounted), ON_DEMAND)
