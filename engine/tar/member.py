"""One entry of an archive, in any of tar's formats, and its conversion to and from a snapshot's node."""

import os
import stat
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Final, NamedTuple

from engine.errors import DamagedData
from engine.format.times import Timestamp
from engine.format.tree import FILE, SYMLINK, Attribute, Node, type_and_mode
from engine.tar.dumpdir import ArchivePath, Dumpdir

BLOCK: Final = 512
HARD_LINK: Final = -1

# The header's type flag for each kind: the type bits of st_mode, or HARD_LINK.
FLAGS = {
    stat.S_IFREG: b"0",
    HARD_LINK: b"1",
    stat.S_IFLNK: b"2",
    stat.S_IFCHR: b"3",
    stat.S_IFBLK: b"4",
    stat.S_IFDIR: b"5",
    stat.S_IFIFO: b"6",
}


class Extent(NamedTuple):
    """A stretch of a file that the archive holds. What lies between extents is zeros."""

    offset: int
    length: int


@dataclass(slots=True, kw_only=True)
class Member:
    path: ArchivePath
    kind: int
    permissions: int
    mtime: int  # ns
    atime: int | None = None
    ctime: int | None = None
    uid: int = 0
    gid: int = 0
    user: bytes = b""
    group: bytes = b""
    size: int = 0  # of a file, holes included
    target: bytes = b""  # of a link of either kind
    device: int = 0
    attributes: dict[bytes, bytes] = field(default_factory=dict)
    has_text_acl: bool = False
    extents: list[Extent] | None = None  # None unless it is sparse
    dumpdir: Dumpdir | None = None


def padding(size: int) -> int:
    """How many bytes fill up the last block of data of this size."""
    return -size % BLOCK


def node_of(member: Member, format_time: Callable[[int], str]) -> Node:
    """The member's node, without name, link count, content or subtree."""
    type, mode = type_and_mode(member.kind | member.permissions)
    mtime = format_time(member.mtime)
    node = Node(
        type=type,
        mode=mode,
        mtime_text=mtime,
        # The access time is not kept, as in a backup: it would change every tree in every level.
        atime_text=mtime,
        ctime_text=mtime if member.ctime in (None, member.mtime) else format_time(member.ctime or 0),
        uid=member.uid,
        gid=member.gid,
        user=sys.intern(member.user.decode(errors="replace")),
        group=sys.intern(member.group.decode(errors="replace")),
        size=member.size,
        device=member.device,
        content=[] if type == FILE else None,
    )
    if member.attributes:
        node.extended_attributes = tuple(
            Attribute(os.fsdecode(name), value) for name, value in member.attributes.items()
        )
    if type == SYMLINK:
        node.linktarget = member.target.decode(errors="replace")
        node.linktarget_raw = None if node.linktarget.encode() == member.target else member.target
    return node


def member_of(path: ArchivePath, node: Node) -> Member:
    return Member(
        path=path,
        kind=stat.S_IFMT(node.st_mode),
        permissions=stat.S_IMODE(node.st_mode),
        mtime=node.mtime_ns,
        ctime=ctime_of(node),
        uid=node.uid,
        gid=node.gid,
        user=node.user.encode(),
        group=node.group.encode(),
        target=node.target,
        device=node.device,
        attributes={each.name.encode(): each.value or b"" for each in node.extended_attributes or ()},
    )


def ctime_of(node: Node) -> int | None:
    try:
        return max(Timestamp.parse(node.ctime_text).ns, 0) or None
    except DamagedData:
        return None


def extracted_state(node: Node) -> tuple[object, ...]:
    """Everything about a node that extracting it sets, for comparing two nodes."""
    owner = (node.uid, node.gid, node.user, node.group)
    held = (tuple(node.content or ()), node.target, node.device, frozenset(node.extended_attributes or ()))
    return node.st_mode, node.mtime_ns, owner, held
