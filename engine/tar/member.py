"""One entry of an archive, the same whichever of tar's formats spelled it."""

import stat
from dataclasses import dataclass, field
from typing import Final, NamedTuple

from engine.tar.dumpdir import Dumpdir, Path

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
    path: Path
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
    return -size % BLOCK
