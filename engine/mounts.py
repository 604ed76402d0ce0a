"""The file systems that are mounted, read without touching any of them, since one may be stalled."""

import contextlib
import os
import re
from collections.abc import Iterable
from typing import NamedTuple

_NETWORK_TYPES = frozenset(
    {"nfs", "nfs4", "cifs", "smb3", "smbfs", "afs", "ceph", "davfs", "9p"}
    | {f"fuse.{name}" for name in ("sshfs", "rclone", "s3fs", "gvfsd-fuse", "glusterfs", "curlftpfs")}
)


class Mount(NamedTuple):
    path: bytes
    type: str
    # Tells this file system from another at the same path, also after a restart: its UUID if it has one.
    identity: str

    @property
    def is_network(self) -> bool:
        return self.type in _NETWORK_TYPES


def list_mounts() -> list[Mount]:
    """The topmost file system at each mount point. Empty where the system does not tell."""
    try:
        with open("/proc/self/mountinfo", "rb") as table:
            lines = table.read().splitlines()
    except OSError:
        return []
    uuids, mounts = _uuids(), {}
    for line in lines:
        before, _, after = line.partition(b" - ")
        root, path = map(_unescape, before.split(b" ")[3:5])
        type, source = (_unescape(each).decode(errors="replace") for each in after.split(b" ")[:2])
        uuid = uuids.get(os.path.realpath(source)) if source.startswith("/dev/") else None
        identity = f"{uuid or f'{type}:{source}'}:{root.decode(errors='replace')}"
        mounts[path] = Mount(path, type, identity)
    return list(mounts.values())


def mount_of(path: bytes, mounts: Iterable[Mount]) -> Mount | None:
    """The file system that holds an absolute path without links."""
    above = (mount for mount in mounts if (path + b"/").startswith(mount.path.rstrip(b"/") + b"/"))
    return max(above, key=lambda mount: len(mount.path), default=None)


def _uuids() -> dict[str, str]:
    """The UUID of each block device, by the device's path."""
    with contextlib.suppress(OSError), os.scandir("/dev/disk/by-uuid") as links:
        return {os.path.realpath(link.path): link.name for link in links}
    return {}


def _unescape(field: bytes) -> bytes:
    return re.sub(rb"\\([0-7]{3})", lambda match: bytes([int(match[1], 8)]), field)
