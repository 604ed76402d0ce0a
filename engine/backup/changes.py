"""Whether a file must be read, or its content can be taken from the parent snapshot."""

from dataclasses import dataclass

from engine.errors import DamagedData
from engine.format.times import Timestamp
from engine.format.tree import FILE, Node
from engine.system.mounts import Mount


@dataclass(frozen=True, kw_only=True)
class ChangeDetection:
    """What is compared. Size and modification time always are."""

    inode: bool = True
    ctime: bool = True  # which shows an edit after which a program has reset the modification time
    rereads_unreliable: bool = False

    def on(self, mount: Mount | None) -> "ParentComparison":
        """The comparison for one file system, without what that one makes up anew at each mount."""
        return ParentComparison(
            inode=self.inode and (not mount or mount.keeps_inodes),
            ctime=self.ctime and not (mount and mount.is_fat),
            rereads=self.rereads_unreliable and bool(mount and not mount.has_change_time),
        )


@dataclass(frozen=True, kw_only=True, slots=True)
class ParentComparison:
    inode: bool
    ctime: bool
    rereads: bool  # also the files that look unchanged

    def looks_unchanged(self, previous: Node, node: Node) -> bool:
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
