"""Reads an archive from front to back.

Python's `tarfile` is not used, because it mistakes an incremental member's times for part of its name, rounds
away nanoseconds, and stops silently at a truncated or damaged header.
"""

import contextlib
import stat
from collections.abc import Iterator

from engine import system
from engine.format.times import SECOND
from engine.progress import Progress
from engine.tar import pax, sparse
from engine.tar.dumpdir import decode_dumpdir, split_path
from engine.tar.errors import BadArchive, Malformed, shown, unreadable_archive
from engine.tar.files import open_regular
from engine.tar.member import BLOCK, FLAGS, HARD_LINK, Member, padding
from engine.tar.numbers import SECONDS, SIZES, U31, U32, decimal, header_field, instant, within
from engine.tar.stream import STEP, ArchiveStream
from engine.translation import tr, translatable

# The limit for what is read into memory whole: a long name, an extended header or a folder's list.
HEADER_SIZES = range((256 << 20) + 1)
NAME_LENGTHS = range((64 << 10) + 1)

_GNU_MAGIC = b"ustar  \0"
_POSIX_MAGIC = b"ustar\0"
_END = bytes(BLOCK)
_KINDS = {flag: kind for kind, flag in FLAGS.items()} | {b"D": stat.S_IFDIR}
_LONG_NAMES = {b"L": b"path", b"K": b"linkpath"}


@contextlib.contextmanager
def open_archive(path: str, progress: Progress) -> Iterator["ArchiveReader"]:
    """Opens an archive. `Malformed` inside the block becomes `BadArchive`, with the file's name."""
    with contextlib.ExitStack() as stack:
        try:
            reader = ArchiveReader(ArchiveStream(stack.enter_context(open_regular(path)), progress))
        except (OSError, Malformed) as error:
            raise unreadable_archive(path, error) from error
        try:
            yield reader
        except Malformed as error:
            text = tr("{path} cannot be imported: {cause}.", path=shown(path), cause=error)
            if reader.name:
                text += " " + tr("The fault is at or after “{name}”.", name=shown(reader.name))
            raise BadArchive(text) from error


