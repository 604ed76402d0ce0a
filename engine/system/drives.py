"""The drives that are connected, and the space on them."""

import os
from pathlib import Path, PurePath

from engine.system.paths import nearest_existing

USER_DRIVE_PARENTS = ("/media", "/run/media")  # each has a folder for every user, with that user's drives
_MOUNT_FOLDERS = ("/media/", "/run/media/", "/mnt/", "/Volumes/")
_NETWORK_SYSTEMS = ("nfs", "nfs4", "cifs", "smb3", "smbfs", "fuse.sshfs")
_SYSTEM_FOLDERS = ("/boot", "/efi", "/etc", "/nix", "/snap", "/usr", "/var", "/tmp", "/home", "/opt", "/root")


def drive_folders() -> list[str]:
    """Where removable, network and extra drives are mounted. Touches none, since one may be stalled."""
    import psutil

    local = {partition.mountpoint for partition in psutil.disk_partitions()}
    folders = []
    for partition in psutil.disk_partitions(all=True):
        folder = partition.mountpoint
        is_system = folder == "/" or any(map(PurePath(folder).is_relative_to, _SYSTEM_FOLDERS))
        is_extra = folder in local and not is_system
        if is_extra or folder.startswith(_MOUNT_FOLDERS) or partition.fstype in _NETWORK_SYSTEMS:
            folders.append(folder)
    return list(dict.fromkeys(folders))


def drive_space(folder: str) -> tuple[int, int, bool] | None:
    """The free and total bytes of the drive at a folder, and whether it is mounted read-only.

    None if it is closed to this user for another reason.
    """
    import psutil

    usage = psutil.disk_usage(folder)
    read_only = is_read_only(folder)
    is_usable = usage.total and os.path.isdir(folder) and os.access(folder, os.R_OK if read_only else os.W_OK)
    return (usage.free, usage.total, read_only) if is_usable else None


def is_read_only(path: str) -> bool:
    """Whether a path, which need not exist, is on a drive that is mounted read-only."""
    try:
        return bool(os.statvfs(nearest_existing(path)).f_flag & os.ST_RDONLY)
    except OSError:
        return False


def drive_name(folder: str) -> str:
    """The name of the drive that is mounted at a folder. Empty for any other folder, and for the root."""
    return os.path.basename(folder) if os.path.ismount(folder) else ""


def free_space(path: str) -> int:
    """Bytes that this user could store at the path, which need not exist yet."""
    usage = os.statvfs(nearest_existing(path))
    return usage.f_bavail * usage.f_frsize


def disks_of(path: str) -> set[str]:
    """The physical disks under a path, through partitions, encryption and volume groups."""
    device = os.stat(path).st_dev
    waiting, disks = [Path(f"/sys/dev/block/{os.major(device)}:{os.minor(device)}")], set()
    while waiting:
        block = waiting.pop().resolve()
        if below := list(block.glob("slaves/*")):
            waiting += below
        else:
            disks.add((block.parent if (block / "partition").exists() else block).name)
    return disks
