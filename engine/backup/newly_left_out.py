"""Notices when ignore files or the size limit begin to leave out most of a source.

Unlike the plan's other rules, these take effect without a change to the plan: a program may write an ignore
file, and a file may grow. A small source can vanish that way without the whole backup shrinking much.
"""

from collections.abc import Collection, Sequence
from contextlib import suppress
from posixpath import dirname

from engine.backup.alarms import SHRUNK_BELOW
from engine.backup.scan import SourceSize
from engine.errors import DamagedData
from engine.format.ids import ID
from engine.format.tree import Node
from engine.history.trees import Finder, PathWalk, Trees, ancestors, by_name
from engine.progress import Progress


def is_most_left_out(
    trees: Trees,
    before: ID,
    now: ID,
    sources: Sequence[bytes],
    left_out: Collection[bytes],
    progress: Progress,
) -> bool:
    """Whether the paths in `left_out` held most of the files or bytes that some source had before."""
    above = {each for folder in set(map(dirname, left_out)) for each in (folder, *ancestors(folder))}
    old_root, new_root = Finder(trees, before), Finder(trees, now)

    def children(folder: Node | None) -> dict[bytes, Node]:
        progress.checkpoint()
        with suppress(DamagedData):
            return by_name(trees.load_tree(folder.subtree)) if folder and folder.is_dir else {}
        return {}

    def measure(nodes: list[Node]) -> SourceSize:
        files = size = 0
        while nodes:
            if (node := nodes.pop()).is_dir:
                nodes += children(node).values()
            else:
                files, size = files + 1, size + node.size
        return SourceSize(files, size)

    for source in above.intersection(sources):
        try:
            top, lost = old_root.get(source), []
            paths = PathWalk(source, (top, new_root.get(source)))
        except DamagedData:
            continue
        for path, (old, new) in paths:
            if old and not new and path in left_out:
                lost.append(old)
            elif old and new and path in above and old.subtree != new.subtree:
                others = children(new)
                paths.descend([(name, (node, others.get(name))) for name, node in children(old).items()])
        if top and lost:
            whole, part = measure([top]), measure(lost)
            if any(total - gone < SHRUNK_BELOW * total for total, gone in zip(whole, part, strict=True)):
                return True
    return False
