"""Keeps the trees that planning a restore has read, so that running it need not read them again."""

from dataclasses import dataclass

from engine.format.ids import ID
from engine.format.pack import TREE
from engine.format.tree import Node, decode_tree
from engine.repository.repository import Repository

MAX_BYTES = 32 << 20


class TreeCache(dict[ID, bytes]):
    """Verified trees, up to `MAX_BYTES`. The first ones stay, since the second walk needs those first."""

    size = 0

    def __reduce__(self) -> tuple[object, ...]:
        # Pickled as empty, since a plan that is sent to another process is usually only shown there.
        return TreeCache, ()


@dataclass(frozen=True)
class CachedTrees:
    """Loads trees through a `TreeCache`."""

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