class ArchiveReader:
    """Iterates over the members. `read` and `fill` give the current member's data."""

    def __init__(self, stream: ArchiveStream) -> None:
        self.stream = stream
        self.format = ""
        self.label_time: int | None = None  # when a volume label was written, which is the time of the dump
        self.name = b""  # of the latest member
        self._shared: pax.Records = {}
        self._unread = 0  # of the member's data and its padding

    def __iter__(self) -> Iterator[Member]:
        records: pax.Records = {}
        while (header := self._next_header()) is not None:
            flag = header[156:157]
            if flag in _LONG_NAMES:
                records[_LONG_NAMES[flag]] = _text(self._read_whole(header))
            elif flag in (b"x", b"X"):
                self.format = "posix"
                records |= pax.decode_records(self._read_whole(header))
            elif flag in (b"g", b"V"):
                data = self._read_whole(header)
                self._shared |= pax.decode_records(data) if flag == b"g" else {}
                self.label_time = self.label_time or _time(header[136:148], translatable("label's time"))
            elif flag == b"M" or b"GNU.volume.filename" in self._shared:
                raise Malformed(tr("it is a later part of a multi-volume archive"))
            else:
                yield self._member(header, self._shared | records)
                records = {}
        if records:
            raise Malformed(tr("it is truncated: its last member is missing"))

    def read(self, size: int) -> bytes:
        self._unread -= size
        return self.stream.read(size)

    def fill(self, buffer: memoryview) -> None:
        self._unread -= len(buffer)
        self.stream.fill(buffer)

    def _next_header(self) -> bytes | None:
        self.stream.skip(self._unread)
        self._unread = 0
        header = self.stream.read(BLOCK) if self.format else self.stream.read_some(BLOCK)
        if header == _END:
            self._require_end()
            return None
        if not _has_valid_checksum(header):
            if self.format:
                raise Malformed(tr("a header is damaged"))
            if not header or header[257:262] == b"ustar":
                raise Malformed(tr("it is truncated or damaged at its very start"))
            raise Malformed(tr("it is not a tar archive, either plain or in gzip, bzip2, xz or zstd"))
        self.format = self.format or ("ustar" if header[257:263] == _POSIX_MAGIC else "gnu")
        return header

    def _require_end(self) -> None:
        """Checks that only zeros follow the end mark. This makes the decompressor verify its checksum too."""
        rest = self.stream.read(BLOCK)
        while rest:
            if rest.count(0) != len(rest):
                raise Malformed(
                    tr("data follows its end mark, so a header is wiped or two archives are joined")
                )
            rest = self.stream.read_some(STEP)

    def _read_whole(self, header: bytes) -> bytes:
        size = header_field(header[124:136], HEADER_SIZES, translatable("size of an extended header"))
        self._unread = size + padding(size)
        return self.read(size)

    def _member(self, header: bytes, records: pax.Records) -> Member:
        def number(key: bytes, field: bytes, allowed: range, label: str) -> int:
            text = records.get(key)
            return decimal(text, allowed, label) if text else header_field(field, allowed, label)

        def time(key: bytes, field: bytes) -> int | None:
            text = records.get(key)
            return instant(text, key.decode()) if text else _time(field, key.decode())

        flag, is_gnu = header[156:157], header[257:265] == _GNU_MAGIC
        name = self.name = records.get(b"GNU.sparse.name") or records.get(b"path") or _name(header)
        within(len(name), NAME_LENGTHS, translatable("length of a name"))
        # As in tar, an unknown type is a file, and a file whose name ends in a slash is a folder.
        kind = _KINDS.get(flag, stat.S_IFREG)
        member = Member(
            path=split_path(name),
            kind=stat.S_IFDIR if kind == stat.S_IFREG and name.endswith(b"/") else kind,
            permissions=header_field(header[100:108], U32, translatable("mode")) & 0o7777,
            mtime=time(b"mtime", header[136:148]) or 0,
            atime=time(b"atime", header[345:357] if is_gnu else b"\0"),
            ctime=time(b"ctime", header[357:369] if is_gnu else b"\0"),
            uid=number(b"uid", header[108:116], U32, translatable("user number")),
            gid=number(b"gid", header[116:124], U32, translatable("group number")),
            user=records.get(b"uname") or _text(header[265:297]),
            group=records.get(b"gname") or _text(header[297:329]),
            target=records.get(b"linkpath") or _text(header[157:257]),
            attributes=pax.attributes_in(records),
            has_text_acl=b"SCHILY.acl.access" in records or b"SCHILY.acl.default" in records,
        )
        stored = number(b"size", header[124:136], SIZES, translatable("size"))
        self._unread = 0 if kind == HARD_LINK or flag == b"5" else stored + padding(stored)
        if member.kind == stat.S_IFREG:
            self._lay_out(member, header, records, stored)
        elif flag == b"D":
            member.dumpdir = decode_dumpdir(
                self.read(within(stored, HEADER_SIZES, translatable("size of a folder's list")))
            )
        elif member.kind == stat.S_IFDIR and b"GNU.dumpdir" in records:
            member.dumpdir = decode_dumpdir(records[b"GNU.dumpdir"])
        elif kind in (stat.S_IFCHR, stat.S_IFBLK):
            member.device = system.device_number(
                number(b"SCHILY.devmajor", header[329:337], U31, translatable("device number")),
                number(b"SCHILY.devminor", header[337:345], U31, translatable("device number")),
            )
        return member

    def _lay_out(self, member: Member, header: bytes, records: pax.Records, stored: int) -> None:
        """Sets a file's size, and its extents if it is sparse."""
        if header[156:157] == b"S":
            member.size, member.extents = sparse.read_gnu_map(header, self.stream)
        elif sparse.is_posix_sparse(records):
            member.size, member.extents, taken = sparse.read_posix_map(records, self.stream)
            stored -= taken
            self._unread -= taken
        else:
            member.size = within(stored, sparse.FILE_SIZES, translatable("size"))
            return
        sparse.check_map(member.extents, member.size, stored)


def _has_valid_checksum(header: bytes) -> bool:
    digits = header[148:156].replace(b"\0", b" ").strip()
    if len(header) < BLOCK or not digits or digits.strip(b"01234567"):
        return False
    counted = header[:148] + b" " * 8 + header[156:]
    # Some old programs summed the bytes as signed.
    return int(digits, 8) == sum(counted) or int(digits, 8) == sum(memoryview(counted).cast("b"))


def _text(field: bytes) -> bytes:
    return field.partition(b"\0")[0]


def _name(header: bytes) -> bytes:
    prefix = _text(header[345:500]) if header[257:263] == _POSIX_MAGIC else b""
    return prefix + b"/" + _text(header[:100]) if prefix else _text(header[:100])


def _time(field: bytes, label: str) -> int | None:
    """A header's time in nanoseconds, or None if the field is blank."""
    return header_field(field, SECONDS, label) * SECOND if field[0] else None
