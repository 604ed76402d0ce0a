"""Builds the node of an entry on disk, and compares it with the parent snapshot's to detect changes."""

import functools
import stat
from collections.abc import Callable
from dataclasses import dataclass

from engine import system
from engine.backup.scan import ScannedEntry
from engine.errors import DamagedData, reason
from engine.format import names
from engine.format.times import LocalTimeFormatter, Timestamp
from engine.format.tree import DIR, FILE, SYMLINK, Attribute, Node, type_and_mode
from engine.progress import Problem, Trouble
from engine.system import Mount

_type_and_mode = functools.cache(type_and_mode)


class NodeBuilder:
    def __init__(self, report: Callable[[Problem], None]) -> None:
        self._report = report
        self._format_time = LocalTimeFormatter().format

    def build(self, entry: ScannedEntry, previous: Node | None = None) -> Node:
        """The entry's node, without content or subtree.

        The name is quoted as in the `previous` node, because programs quote new Unicode characters
        differently and another spelling would change the tree.
        """
        name, path, status, target, attributes, _, _ = entry
        type, mode = _type_and_mode(status.st_mode)
        mtime = self._format_time(status.st_mtime_ns)
        node = Node(
            quoted_name=previous.quoted_name if previous else names.quote(name),
            type=type,
            mode=mode,
            mtime_text=mtime,
            # The access time is not kept: reading a file moves it, which would change every tree each time.
            atime_text=mtime,
            ctime_text=mtime
            if status.st_ctime_ns == status.st_mtime_ns
            else self._format_time(status.st_ctime_ns),
            uid=status.st_uid,
            gid=status.st_gid,
            user=system.user_name(status.st_uid),
            group=system.group_name(status.st_gid),
            inode=status.st_ino,
            device_id=status.st_dev,
        )
        if type == FILE:
            node.size, node.links = status.st_size, status.st_nlink
        elif type == SYMLINK:
            node.links = status.st_nlink
            _set_target(node, target)
        elif type != DIR and not stat.S_ISFIFO(status.st_mode):
            node.links, node.device = status.st_nlink, status.st_rdev
        if isinstance(attributes, OSError):
            self._report(Problem(path, Trouble.METADATA, reason(attributes)))
        elif attributes:
            node.extended_attributes = tuple(Attribute(*pair) for pair in attributes)
        return node


def _set_target(node: Node, target: bytes) -> None:
    try:
        node.linktarget = target.decode()
    except UnicodeDecodeError:
        node.linktarget, node.linktarget_raw = target.decode("utf-8", "surrogateescape"), target


@dataclass(frozen=True, kw_only=True)
class ChangeDetection:
    """What is compared to tell whether a file has changed, besides size and modification time."""

    inode: bool = True
    ctime: bool = True  # which shows an edit after which a program has reset the modification time
    rereads_unreliable: bool = False

    def on(self, mount: Mount | None) -> "ParentComparison":
        """The comparison for one file system. It ignores the values that change there with each mount."""
        return ParentComparison(
            inode=self.inode and (not mount or mount.keeps_inodes),
            ctime=self.ctime and not (mount and mount.is_fat),
            rereads=self.rereads_unreliable and bool(mount and not mount.has_change_time),
        )


@dataclass(frozen=True, kw_only=True, slots=True)
class ParentComparison:
    inode: bool
    ctime: bool
    rereads: bool  # whether files that look unchanged are read anyway

    def looks_unchanged(self, previous: Node, node: Node) -> bool:
        """Whether the file's size, times and inode are those of the `previous` node."""
        return (
            previous.type == FILE
            and previous.size == node.size
            and (previous.inode == node.inode or not self.inode)
            and _same_instant(previous.mtime_text, node.mtime_text)
            and (not self.ctime or _same_instant(previous.ctime_text, node.ctime_text))
        )


def _same_instant(one: str, other: str) -> bool:
    try:
        return one == other or Timestamp.parse(one).ns == Timestamp.parse(other).ns
    except DamagedData:
        return False
