"""Decodes a text file, whatever its encoding."""

import codecs
import contextlib
import re

from engine.preview.results import Text
from engine.textfile import marked_encoding

_FOREIGN_RUN = re.compile(rb"[\x80-\xff]{3,}")


def decode_text(data: bytes, *, is_cut: bool = False) -> Text | None:
    """Decodes data as text, or returns None if it is binary. Cut data may end in mid-character."""
    if encoding := marked_encoding(data) or _unmarked_utf16(data):
        return Text(data.decode(encoding, "replace"), is_cut=is_cut)
    # Allow a few NUL bytes, which exports and crashes leave in texts.
    if data.count(0) > 1 + len(data) // 100:
        return None
    with contextlib.suppress(UnicodeDecodeError):
        text = codecs.getincrementaldecoder("utf-8-sig")().decode(data, final=not is_cut)
        return Text(text.replace("\0", "␀"), is_cut=is_cut)
    if 0 in data or sum(data.count(byte) for byte in (*range(8), *range(14, 27))) * 100 > len(data):
        return None
    encoding = _guess_encoding(data)
    return Text(data.decode(encoding, "replace").removeprefix("\ufeff"), encoding, is_cut)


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
