"""Users, groups, and the identity of this computer."""

import contextlib
import functools
import grp
import os
import pwd
import socket
from pathlib import Path
from typing import NamedTuple


class Identity(NamedTuple):
    """The computer and the user that this process runs as."""

    hostname: str
    username: str
    uid: int
    gid: int


class Owner(NamedTuple):
    uid: int
    gid: int


def identity() -> Identity:
    return Identity(socket.gethostname(), user_name(os.getuid()), os.getuid(), os.getgid())


def machine_id() -> str:
    """The system's own ID for this computer, which outlasts a change of host name. Empty if it has none."""
    for path in ("/etc/machine-id", "/var/lib/dbus/machine-id"):
        with contextlib.suppress(OSError):
            if id := Path(path).read_text(errors="replace").strip():
                return id
    return ""


@functools.cache
def user_name(uid: int) -> str:
    try:
        return pwd.getpwuid(uid).pw_name
    except KeyError:
        return ""


@functools.cache
def group_name(gid: int) -> str:
    try:
        return grp.getgrgid(gid).gr_name
    except KeyError:
        return ""


def owner_to_keep(path: str | os.PathLike[str]) -> Owner | None:
    """The path's owner, if this process is root and the owner is not. Otherwise None.

    New files beside the path should be given to that owner, who could not read them if root kept them.
    """
    if os.geteuid() != 0:
        return None
    status = os.stat(path)
    return Owner(status.st_uid, status.st_gid) if status.st_uid else None


def owner_name(path: str) -> str:
    """The name of the user who owns the path, or the user's number if there is no name."""
    uid = os.stat(path).st_uid
    return user_name(uid) or str(uid)
