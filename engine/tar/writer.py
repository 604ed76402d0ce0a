"""Writes an archive in the posix format, the one that keeps nanoseconds and extended attributes.

Python's `tarfile` is not used, because it marks names that are not UTF-8 in a way that makes GNU tar warn.
"""

import stat
import struct
from collections.abc import Iterable
from typing import BinaryIO

from engine import system
from engine.format.times import SECOND
from engine.tar import pax
from engine.tar.dumpdir import ArchivePath, encode_entries
from engine.tar.member import BLOCK, FLAGS, Member, padding
from engine.tar.numbers import format_instant
from engine.tar.sparse import encode_leading_map

RECORD = 20 * BLOCK
_HEADER = struct.Struct("100s8s8s8s12s12s8sc100s8s32s32s8s8s167x")
_SHORT, _LONG = range(8**7), range(8**11)


def member_name(path: ArchivePath, top: bytes = b".") -> bytes:
    """The path as tar names it when it is run on `top`."""
    return b"/".join((top, *path) if top else path)


class ArchiveWriter:
    def __init__(self, file: BinaryIO, top: bytes = b".") -> None:
        self._top = top
        self._file = file
        self._written = 0

    def add(self, member: Member, data: Iterable[bytes] = ()) -> None:
        """Writes a member. For a sparse file, `data` is that of its extents only."""
        name = member_name(member.path, self._top) + (b"/" if member.kind == stat.S_IFDIR else b"")
        records = {b"mtime": format_instant(member.mtime)}
        if member.ctime is not None:
            records[b"ctime"] = format_instant(member.ctime)
        if member.dumpdir:
            records[b"GNU.dumpdir"] = encode_entries(member.dumpdir.entries)
        records |= pax.attribute_records(member.attributes.items())
        lead, size = b"", member.size
        if member.extents is not None:
            lead = encode_leading_map(member.extents)
            size = len(lead) + sum(extent.length for extent in member.extents)
            records |= {
                b"GNU.sparse.major": b"1",
                b"GNU.sparse.minor": b"0",
                b"GNU.sparse.name": name,
                b"GNU.sparse.realsize": b"%d" % member.size,
            }
            # A program without sparse support must not extract the packed data under the real name.
            name = b"./GNUSparseFile.0/" + member.path[-1][:80]
        header = _header(name, FLAGS[member.kind], size, member, records)
        extended = pax.encode_records(records)
        own = Member(path=(), kind=stat.S_IFREG, permissions=0o600, mtime=0)
        self._write(_header(b"./PaxHeader", b"x", len(extended), own, {}))
        self._write(extended + bytes(padding(len(extended))) + header + lead)
        for piece in data:
            self._write(piece)
        self._write(bytes(padding(size)))

    def finish(self) -> None:
        self._write(bytes(2 * BLOCK))
        self._write(bytes(-self._written % RECORD))

    def _write(self, data: bytes) -> None:
        self._file.write(data)
        self._written += len(data)


def _header(name: bytes, flag: bytes, size: int, member: Member, records: pax.Records) -> bytes:
    """Builds a header block. Values that do not fit their fields are added to `records`."""

    def number(key: bytes, value: int, fitting: range) -> bytes:
        if value not in fitting:
            records.setdefault(key, b"%d" % value)
        return b"%0*o" % (7 if fitting is _SHORT else 11, value if value in fitting else 0)

    def text(key: bytes, value: bytes, room: int) -> bytes:
        if len(value) > room:
            records[key] = value
        return value[:room]

    major, minor = system.major_and_minor(member.device)
    header = _HEADER.pack(
        text(b"path", name, 100),
        b"%07o" % member.permissions,
        number(b"uid", member.uid, _SHORT),
        number(b"gid", member.gid, _SHORT),
        number(b"size", size, _LONG),
        number(b"mtime", member.mtime // SECOND, _LONG),
        b" " * 8,
        flag,
        text(b"linkpath", member.target, 100),
        b"ustar\x0000",
        text(b"uname", member.user, 31),
        text(b"gname", member.group, 31),
        number(b"SCHILY.devmajor", major, _SHORT),
        number(b"SCHILY.devminor", minor, _SHORT),
    )
    return header[:148] + b"%06o\0 " % sum(header) + header[156:]
