"""From an archive's member to a snapshot's node, and back."""

import os
import stat
import sys
from collections.abc import Callable

from engine.errors import DamagedData
from engine.format.times import Timestamp
from engine.format.tree import FILE, SYMLINK, Attribute, Node, type_and_mode
from engine.tar.dumpdir import Path
from engine.tar.member import Member


def node_of(member: Member, format_time: Callable[[int], str]) -> Node:
    """Without its name, its count of links, and what it holds."""
    type, mode = type_and_mode(member.kind | member.permissions)
    mtime = format_time(member.mtime)
    node = Node(
        type=type,
        mode=mode,
        mtime_text=mtime,
        # As in a backup: true access times would make every tree new in every level.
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


def member_of(path: Path, node: Node) -> Member:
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


def essence(node: Node) -> tuple[object, ...]:
    """All that extracting the node brings about."""
    owner = (node.uid, node.gid, node.user, node.group)
    held = (tuple(node.content or ()), node.target, node.device, frozenset(node.extended_attributes or ()))
    return node.st_mode, node.mtime_ns, owner, held
