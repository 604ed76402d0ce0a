"""Reads as much of a file as its preview needs, from a snapshot or from disk. Nothing here parses it."""

import os
import re
import stat
from collections.abc import Iterator
from enum import Enum, auto
from typing import NamedTuple

from engine import system
from engine.errors import reason
from engine.format.snapshot import Snapshot
from engine.format.tree import FILE, Node
from engine.history.tree_store import TreeStore
from engine.history.trees import ROOT, Entry, read_file
from engine.preview import limits
from engine.preview.results import NoPreview
from engine.progress import Progress
from engine.translation import tr

_PIECE = 1 << 20


class Format(Enum):
    PICTURE = auto()
    SVG = auto()
    PDF = auto()
    ZIP = auto()
    RTF = auto()
    OTHER = auto()


_SIGNATURES = {
    Format.PICTURE: rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|RIFF....WEBP|BM....\0\0\0\0|II[*+]\0|MM\0[*+]"
    rb"|....ftyp(hei[cxms]|hev[cxms]|m[is]f1|avi[fs])",
    Format.SVG: rb"(\xef\xbb\xbf)?(?>\s+|<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^\[>]*(\[.*?\]\s*)?>)*+"
    rb"<(\w+:)?svg[\s>]",
    Format.PDF: rb"\s*%PDF-",
    # Only a zip file that looks like a document, so that an archive is not fetched in vain.
    Format.ZIP: rb"PK\x03\x04.*?(mimetype|\.xml|\.rels|word/|ppt/|xl/)",
    Format.RTF: rb"\{\\rtf",
}


class Content(NamedTuple):
    data: bytes
    is_cut: bool = False


def format_of(data: bytes) -> Format:
    """Recognizes a file by its first bytes, since names are often wrong."""
    start = data[:8192]
    return next(
        (each for each, signature in _SIGNATURES.items() if re.match(signature, start, re.DOTALL)),
        Format.OTHER,
    )


def read_from_snapshot(
    store: TreeStore, snapshot: Snapshot, path: bytes, progress: Progress, *, only_start: bool = False
) -> Content:
    if not (node := store.find(snapshot, path)):
        raise NoPreview(tr("This file is not in the snapshot."))
    return read_node(store, node, progress, only_start=only_start)


def read_node(store: TreeStore, node: Node, progress: Progress, *, only_start: bool = False) -> Content:
    if node.type != FILE:
        raise _not_a_file()
    return _read(read_file(store.repository, Entry(ROOT, node)), node.size, progress, only_start)


def read_from_disk(path: bytes, progress: Progress) -> Content:
    try:
        # Look first, because opening a device or a named pipe has effects of its own.
        if not stat.S_ISREG(os.lstat(path).st_mode):
            raise _not_a_file()
        with open(system.open_for_backup(path), "rb") as file:
            if not stat.S_ISREG((info := os.fstat(file.fileno())).st_mode):
                raise _not_a_file()
            return _read(iter(lambda: file.read(_PIECE), b""), info.st_size, progress, only_start=False)
    except (FileNotFoundError, NotADirectoryError):
        raise NoPreview(tr("This file is not on this computer.")) from None
    except OSError as error:
        raise NoPreview(tr("The file cannot be read: {reason}.", reason=reason(error))) from None


def _not_a_file() -> NoPreview:
    return NoPreview(tr("This is a folder, a link or a special file."))


def _read(pieces: Iterator[bytes], size: int, progress: Progress, only_start: bool) -> Content:
    data = bytearray()

    def read_past(limit: int) -> bool:
        while len(data) <= limit and (piece := next(pieces, None)) is not None:
            progress.checkpoint()
            data.extend(piece)
        return len(data) > limit

    if not read_past(limits.MAX_TEXT):
        return Content(bytes(data))
    start = bytes(data[: limits.MAX_TEXT])
    if only_start or (format := format_of(start)) == Format.OTHER:
        return Content(start, is_cut=True)
    limit = limits.MAX_SVG if format == Format.SVG else limits.MAX_FILE
    if size > limit or read_past(limit):
        raise NoPreview(tr("The file is larger than {limit} MiB.", limit=limit >> 20))
    return Content(bytes(data))
