"""Previews a file as text or as a picture, and marks the lines that changed."""

import codecs
import contextlib
import difflib
import re
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

from engine.errors import DamagedData
from engine.format.tree import FILE, Node
from engine.history.trees import ROOT, Entry, read_file
from engine.repository.repository import Repository
from engine.textfile import marked_encoding

MAX_TEXT = 256 << 10
MAX_PICTURE = 30 << 20
# Comparing takes quadratic time at worst.
MAX_DIFF_LINES = 3000
MAX_LINE = 2000
_PICTURE = re.compile(rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|RIFF....WEBP|BM....\0\0\0\0", re.DOTALL)
_FOREIGN_RUN = re.compile(rb"[\x80-\xff]{3,}")


class Mark(Enum):
    SAME = auto()
    ADDED = auto()
    REMOVED = auto()


@dataclass(frozen=True)
class FilePreview:
    """A file's lines or its picture. Both are None if it cannot be previewed."""

    lines: list[tuple[Mark, str]] | None = None
    picture: bytes | None = None
    is_cut: bool = False
    guess: str = ""  # the encoding, where the file does not show which it is


class Text(NamedTuple):
    text: str
    guess: str = ""


def preview_file(repository: Repository, node: Node, previous: Node | None = None) -> FilePreview:
    """Previews a file. With `previous`, added and removed lines are marked."""
    if node.type != FILE:
        return FilePreview()
    start, is_cut = _start_of(repository, node, MAX_TEXT), node.size > MAX_TEXT
    if _PICTURE.match(start):
        return FilePreview(
            picture=_start_of(repository, node, MAX_PICTURE) if node.size <= MAX_PICTURE else None
        )
    if not (new := decode_text(start, is_cut=is_cut)):
        return FilePreview()
    old = None
    # Compare only whole texts, because the end of a cut one would seem to have changed.
    if previous and previous.type == FILE and max(node.size, previous.size) <= MAX_TEXT:
        with contextlib.suppress(DamagedData):
            old = decode_text(_start_of(repository, previous, MAX_TEXT))
    lines = _compare((old or new).text.splitlines(), new.text.splitlines())
    return FilePreview([(mark, line[:MAX_LINE]) for mark, line in lines], is_cut=is_cut, guess=new.guess)


def decode_text(data: bytes, *, is_cut: bool = False) -> Text | None:
    """Decodes data as text, or returns None if it is binary. Cut data may end in mid-character."""
    if encoding := marked_encoding(data) or _unmarked_utf16(data):
        return Text(data.decode(encoding, "replace"))
    # Allow a few NUL bytes, which exports and crashes leave in texts.
    if data.count(0) > 1 + len(data) // 100 or data.startswith(b"%PDF"):
        return None
    with contextlib.suppress(UnicodeDecodeError):
        text = codecs.getincrementaldecoder("utf-8-sig")().decode(data, final=not is_cut)
        return Text(text.replace("\0", "␀"))
    if 0 in data or sum(data.count(byte) for byte in (*range(8), *range(14, 27))) * 100 > len(data):
        return None
    encoding = _guess_encoding(data)
    return Text(data.decode(encoding, "replace").removeprefix("\ufeff"), encoding)


def _guess_encoding(data: bytes) -> str:
    foreign = sum(byte > 127 for byte in data)
    as_utf8 = data.decode("utf-8", "replace")
    if as_utf8.count("\ufffd") * 4 < foreign:
        return "utf-8"  # with a few stray bytes
    # Recognize Western texts by their few, isolated accents. The library often guesses them wrong.
    if foreign * 3 < len(data) and sum(map(len, _FOREIGN_RUN.findall(data))) * 3 < foreign:
        return "cp1252"
    from charset_normalizer import from_bytes

    guess = from_bytes(data).best()
    return guess.encoding if guess else "cp1252"


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = data[0:2000:2], data[1:2000:2]
    for encoding, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if len(high) > 1 and high.count(0) * 2 > len(high) and all(byte > 8 for byte in low):
            return encoding
    return None


def _start_of(repository: Repository, node: Node, limit: int) -> bytes:
    data = b""
    for piece in read_file(repository, Entry(ROOT, node)):
        if len(data := data + piece) >= limit:
            break
    return data[:limit]


def _compare(old: list[str], new: list[str]) -> list[tuple[Mark, str]]:
    head = _shared_start(old, new)
    tail = _shared_start(old[head:][::-1], new[head:][::-1])
    before, after = old[head : len(old) - tail], new[head : len(new) - tail]
    steps: Sequence[tuple[str, int, int, int, int]] = [("replace", 0, len(before), 0, len(after))]
    if max(len(before), len(after)) <= MAX_DIFF_LINES:
        steps = difflib.SequenceMatcher(None, before, after).get_opcodes()
    elif before and after:
        # Too long to compare, and marking all of it would say nothing.
        steps = [("equal", 0, 0, 0, len(after))]
    lines = [(Mark.SAME, line) for line in new[:head]]
    for kind, old_start, old_stop, start, stop in steps:
        if kind != "equal":
            lines += [(Mark.REMOVED, line) for line in before[old_start:old_stop]]
        lines += [(Mark.SAME if kind == "equal" else Mark.ADDED, line) for line in after[start:stop]]
    return lines + [(Mark.SAME, line) for line in new[len(new) - tail :]]


def _shared_start(old: list[str], new: list[str]) -> int:
    differing = (at for at, (one, other) in enumerate(zip(old, new, strict=False)) if one != other)
    return next(differing, min(len(old), len(new)))
