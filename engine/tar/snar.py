"""Reads and writes .snar files, in which tar records the time and the folders of its latest dump."""

import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from engine.errors import reason
from engine.format.times import SECOND
from engine.tar.dumpdir import CODES, encode_entries
from engine.tar.errors import BadSnar, Malformed, shown
from engine.tar.files import new_file, open_regular
from engine.tar.numbers import NANOSECONDS, SECONDS, U64, decimal
from engine.translation import tr, translatable

MAX_SIZE = 512 << 20

_SIGNATURE = re.compile(rb"GNU tar-[^-]*-(.*)", re.DOTALL)
# tar takes any text without a hyphen for the version.
_OUR_SIGNATURE = b"GNU tar-1.34-2\n"
_ESCAPE = re.compile(rb"\\([\\abfnrtv?]|[0-7]{1,3})")
_LETTERS = dict(zip(b"\\abfnrtv?", b"\\\a\b\f\n\r\t\v\x7f", strict=True))


@dataclass(frozen=True, slots=True)
class Directory:
    """A .snar file's record of one folder."""

    name: bytes  # as it was spelled for tar
    device: int
    inode: int
    nfs: bool = False
    mtime: int = 0  # ns; format 0 has none
    entries: Mapping[bytes, bytes] = field(default_factory=dict)  # name: code; only format 2 has them


@dataclass(frozen=True)
class Snar:
    format: int
    time: int | None  # ns at the start of the dump; None in an empty file, which stands for no dump yet
    directories: tuple[Directory, ...] = ()

    @property
    def lists_entries(self) -> bool:
        """Whether the folders' entries are recorded. Formats 0 and 1, and conversions of them, lack them."""
        return any(directory.entries for directory in self.directories)


def read_snar(path: str) -> Snar:
    try:
        with open_regular(path) as file:
            if file.seek(0, os.SEEK_END) > MAX_SIZE:
                raise Malformed(tr("it is larger than {size} MiB", size=MAX_SIZE >> 20))
            file.seek(0)
            return decode_snar(file.read())
    except (OSError, Malformed) as error:
        raise BadSnar(
            tr("{path} cannot be read as a .snar file: {cause}.", path=shown(path), cause=reason(error))
        ) from error


def write_snar(path: str, snar: Snar) -> None:
    with new_file(path) as file:
        file.write(encode_snar(snar))


def decode_snar(data: bytes) -> Snar:
    if not data:
        return Snar(2, None)
    first, _, rest = data.partition(b"\n")
    if not (signature := _SIGNATURE.fullmatch(first)):
        return _decode_lines(0, data)
    if signature[1] in (b"0", b"1"):
        return _decode_lines(int(signature[1]), rest)
    if signature[1] == b"2":
        return _decode_records(rest)
    raise Malformed(
        tr("its format {format} is unknown (0, 1 and 2 are known)", format=shown(signature[1][:20]))
    )


def encode_snar(snar: Snar) -> bytes:
    """Encodes in format 2, whichever format it was read from."""
    if snar.time is None:
        return b""
    parts = [_OUR_SIGNATURE, b"%d\0%d\0" % divmod(snar.time, SECOND)]
    for each in snar.directories:
        numbers = (each.nfs, *divmod(each.mtime, SECOND), each.device, each.inode)
        parts += [b"%d\0" * 5 % numbers, each.name, b"\0", encode_entries(each.entries), b"\0"]
    return b"".join(parts)


def _decode_lines(format: int, data: bytes) -> Snar:
    first, *lines = data.removesuffix(b"\n").split(b"\n")
    seconds, _, fraction = first.partition(b" ") if format else (first, b"", b"0")
    time = _time(seconds, fraction, translatable("dump time"))
    directories = []
    count = 5 if format else 3
    for line in lines:
        fields = line.removeprefix(b"+").split(b" ", count - 1)
        if len(fields) < count:
            raise Malformed(tr("the line “{line}” has too few fields", line=shown(line)))
        *_, device, inode, name = fields
        mtime = _time(fields[0], fields[1], translatable("modification time")) if format else 0
        directories.append(
            Directory(_name(_unquote(name)), *_numbers(device, inode), line.startswith(b"+"), mtime)
        )
    return Snar(format, time, tuple(directories))


def _decode_records(data: bytes) -> Snar:
    *whole, rest = data.split(b"\0")
    if rest:
        raise Malformed(tr("it is truncated, or has stray bytes at its end"))
    fields = iter(whole)
    time = _time(_take(fields), _take(fields), translatable("dump time"))
    directories = []
    for flag in fields:
        nfs = bool(decimal(flag, range(2), translatable("NFS flag")))
        mtime = _time(_take(fields), _take(fields), translatable("modification time"))
        numbers = _numbers(_take(fields), _take(fields))
        name, entries = _name(_take(fields)), {}
        while entry := _take(fields):
            if entry[:1] not in CODES or not entry[1:]:
                raise Malformed(
                    tr(
                        "the record of “{name}” holds the unknown entry “{entry}”",
                        name=shown(name),
                        entry=shown(entry),
                    )
                )
            entries[entry[1:]] = entry[:1]
        if _take(fields):
            raise Malformed(tr("the record of “{name}” has no end mark", name=shown(name)))
        directories.append(Directory(name, *numbers, nfs, mtime, entries))
    return Snar(2, time, tuple(directories))


def _take(fields: Iterator[bytes]) -> bytes:
    if (taken := next(fields, None)) is None:
        raise Malformed(tr("it is truncated in the middle of a record"))
    return taken


def _time(seconds: bytes, fraction: bytes, label: str) -> int:
    whole = decimal(seconds, SECONDS, label)
    return whole * SECOND + decimal(fraction, NANOSECONDS, translatable("nanosecond count"))


def _numbers(device: bytes, inode: bytes) -> tuple[int, int]:
    device_number = decimal(device, U64, translatable("device number"))
    return device_number, decimal(inode, U64, translatable("inode number"))


def _name(name: bytes) -> bytes:
    if not name or b"\0" in name:
        raise Malformed(tr("“{name}” cannot be the name of a folder", name=shown(name)))
    return name


def _unquote(name: bytes) -> bytes:
    def byte(match: re.Match[bytes]) -> bytes:
        return bytes([int(match[1], 8) & 0xFF if match[1].isdigit() else _LETTERS[match[1][0]]])

    return _ESCAPE.sub(byte, name)
