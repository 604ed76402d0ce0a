"""Questions about paths on this computer."""

import os
from collections.abc import Iterable
from pathlib import Path
from urllib.parse import unquote_to_bytes


def is_local_location(location: str) -> bool:
    """Whether a storage's location, as it is saved, is a folder of this computer and not a server."""
    return os.path.isabs(location)


def path_of_url(url: bytes) -> bytes | None:
    """The path that a file: URL names, or None if it is not one of this computer."""
    for start in (b"file:///", b"file://localhost/", b"file:/"):
        if url.lower().startswith(start) and not url[len(start) :].startswith(b"/"):
            return b"/" + unquote_to_bytes(url[len(start) :])
    return None


def is_within(path: str, folder: str) -> bool:
    """Whether the path is the folder or lies in it, once links are resolved."""
    folder = os.path.realpath(folder)
    return os.path.commonpath([os.path.realpath(path), folder]) == folder


def nearest_existing(path: str) -> str:
    """The path itself if it exists, or else the closest folder above it that does."""
    path = os.path.abspath(path)
    while not os.path.exists(path):
        path = os.path.dirname(path)
    return path


def folder_identities(folders: Iterable[str | Path]) -> set[tuple[int, int]]:
    """The device and inode of each folder that exists, which identify it under any name."""
    return {(status.st_dev, status.st_ino) for status in map(os.stat, filter(os.path.isdir, folders))}
