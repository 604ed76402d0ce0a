"""A restore walks its folders twice, for the plan and for the deed, and need not read them twice."""

from dataclasses import dataclass

from engine.format.ids import ID
from engine.format.pack import TREE
from engine.format.tree import Node, decode_tree
from engine.repository.repository import Repository

MAX_BYTES = 32 << 20


class TreeCache(dict[ID, bytes]):
    """Verified trees. The first ones stay: in a second walk, the latest would be pushed out before use."""

    size = 0

    def __reduce__(self) -> tuple[object, ...]:
        # A plan that goes to another process is mostly just shown there.
        return TreeCache, ()


@dataclass(frozen=True)
class CachedTrees:
    repository: Repository
    tree_cache: TreeCache

    def load_tree(self, id: ID | None) -> list[Node]:
        if id is None:
            return self.repository.load_tree(id)
        if (data := self.tree_cache.get(id)) is None:
            data = self.repository.load_blob(TREE, id)
            if self.tree_cache.size + len(data) <= MAX_BYTES:
                self.tree_cache[id] = data
                self.tree_cache.size += len(data)
        return decode_tree(data)
