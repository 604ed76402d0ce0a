"""Reads whole files up to a size limit, and decodes text files in UTF-8, UTF-16 or UTF-32."""

import codecs
import errno
import os
from typing import BinaryIO

from engine.errors import InvalidInput, reason
from engine.translation import tr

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


def describe_limit(limit: int) -> str:
    return f"{limit >> 20} MiB" if limit >= 1 << 20 else f"{limit >> 10} KiB"


def read_rest(file: BinaryIO, limit: int) -> bytes | None:
    """All that is left of a file or pipe, or None if that is more than the limit."""
    expected = max(os.fstat(file.fileno()).st_size - file.tell(), 0) if file.seekable() else 0
    if expected > limit:
        return None
    # Not the limit at once, since `read` sets aside as much memory as it is asked for.
    data = file.read(expected + 1)
    if len(data) > expected:
        data += file.read(limit - expected)
    return data if len(data) <= limit else None


def read_bytes(path: str | os.PathLike[str], limit: int = MAX_SIZE) -> bytes:
    """The whole file. Raises `OSError`, also for one that is larger than the limit."""
    with open(path, "rb") as file:
        return read_small(file, path, limit)


def read_small(file: BinaryIO, path: str | os.PathLike[str], limit: int) -> bytes:
    """Like `read_bytes`, for a file that is open already."""
    if (data := read_rest(file, limit)) is None:
        raise _too_large(path, limit)
    return data


def require_small(path: str | os.PathLike[str]) -> None:
    """Raises as `read_bytes` would, for a file that a library is about to read whole."""
    if os.path.getsize(path) > MAX_SIZE:
        raise _too_large(path, MAX_SIZE)


def _too_large(path: str | os.PathLike[str], limit: int) -> OSError:
    cause = tr("it is larger than {limit}, too large for this kind of file", limit=describe_limit(limit))
    return OSError(errno.EFBIG, cause, os.fspath(path))


def read_text(path: str | os.PathLike[str]) -> str:
    """Reads a text file. Bytes that are not UTF-8 become surrogates, as they do in file names."""
    try:
        data = read_bytes(path)
    except OSError as error:
        raise InvalidInput(tr("Cannot read {path}: {reason}.", path=path, reason=reason(error))) from error
    return decode_text(data, path)


def decode_text(data: bytes, path: str | os.PathLike[str]) -> str:
    """Like `read_text`, for a file that has been read already."""
    if encoding := marked_encoding(data):
        try:
            return data.decode(encoding)
        except UnicodeDecodeError as error:
            raise InvalidInput(
                tr(
                    "{path} is marked as {encoding} text, but is not valid. Save it as UTF-8.",
                    path=path,
                    encoding=encoding.upper(),
                )
            ) from error
    if b"\0" in data:
        raise InvalidInput(
            tr(
                "{path} is not plain text, or is UTF-16 without a byte-order mark. Save it as UTF-8.",
                path=path,
            )
        )
    return data.removeprefix(codecs.BOM_UTF8).decode("utf-8", "surrogateescape")
