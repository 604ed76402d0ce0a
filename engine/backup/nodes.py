"""From an entry on disk to its node."""

import functools
import stat
from collections.abc import Callable

from engine import system
from engine.backup.scan import ScannedEntry
from engine.errors import reason
from engine.format import names
from engine.format.times import LocalTimeFormatter
from engine.format.tree import DIR, FILE, SYMLINK, Attribute, Node, type_and_mode
from engine.progress import Problem, Trouble

_type_and_mode = functools.cache(type_and_mode)


class Describer:
    def __init__(self, report: Callable[[Problem], None]) -> None:
        self._report = report
        self._format_time = LocalTimeFormatter().format

    def describe(self, entry: ScannedEntry, previous: Node | None = None) -> Node:
        """The entry's node, without content or subtree.

        It spells the name as the `previous` node does. Programs quote new Unicode characters differently,
        and another spelling would make the tree a new one.
        """
        name, path, status, target, attributes, _, _ = entry
        type, mode = _type_and_mode(status.st_mode)
        mtime = self._format_time(status.st_mtime_ns)
        node = Node(
            quoted_name=previous.quoted_name if previous else names.quote(name),
            type=type,
            mode=mode,
            mtime_text=mtime,
            # Reading a file moves its access time, which would make every tree new in every backup.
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
