"""Finds out whether a remote is a OneDrive, which keeps deleted files in a recycle bin that uses up space."""

import contextlib
from enum import Enum, auto

from engine.storage.errors import RcloneFailed
from engine.storage.rclone.control import CallFailed, Control
from engine.storage.rclone.target import Target, split_remote

MAX_WRAPPERS = 8


class Trash(Enum):
    NONE = auto()  # or rclone is always told to bypass it, as with Google Drive
    AVOIDABLE = auto()  # a work or school OneDrive
    UNAVOIDABLE = auto()  # a personal OneDrive refuses to delete for good


def trash_of(target: Target) -> Trash:
    """Reads the remote's configuration, through wrappers such as crypt. Call it in an attempt's thread."""
    name = target.name
    with contextlib.closing(Control(target)) as control, contextlib.suppress(CallFailed, RcloneFailed):
        for _ in range(MAX_WRAPPERS):
            if not name or name.startswith(":"):
                break
            settings = control.call("config/get", name=name)
            if settings.get("type") == "onedrive":
                is_for_work = settings.get("drive_type") in ("business", "documentLibrary")
                return Trash.AVOIDABLE if is_for_work else Trash.UNAVOIDABLE
            name = (split_remote(settings.get("remote", "")) or [""])[0]
    return Trash.UNAVOIDABLE if name == ":onedrive" else Trash.NONE
