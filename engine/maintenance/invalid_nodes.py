"""Finds the entries of a folder listing that a restore refuses, although nothing they refer to is lost."""

from collections.abc import Iterator

from engine.errors import DamagedData
from engine.format import names
from engine.format.tree import FILE, SYMLINK, Node, is_link_target
from engine.history.trees import by_name


def is_hollow(node: Node) -> bool:
    """Whether the entry is a folder without a listing, a file without content or a link without a target.

    A size that differs from the content is no flaw: old versions of restic wrote that for a changing file.
    """
    if node.type == FILE:
        return node.content is None or node.lacks_content
    if node.type == SYMLINK:
        return not is_link_target(node.target)
    return node.is_dir and not node.subtree


def has_flaw(nodes: list[Node]) -> bool:
    """Whether an entry is hollow, or has a name that is unsafe, repeated or invalid."""
    return len(by_name(nodes)) < len(nodes) or any(map(is_hollow, nodes))


def with_names(nodes: list[Node]) -> Iterator[tuple[Node, bytes, bool]]:
    """Each node, its name, and whether a restore refuses that name. An invalid name is given as stored."""
    usable = set(map(id, by_name(nodes).values()))
    for node in nodes:
        try:
            name = node.name
        except DamagedData:
            name = node.quoted_name.encode()
        yield node, name, id(node) not in usable


def are_usable_names(quoted: list[str]) -> bool:
    """Whether all names are valid, safe and different. Tests them together, which is faster."""
    try:
        listed = names.unquote_all(quoted)
    except DamagedData:
        return False
    distinct, text = set(listed), b"".join(listed)
    return (
        len(distinct) == len(listed)
        and distinct.isdisjoint((b"", b".", b".."))
        and b"/" not in text
        and b"\0" not in text
    )
