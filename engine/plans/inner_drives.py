"""Finds the parts of a snapshot's home folder that were on other drives.

Restored without their drive, they could fill the system disk, or lay an encrypted folder's files open.
"""

from collections.abc import Iterator

from engine.errors import DamagedData
from engine.format.snapshot import Snapshot
from engine.format.tree import Node
from engine.history.file_systems import FileSystems
from engine.history.trees import Finder, PathWalk, ancestors, is_inside
from engine.progress import Progress
from engine.system import list_mounts, mount_of


def find_inner_drives(
    finder: Finder, snapshot: Snapshot, top: bytes, home: bytes, progress: Progress
) -> list[bytes]:
    """The outermost paths at or below `top` that hold something, and were not on the home folder's drive."""
    home_node = finder.get(home)
    device = home_node.device_id if home_node else 0

    def differs(node: Node) -> bool:
        return 0 != device != node.device_id != 0

    if snapshot.record:
        systems = FileSystems.decode(snapshot.record.file_systems)
        own = systems.at(home)  # unknown if only folders inside the home folder are sources
        paths = {top, *(path for path in systems.identities if is_inside(path, top))}
        nodes = {path: node for path in paths if (node := finder.get(path))}
        found = {path for path, node in nodes.items() if (systems.at(path) != own if own else differs(node))}
    else:
        found = {path for path, node in _folders(finder, top, device, progress) if differs(node)}
    return sorted(
        path
        for path in found
        if found.isdisjoint(ancestors(path)) and not _is_empty(finder, finder.find(path))
    )


def has_own_drive(path: bytes, home: bytes) -> bool:
    """Whether a path in the home folder is on another drive than that folder now."""
    mounts = list_mounts()
    return mount_of(path, mounts) != mount_of(home, mounts)


def _folders(finder: Finder, top: bytes, device: int, progress: Progress) -> Iterator[tuple[bytes, Node]]:
    """`top` and the folders below it. Those on another device are not entered."""
    paths = PathWalk(top, finder.find(top))
    for path, node in paths:
        progress.checkpoint()
        yield path, node
        if node.is_dir and 0 != node.device_id == device:
            paths.descend([pair for pair in (_listing(finder, node) or {}).items() if pair[1].is_dir])


def _is_empty(finder: Finder, node: Node) -> bool:
    return node.is_dir and _listing(finder, node) == {}


def _listing(finder: Finder, folder: Node) -> dict[bytes, Node] | None:
    """None for a damaged folder, which the restore reports."""
    try:
        return finder.children(folder)
    except DamagedData:
        return None
