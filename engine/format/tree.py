"""Trees: the listing of one folder, as nodes in order of their names' bytes."""

import stat
from collections.abc import Iterable
from typing import Annotated, Final, TypeAlias

import msgspec
from msgspec import field

from engine.errors import DamagedData
from engine.format import documents, names, times
from engine.format.ids import ID
from engine.format.times import Timestamp

FILE: Final = "file"
DIR: Final = "dir"
SYMLINK: Final = "symlink"
SOCKET: Final = "socket"

# For each kind of entry in st_mode: the node's type, and the bits that mark it in the node's mode.
KINDS = {
    stat.S_IFREG: (FILE, 0),
    stat.S_IFDIR: (DIR, 1 << 31),
    stat.S_IFLNK: (SYMLINK, 1 << 27),
    stat.S_IFBLK: ("dev", 1 << 26),
    stat.S_IFCHR: ("chardev", 1 << 26 | 1 << 21),
    stat.S_IFIFO: ("fifo", 1 << 25),
    stat.S_IFSOCK: (SOCKET, 1 << 24),
}
_FORMATS = {type: format for format, (type, _) in KINDS.items()}
_SPECIAL_BITS = ((stat.S_ISUID, 1 << 23), (stat.S_ISGID, 1 << 22), (stat.S_ISVTX, 1 << 20))
_ANY_SPECIAL_BIT = sum(stored for _, stored in _SPECIAL_BITS)

_U32: TypeAlias = Annotated[int, msgspec.Meta(ge=0, lt=1 << 32)]
_Count: TypeAlias = Annotated[int, msgspec.Meta(ge=0)]


class Attribute(msgspec.Struct, frozen=True):
    name: str
    value: bytes | None = None


class Node(msgspec.Struct, kw_only=True, omit_defaults=True, gc=False):
    """The fields are in stored order and stored form; the properties decode them when asked.

    Fields with a `default_factory` are the ones that restic writes even when they are zero.
    """

    quoted_name: str = field(name="name", default_factory=str)
    type: str = field(default_factory=str)
    mode: _U32 = 0
    mtime_text: str = field(name="mtime", default_factory=lambda: times.UNSET)
    atime_text: str = field(name="atime", default_factory=lambda: times.UNSET)
    ctime_text: str = field(name="ctime", default_factory=lambda: times.UNSET)
    uid: _U32 = field(default_factory=int)
    gid: _U32 = field(default_factory=int)
    user: str = ""
    group: str = ""
    inode: _Count = 0
    device_id: _Count = 0
    size: _Count = 0
    links: _Count = 0
    linktarget: str = ""
    linktarget_raw: bytes | None = None
    extended_attributes: tuple[Attribute, ...] | None = None
    generic_attributes: dict[str, object] | None = None
    device: _Count = 0
    content: list[ID] | None = field(default_factory=lambda: None)
    subtree: ID | None = None

    @property
    def name(self) -> bytes:
        return names.unquote(self.quoted_name)

    @property
    def mtime(self) -> Timestamp:
        return Timestamp.parse(self.mtime_text)

    @property
    def mtime_ns(self) -> int:
        """For comparing and showing, which an invalid time must not stop: it counts as 1970."""
        try:
            return times.parse_instant(self.mtime_text)
        except DamagedData:
            return 0

    @property
    def is_dir(self) -> bool:
        return self.type == DIR

    @property
    def target(self) -> bytes:
        return self.linktarget_raw or self.linktarget.encode()

    @property
    def st_mode(self) -> int:
        """Old trees lack the type bits in `mode`, so the kind comes from `type`."""
        mode = self.mode & 0o777 | _FORMATS.get(self.type, 0)
        if self.mode & _ANY_SPECIAL_BIT:
            mode |= sum(unix for unix, stored in _SPECIAL_BITS if self.mode & stored)
        return mode


def type_and_mode(st_mode: int) -> tuple[str, int]:
    type, mode = KINDS[stat.S_IFMT(st_mode)]
    return type, mode | st_mode & 0o777 | sum(stored for unix, stored in _SPECIAL_BITS if st_mode & unix)


class _Tree(msgspec.Struct):
    nodes: list[Node] | None = None


def encode_tree(nodes: Iterable[Node]) -> bytes:
    """The nodes must already be in order."""
    return documents.encode(_Tree(list(nodes))) + b"\n"


def decode_tree(data: bytes) -> list[Node]:
    return documents.decode(data, _Tree, "A folder listing").nodes or []


class NodeOutline(msgspec.Struct, gc=False):
    """The few fields that a walk over many trees needs, which decode three times as fast."""

    quoted_name: str = field(name="name", default="")
    size: _Count = 0
    subtree: ID | None = None

    @property
    def name(self) -> bytes:
        return names.unquote(self.quoted_name)


class _Outline(msgspec.Struct):
    nodes: list[NodeOutline] | None = None


def decode_outline(data: bytes) -> list[NodeOutline]:
    return documents.decode(data, _Outline, "A folder listing").nodes or []
