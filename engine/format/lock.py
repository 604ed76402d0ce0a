"""Lock files."""

import msgspec
from msgspec import field


class LockFile(msgspec.Struct, omit_defaults=True, frozen=True):
    time: str
    exclusive: bool = field(default_factory=bool)  # a factory, so that it is written even when false
    hostname: str = ""
    username: str = ""
    pid: int = 0
    uid: int = 0
    gid: int = 0
    # restic ignores these two. They let an installation recognise its own locks.
    backstay_installation: str = ""
    backstay_job: str = ""
    # Held by a mount, which does not keep out the jobs of its own installation.
    backstay_mount: bool = False
