"""Small text files as people save them: with a byte-order mark, in UTF-16, with CRLF."""

import codecs
import os

from engine.errors import InvalidInput, reason

MAX_SIZE = 16 << 20

# Unicode's white space, as restic trims it. `str.strip()` would also take U+001C to U+001F.
SPACES = "\t\n\v\f\r \x85\xa0\u1680\u2028\u2029\u202f\u205f\u3000" + "".join(map(chr, range(0x2000, 0x200B)))

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def is_utf8(text: str) -> bool:
    """Whether the text came from valid UTF-8, and so holds no stand-ins for other bytes."""
    return not any("\udc80" <= char <= "\udcff" for char in text)


def marked_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, if the data starts with the mark of one."""
    return next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)


def read_text(path: str | os.PathLike[str]) -> str:
    """Bytes that are not UTF-8 survive as surrogates, as they do in file names."""
    try:
        with open(path, "rb") as file:
            data = file.read(MAX_SIZE + 1)
    except OSError as error:
        raise InvalidInput(f"Cannot read {path}: {reason(error)}.") from error
    if len(data) > MAX_SIZE:
        raise InvalidInput(f"{path} is larger than {MAX_SIZE >> 20} MiB, too large for this kind of file.")
    if encoding := marked_encoding(data):
        try:
            return data.decode(encoding)
        except UnicodeDecodeError as error:
            raise InvalidInput(f"{path} starts as {encoding.upper()} but is not valid.") from error
    if b"\0" in data:
        raise InvalidInput(f"{path} is not plain text, or is UTF-16 without its mark. Save it as UTF-8.")
    return data.removeprefix(codecs.BOM_UTF8).decode("utf-8", "surrogateescape")
