"""Trees: the listing of one folder, as nodes in order of their names' bytes."""

import json
import stat
from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated, Any, Final, Generic, TypeAlias, TypeVar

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

MAX_LINK_TARGET = 4095  # bytes, the most that Linux takes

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
TYPES = frozenset(type for type, _ in KINDS.values())
_FORMATS = {type: format for format, (type, _) in KINDS.items()}
_SPECIAL_BITS = ((stat.S_ISUID, 1 << 23), (stat.S_ISGID, 1 << 22), (stat.S_ISVTX, 1 << 20))
_ANY_SPECIAL_BIT = sum(stored for _, stored in _SPECIAL_BITS)

_U32: TypeAlias = Annotated[int, msgspec.Meta(ge=0, lt=1 << 32)]
_Count: TypeAlias = Annotated[int, msgspec.Meta(ge=0)]


class Attribute(msgspec.Struct, frozen=True):
    """An extended attribute."""

    name: str
    value: bytes | None = None


class _NodeProperties(msgspec.Struct, gc=False):
    """The properties that `Node` and `NodeSummary` share. Each declares the fields, in its own order."""

    if TYPE_CHECKING:
        quoted_name: str = ""
        type: str = ""
        mtime_text: str = ""

    @property
    def name(self) -> bytes:
        return names.unquote(self.quoted_name)

    @property
    def is_dir(self) -> bool:
        return self.type == DIR

    @property
    def mtime_ns(self) -> int:
        """The modification time for comparing and showing. An invalid one counts as 1970."""
        try:
            return times.parse_instant(self.mtime_text)
        except DamagedData:
            return 0


class NodeSummary(_NodeProperties, gc=False):
    """The few fields of a node that listing, searching and caching need. It decodes faster than `Node`."""

    quoted_name: str = field(name="name", default="")
    type: str = ""
    mtime_text: str = field(name="mtime", default=times.UNSET)
    size: _Count = 0
    subtree: ID | None = None


class Node(_NodeProperties, kw_only=True, omit_defaults=True, gc=False):
    """One entry of a folder. The fields are in stored order and form, and the properties decode them.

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
    def mtime(self) -> Timestamp:
        return Timestamp.parse(self.mtime_text)

    @property
    def lacks_content(self) -> bool:
        """Whether this is a file that has a size, yet lists no content."""
        return self.type == FILE and self.size > 0 and not self.content

    @property
    def target(self) -> bytes:
        return self.linktarget_raw or self.linktarget.encode()

    @property
    def st_mode(self) -> int:
        """The mode as `stat` gives it. The kind comes from `type`, because old trees lack it in `mode`."""
        mode = self.mode & 0o777 | _FORMATS.get(self.type, 0)
        if self.mode & _ANY_SPECIAL_BIT:
            mode |= sum(unix for unix, stored in _SPECIAL_BITS if self.mode & stored)
        return mode


def is_link_target(target: bytes) -> bool:
    """Whether a link can be made with this target, which need not exist."""
    return 0 < len(target) <= MAX_LINK_TARGET and b"\0" not in target


def type_and_mode(st_mode: int) -> tuple[str, int]:
    """A node's `type` and `mode` for a file's `st_mode`."""
    type, mode = KINDS[stat.S_IFMT(st_mode)]
    return type, mode | st_mode & 0o777 | sum(stored for unix, stored in _SPECIAL_BITS if st_mode & unix)


AnyNode = TypeVar("AnyNode", Node, NodeSummary)


class _Tree(msgspec.Struct, Generic[AnyNode]):
    nodes: list[AnyNode] | None = None


def encode_tree(nodes: Iterable[Node]) -> bytes:
    """A tree's stored form. The nodes must already be in order."""
    return documents.encode(_Tree(list(nodes))) + b"\n"


def decode_tree(data: bytes) -> list[Node]:
    """A tree's nodes. A named one that repeats an earlier node exactly is the same entry, and is left out."""
    nodes = _decode_nodes(data, Node)
    if len({node.quoted_name for node in nodes}) == len(nodes):
        return nodes
    return list(
        {msgspec.json.encode(node) if node.quoted_name else id(node): node for node in nodes}.values()
    )


def decode_summaries(data: bytes) -> list[NodeSummary]:
    """A tree's nodes in their short form. It accepts every tree that `decode_tree` accepts."""
    return _decode_nodes(data, NodeSummary)


def _decode_nodes(data: bytes, form: type[AnyNode]) -> list[AnyNode]:
    nodes = _decode(data, form)
    return nodes if TYPES.issuperset([node.type for node in nodes]) else _decode(_normalize(data), form)


def _decode(data: bytes, form: type[AnyNode]) -> list[AnyNode]:
    tree: Any = _Tree[form]  # type: ignore[valid-type]
    try:
        return documents.decode(data, tree, "A folder listing").nodes or []
    except DamagedData:
        return documents.decode(_normalize(data), tree, "A folder listing").nodes or []


def _normalize(data: bytes) -> bytes:
    """Rewrite a tree that another program spelled unusually. What is no tree at all is returned as it is."""
    try:
        nodes = json.loads(data.decode(errors="replace"))["nodes"]
        return documents.encode({"nodes": [_normalize_node({} if each is None else each) for each in nodes]})
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        return data


def _normalize_node(stored: dict[str, Any]) -> dict[str, Any]:
    """Drop the fields that are null or invalid, so that they read as zero and do not cost the whole folder.

    Invalid `content` and `subtree` stay, as damage: a clean-up would otherwise delete what they lead to.
    """
    fields = {key: value for key, value in stored.items() if value is not None}
    if isinstance(attributes := fields.get("extended_attributes"), list):
        fields["extended_attributes"] = [each for each in attributes if _fits(each, Attribute)]
    if not _fits(fields, Node):
        fields = {
            key: value
            for key, value in fields.items()
            if key in ("content", "subtree") or _fits({key: value}, Node)
        }
    # An unknown type, such as "irregular", is a folder or a file if it has what those have.
    if fields.get("type") not in TYPES:
        if "subtree" in fields:
            fields["type"] = DIR
        elif fields.get("content"):
            fields["type"] = FILE
    return fields


def _fits(value: object, form: type) -> bool:
    try:
        msgspec.convert(value, form)
    except (msgspec.ValidationError, ValueError):
        return False
    return True
