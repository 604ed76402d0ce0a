"""What a row of the browser shows of a node, which decodes three times as fast as all of it."""

import msgspec

from engine.format import names, times
from engine.format.ids import ID
from engine.format.tree import DIR, Node, decode_nodes


class NodeSummary(msgspec.Struct, gc=False):
    quoted_name: str = msgspec.field(name="name", default="")
    type: str = ""
    mtime_text: str = msgspec.field(name="mtime", default=times.UNSET)
    size: int = 0
    subtree: ID | None = None

    @property
    def name(self) -> bytes:
        return names.unquote(self.quoted_name)

    @property
    def is_dir(self) -> bool:
        return self.type == DIR

    @property
    def mtime_ns(self) -> int:
        return Node(mtime_text=self.mtime_text).mtime_ns


def decode_briefs(data: bytes) -> list[NodeSummary]:
    return decode_nodes(data, NodeSummary)
