"""File names are any bytes; trees hold them escaped like the inside of a Go string literal."""

import re

from engine.errors import DamagedData
from engine.translation import tr

_LETTERS = {"\a": "a", "\b": "b", "\t": "t", "\n": "n", "\v": "v", "\f": "f", "\r": "r", '"': '"', "\\": "\\"}
_BY_LETTER = {letter.encode(): char.encode() for char, letter in _LETTERS.items()}
_SPECIAL = re.compile(rb'\\(?:x[0-9a-fA-F]{2}|[0-3][0-7]{2}|u[0-9a-fA-F]{4}|U[0-9a-fA-F]{8}|.?)|["\n]')
# Unprintable by Unicode's categories, yet part of ordinary writing and of emoji.
_JOINERS = "\xa0\u200c\u200d\u202f\u3000"


def quote(name: bytes) -> str:
    text = name.decode("utf-8", "surrogateescape")
    if text.isprintable() and '"' not in text and "\\" not in text:
        return text
    return "".join(map(_quote_char, text))


def unquote(quoted: str) -> bytes:
    if "\\" not in quoted and '"' not in quoted and "\n" not in quoted:
        return quoted.encode()
    try:
        return _SPECIAL.sub(_unquote_escape, quoted.encode())
    except (KeyError, ValueError, OverflowError):
        raise DamagedData(
            tr("A folder in the snapshot holds the invalid name {name}.", name=repr(quoted[:80]))
        ) from None


def unquote_all(quoted: list[str]) -> list[bytes]:
    """Unquotes many names. That is usually one step, since few names hold an escape."""
    text = "\0".join(quoted)
    if quoted and "\\" not in text and '"' not in text and "\n" not in text:
        names = text.encode().split(b"\0")
        if len(names) == len(quoted):
            return names
    return list(map(unquote, quoted))


def is_safe(name: bytes) -> bool:
    """Whether the name stays inside the folder in which it is created."""
    return name not in (b"", b".", b"..") and b"/" not in name and b"\0" not in name


def readable(name: bytes) -> str:
    """A name for display: one line, with invisible characters escaped, so that no two look alike."""
    text = name.decode("utf-8", "surrogateescape")
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() or char in _JOINERS else _quote_char(char) for char in text)


def _quote_char(char: str) -> str:
    code = ord(char)
    if char in _LETTERS:
        return "\\" + _LETTERS[char]
    if char.isprintable():
        return char
    if code < 0x80 or 0xDC80 <= code <= 0xDCFF:
        return f"\\x{code & 0xFF:02x}"
    return f"\\u{code:04x}" if code <= 0xFFFF else f"\\U{code:08x}"


def _unquote_escape(match: re.Match[bytes]) -> bytes:
    escape = match[0][1:]
    if len(escape) < 3:
        return _BY_LETTER[escape]
    if escape.startswith(b"x"):
        return bytes([int(escape[1:], 16)])
    if escape.startswith((b"u", b"U")):
        return chr(int(escape[1:], 16)).encode()
    return bytes([int(escape, 8)])
