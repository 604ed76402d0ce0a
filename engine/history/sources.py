"""Where in a snapshot's tree its sources are, and where on disk its entries came from.

A snapshot names its sources by absolute path, while its tree mirrors them as they were typed:
/home/me/notes may stand at /home/me/notes, at /notes, or be the root itself.
"""

import posixpath
from typing import NamedTuple

from engine.format import documents
from engine.format.snapshot import Snapshot
from engine.history.trees import ROOT, Finder, is_inside, join


class Source(NamedTuple):
    path: bytes  # in the snapshot
    origin: bytes | None  # on disk; None for the paths of another operating system


def locate_sources(finder: Finder, snapshot: Snapshot) -> list[Source]:
    found, lost = [], []
    for text in dict.fromkeys(snapshot.paths):
        is_posix = text.startswith("/")
        parts = [
            part
            for part in (text if is_posix else text.replace("\\", "/").replace(":", "")).split("/")
            if part
        ]
        for start in range(len(parts)):
            if path := _spelling(finder, parts[start:]):
                found.append(
                    Source(path, "/".join(["", *parts[:start]]).encode() + path if is_posix else None)
                )
                break
        else:
            lost.append(text)
    # Only "." or "/" puts a source's entries in the root. A missing source is simply not there.
    if (
        len(lost) == 1
        and lost[0].startswith("/")
        and (not found or (lost[0] == "/" and snapshot.is_complete))
    ):
        return [Source(ROOT, lost[0].encode())]
    return found or [Source(ROOT, None)]


def origin_of(path: bytes, sources: list[Source]) -> bytes | None:
    for source in sorted(sources, key=lambda source: -len(source.path)):
        if source.origin and is_inside(path, source.path):
            return posixpath.normpath(join(source.origin, path[len(source.path) :].lstrip(b"/")))
    return None


def top_folder(finder: Finder, sources: list[Source]) -> bytes:
    """The deepest folder that holds all the sources."""
    common = posixpath.commonpath([source.path for source in sources])
    return common if finder.find(common).is_dir else posixpath.dirname(common)


def _spelling(finder: Finder, parts: list[str]) -> bytes | None:
    """The path with the bytes that the tree has. A snapshot's `paths` lose those that are not UTF-8."""
    path = ROOT
    for part in parts:
        folder = finder.find(path)
        names = finder.children(folder) if folder.is_dir else {}
        name: bytes | None = part.encode()
        if name not in names:
            alike = (n for n in names if documents.as_stored(n.decode("utf-8", "surrogateescape")) == part)
            name = next(alike, None) if "\ufffd" in part else None
        if not name:
            return None
        path = join(path, name)
    return path
