"""The file systems that are mounted, read without touching any of them, since one may be stalled."""

import contextlib
import os
import re
from collections.abc import Iterable
from typing import NamedTuple

FSTAB = "/etc/fstab"
SNAPSHOTS_TYPE = "fuse.backstay"
_SHARE_TYPES = frozenset({"cifs", "smb3", "smbfs", "davfs"})
_NETWORK_TYPES = frozenset(
    {"nfs", "nfs4", "afs", "ceph", "9p", "lustre", *_SHARE_TYPES}
    | {f"fuse.{name}" for name in ("sshfs", "rclone", "s3fs", "gvfsd-fuse", "glusterfs", "curlftpfs")}
    | {f"fuse.{name}" for name in ("kio-fuse", "gcsfuse", "ceph-fuse", "smbnetfs", "onedriver")}
    | {"fuse.google-drive-ocamlfuse"}
)
_FAT_TYPES = frozenset({"vfat", "msdos", "exfat"})
# These FUSE file systems pass on the times of the one that they are stored in.
_LAYER_TYPES = frozenset(
    f"fuse.{name}" for name in ("gocryptfs", "encfs", "bindfs", "mergerfs", "fuse-overlayfs")
)


class Mount(NamedTuple):
    path: bytes
    type: str
    # Tells this file system from another at the same path, also after a restart: its UUID if it has one.
    identity: str

    @property
    def is_network(self) -> bool:
        return self.type in _NETWORK_TYPES

    @property
    def shows_snapshots(self) -> bool:
        """Whether it is one of Backstay's own mounts, which are never backed up."""
        return self.type == SNAPSHOTS_TYPE

    @property
    def is_automatic(self) -> bool:
        """Whether it is a placeholder for a file system that is mounted when it is first used."""
        return self.type == "autofs"

    @property
    def may_stall(self) -> bool:
        """Whether its answers come from a server or a program. FUSE on a local disk does not count."""
        is_program = self.type.partition(".")[0] in ("fuse", "virtiofs", "vboxsf")
        return self.is_network or self.is_automatic or is_program

    @property
    def is_fat(self) -> bool:
        return self.type in _FAT_TYPES

    @property
    def keeps_inodes(self) -> bool:
        """Whether a file is sure to have the same inode number after the next mount."""
        return not (self.is_fat or self.type in (*_SHARE_TYPES, "vboxsf") or self.type.startswith("fuse"))

    @property
    def has_change_time(self) -> bool:
        """Whether every edit is sure to leave a time that no program can reset."""
        return self.keeps_inodes or self.type in _LAYER_TYPES


def list_mounts() -> list[Mount]:
    """The topmost file system at each mount point. Empty where the system does not tell."""
    uuids, mounts = _uuids(), {}
    for line in _read_table():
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


def configured_mount(mount: Mount) -> Mount:
    """What an automatic mount point will become, if /etc/fstab tells. Any other mount stays as it is."""
    if not mount.is_automatic:
        return mount
    with contextlib.suppress(OSError), open(FSTAB, "rb") as table:
        for fields in (line.split() for line in table if not line.lstrip().startswith(b"#")):
            if len(fields) > 2 and _unescape(fields[1]).rstrip(b"/") == mount.path:
                return mount._replace(type=fields[2].decode(errors="replace"))
    return mount


def _read_table() -> list[bytes]:
    try:
        with open("/proc/self/mountinfo", "rb") as table:
            return table.read().splitlines()
    except OSError:
        return []


def _uuids() -> dict[str, str]:
    """The UUID of each block device, by the device's path."""
    with contextlib.suppress(OSError), os.scandir("/dev/disk/by-uuid") as links:
        return {os.path.realpath(link.path): link.name for link in links}
    return {}


def _unescape(field: bytes) -> bytes:
    return re.sub(rb"\\([0-7]{3})", lambda match: bytes([int(match[1], 8)]), field)
