"""Answers the Linux kernel's FUSE requests for a read-only file system. <linux/fuse.h> defines the messages.

A listing carries each entry's status, and opening a file is no request, so copying a small file costs one
request. Through libfuse's Python binding it costs several, and three times the processor time.
"""

import errno
import os
import stat
import struct
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple, Protocol

ROOT_NUMBER = 1
MAX_NAME_LENGTH = 1024  # a longer name would make the kernel refuse the whole listing

_VERSION = (7, 31)
# Concurrent reads, listings with statuses, concurrent look-ups, and remembering the targets of links.
_FEATURES = 1 << 0 | 1 << 13 | 1 << 18 | 1 << 23
_INIT, _UNANSWERED = 26, (2, 36, 42)  # FORGET, INTERRUPT and BATCH_FORGET
_FOR_EVER = 1 << 30  # seconds
_BLOCK_SIZE = 128 << 10
_REQUEST = struct.Struct("=IIQQ16x")  # length, operation, serial number, entry
_REPLY = struct.Struct("=IiQ")  # length, error, serial number
_INIT_IN = struct.Struct("=IIII")
_INIT_OUT = struct.Struct("=IIIIHHII36x")
_READ_IN = struct.Struct("=8xQI")
_SIZE = struct.Struct("=I4x")
_ATTRIBUTES = struct.Struct("=3Q3q9I4x")
_ATTRIBUTES_OUT = struct.Struct("=Q8x")
_ENTRY_OUT = struct.Struct("=Q8xQQ8x")
_DIRECTORY_ENTRY = struct.Struct("=QQII")
_STATFS_OUT = struct.Struct("=40xIII28x")
_PLUS_SIZE = _ENTRY_OUT.size + _ATTRIBUTES.size + _DIRECTORY_ENTRY.size


class FileStatus(NamedTuple):
    number: int  # names the entry in later calls
    inode: int  # what programs see; hard links share it
    mode: int
    size: int
    links: int
    uid: int
    gid: int
    device: int
    times: tuple[int, int, int]  # of access, modification and change, in nanoseconds
    is_fixed: bool = True  # whether its name always leads to it. If not, the name is trusted for a second


class FileSystem(Protocol):
    """A read-only file system. Several threads call it at once. It fails by raising `OSError`."""

    def status(self, number: int) -> FileStatus: ...

    def look_up(self, folder: int, name: bytes) -> FileStatus: ...

    def entries(self, folder: int, start: int) -> Iterator[tuple[bytes, FileStatus]]:
        """The folder's entries from a position on. The first two are "." and ".."."""

    def read(self, number: int, offset: int, size: int) -> bytes: ...

    def link_target(self, number: int) -> bytes: ...

    def attributes(self, number: int) -> Mapping[bytes, bytes]: ...

    def failed(self, number: int, error: Exception) -> None:
        """Hears of any other exception than `OSError`. The program that asked gets an I/O error."""


class Responder:
    def __init__(self, files: FileSystem) -> None:
        self._files = files
        # Any other operation is answered with ENOSYS. For OPEN, FLUSH and ACCESS that means "always allowed".
        self._operations: dict[int, Callable[[int, bytes], bytes]] = {
            1: self._look_up,
            3: self._get_status,
            5: lambda number, _: files.link_target(number),  # READLINK
            15: lambda number, body: files.read(number, *_READ_IN.unpack_from(body)),  # READ
            17: lambda *_: _STATFS_OUT.pack(_BLOCK_SIZE, 255, _BLOCK_SIZE),  # STATFS
            22: self._get_attribute,
            23: self._list_attributes,
            _INIT: self._begin,
            27: lambda *_: bytes(16),  # OPENDIR
            29: lambda *_: b"",  # RELEASEDIR
            44: self._list_folder,
        }

    def answer(self, request: bytes) -> list[bytes]:
        """The parts of the reply to a request. There are none if the kernel expects no reply."""
        _, operation, serial, number = _REQUEST.unpack_from(request)
        if operation in _UNANSWERED:
            return []
        body, code = b"", 0
        try:
            if handle := self._operations.get(operation):
                body = handle(number, request[_REQUEST.size :])
            else:
                code = errno.ENOSYS
        except OSError as error:
            code = error.errno or errno.EIO
        except Exception as error:
            code = errno.EIO
            self._files.failed(number, error)
        return [_REPLY.pack(_REPLY.size + len(body), -code, serial), body]

    def _begin(self, _: int, body: bytes) -> bytes:
        _, _, read_ahead, offered = _INIT_IN.unpack_from(body)
        return _INIT_OUT.pack(*_VERSION, read_ahead, offered & _FEATURES, 0, 0, 4096, 1)

    def _look_up(self, folder: int, body: bytes) -> bytes:
        return _encode_entry(self._files.look_up(folder, body.partition(b"\0")[0]))

    def _get_status(self, number: int, _: bytes) -> bytes:
        return _ATTRIBUTES_OUT.pack(_FOR_EVER) + _encode_status(self._files.status(number))

    def _list_folder(self, folder: int, body: bytes) -> bytes:
        start, room = _READ_IN.unpack_from(body)
        parts: list[bytes] = []
        for following, (name, status) in enumerate(self._files.entries(folder, start), start + 1):
            padded = name + bytes(-len(name) % 8)
            if (room := room - _PLUS_SIZE - len(padded)) < 0:
                break
            entry = _DIRECTORY_ENTRY.pack(status.inode, following, len(name), stat.S_IFMT(status.mode) >> 12)
            parts += (_encode_entry(status), entry, padded)
        return b"".join(parts)

    def _get_attribute(self, number: int, body: bytes) -> bytes:
        value = self._files.attributes(number).get(body[_SIZE.size :].partition(b"\0")[0])
        if value is None:
            raise OSError(errno.ENODATA, os.strerror(errno.ENODATA))
        return _value_or_size(value, body)

    def _list_attributes(self, number: int, body: bytes) -> bytes:
        return _value_or_size(b"".join(name + b"\0" for name in self._files.attributes(number)), body)


def _value_or_size(value: bytes, body: bytes) -> bytes:
    """A request with no room asks only for the value's size."""
    (room,) = _SIZE.unpack_from(body)
    if 0 < room < len(value):
        raise OSError(errno.ERANGE, os.strerror(errno.ERANGE))
    return value if room else _SIZE.pack(len(value))


def _encode_entry(status: FileStatus) -> bytes:
    return _ENTRY_OUT.pack(status.number, _FOR_EVER if status.is_fixed else 1, _FOR_EVER) + _encode_status(
        status
    )


def _encode_status(status: FileStatus) -> bytes:
    _, inode, mode, size, links, uid, gid, device, times, _ = status
    seconds, fractions = zip(*[divmod(time, 1_000_000_000) for time in times], strict=True)
    size, links, device = min(size, (1 << 63) - 1), min(links, 0xFFFFFFFF), device & 0xFFFFFFFF
    return _ATTRIBUTES.pack(
        inode, size, -(-size // 512), *seconds, *fractions, mode, links, uid, gid, device, _BLOCK_SIZE
    )
