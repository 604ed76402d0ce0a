"""Finds the entries of a folder listing that a restore refuses, although nothing they refer to is lost."""

from collections.abc import Iterator

from engine.errors import DamagedData
from engine.format.tree import FILE, SYMLINK, Node, is_link_target
from engine.history.trees import by_name


def lacks_data(node: Node) -> bool:
    """Whether the entry is a folder without a listing, a file without content or a link without a target.

    A size that differs from the content is no flaw: old versions of restic wrote that for a changing file.
    """
    if node.type == FILE:
        return node.content is None or node.lacks_content
    if node.type == SYMLINK:
        return not is_link_target(node.target)
    return node.is_dir and not node.subtree


def has_flaw(nodes: list[Node]) -> bool:
    """Whether an entry lacks its data, or has a name that is unsafe, repeated or invalid."""
    # Nearly all nodes are files with content, which need no closer look.
    unusual = [node for node in nodes if not node.content or node.type != FILE]
    return len(by_name(nodes)) < len(nodes) or any(map(lacks_data, unusual))


def with_names(nodes: list[Node]) -> Iterator[tuple[Node, bytes, bool]]:
    """Each node, its name, and whether a restore refuses that name. An invalid name is given as stored."""
    usable = set(map(id, by_name(nodes).values()))
    for node in nodes:
        try:
            name = node.name
        except DamagedData:
            name = node.quoted_name.encode()
        yield node, name, id(node) not in usable
