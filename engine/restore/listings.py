"""A restore walks its folders twice, for the plan and for the deed, and need not read them twice."""

from dataclasses import dataclass

from engine.format.ids import ID
from engine.format.pack import TREE
from engine.format.tree import Node, decode_tree
from engine.repository.repository import Repository

ROOM = 32 << 20


class Listings(dict[ID, bytes]):
    """Verified trees. The first ones stay: in a second walk, the latest would be pushed out before use."""

    size = 0

    def __reduce__(self) -> tuple[object, ...]:
        # A plan that goes to another process is mostly just shown there.
        return Listings, ()


@dataclass(frozen=True)
class KeepingTrees:
    repository: Repository
    listings: Listings

    def load_tree(self, id: ID | None) -> list[Node]:
        if id is None:
            return self.repository.load_tree(id)
        if (data := self.listings.get(id)) is None:
            data = self.repository.load_blob(TREE, id)
            if self.listings.size + len(data) <= ROOM:
                self.listings[id] = data
                self.listings.size += len(data)
        return decode_tree(data)
