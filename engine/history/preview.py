"""A look into a file, and what changed in its text."""

import codecs
import difflib
from dataclasses import dataclass
from enum import Enum, auto

from engine.format.tree import FILE, Node
from engine.history.trees import ROOT, Entry, read_file
from engine.repository.repository import Repository
from engine.textfile import marked_encoding

MAX_TEXT = 256 << 10
MAX_PICTURE = 30 << 20
# Comparing takes quadratic time at worst.
MAX_DIFF_LINES = 3000
MAX_LINE = 2000
_PICTURES = (b"\x89PNG", b"\xff\xd8\xff", b"GIF8", b"RIFF", b"BM")
_PICTURE_NAMES = (b".png", b".jpg", b".jpeg", b".gif", b".webp", b".bmp")


class Mark(Enum):
    SAME = auto()
    ADDED = auto()
    REMOVED = auto()


@dataclass(frozen=True)
class Preview:
    """With neither lines nor picture, there is none."""

    lines: list[tuple[Mark, str]] | None = None
    picture: bytes | None = None
    is_cut: bool = False


def preview_file(repository: Repository, node: Node, previous: Node | None = None) -> Preview:
    if node.type != FILE:
        return Preview()
    if node.name.lower().endswith(_PICTURE_NAMES):
        data = _start_of(repository, node, MAX_PICTURE) if node.size <= MAX_PICTURE else b""
        return Preview(picture=data if data.startswith(_PICTURES) else None)
    if (lines := _lines(repository, node)) is None:
        return Preview()
    is_cut = node.size > MAX_TEXT
    before = _lines(repository, previous) if previous and previous.type == FILE and not is_cut else None
    return Preview(_compare(lines if before is None else before, lines), is_cut=is_cut)


def decode_text(data: bytes) -> str | None:
    """None for what is not text. The data may end in the middle of a character."""
    if encoding := marked_encoding(data) or _unmarked_utf16(data):
        return data.decode(encoding, "replace")
    if b"\0" in data or data.startswith(b"%PDF"):
        return None
    try:
        return codecs.getincrementaldecoder("utf-8-sig")().decode(data)
    except UnicodeDecodeError:
        pass
    if sum(data.count(byte) for byte in (*range(8), *range(14, 27))) * 100 > len(data):
        return None
    # Guessing goes wrong for short Western texts, whose accents are few.
    if sum(byte > 127 for byte in data) * 5 < len(data):
        return data.decode("cp1252", "replace")
    from charset_normalizer import from_bytes

    guess = from_bytes(data).best()
    return str(guess) if guess else data.decode("cp1252", "replace")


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


def _lines(repository: Repository, node: Node) -> list[str] | None:
    text = decode_text(_start_of(repository, node, MAX_TEXT))
    return None if text is None else [line[:MAX_LINE] for line in text.splitlines()]


def _compare(old: list[str], new: list[str]) -> list[tuple[Mark, str]]:
    if old == new or max(len(old), len(new)) > MAX_DIFF_LINES:
        return [(Mark.SAME, line) for line in new]
    lines = []
    for kind, old_start, old_stop, start, stop in difflib.SequenceMatcher(None, old, new).get_opcodes():
        if kind != "equal":
            lines += [(Mark.REMOVED, line) for line in old[old_start:old_stop]]
        lines += [(Mark.SAME if kind == "equal" else Mark.ADDED, line) for line in new[start:stop]]
    return lines
