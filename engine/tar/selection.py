"""Selects what an export holds: every folder with its list of entries, and the other entries that changed."""

import stat
from collections import defaultdict
from dataclasses import dataclass, field

from engine import system
from engine.format.snapshot import Snapshot
from engine.format.tree import DIR, SOCKET, Node, type_and_mode
from engine.history.trees import ROOT, Entry, Finder, walk
from engine.progress import Problem, Progress, Trouble
from engine.repository.repository import Repository
from engine.tar.dumpdir import DUMPED, FOLDER, KEPT, ArchivePath, split_path
from engine.tar.errors import cannot_export
from engine.tar.member import extracted_state
from engine.translation import tr


@dataclass
class ExportSelection:
    # All that the folder holds, and itself as ().
    nodes: dict[ArchivePath, Node] = field(default_factory=dict)
    # Parents before their children.
    lists: dict[ArchivePath, dict[bytes, bytes]] = field(default_factory=dict)
    dumped: list[ArchivePath] = field(default_factory=list)
    # For the later names of hard links.
    first_names: dict[ArchivePath, ArchivePath] = field(default_factory=dict)
    removed: int = 0
    problems: list[Problem] = field(default_factory=list)


def select(
    repository: Repository, snapshot: Snapshot, folder: bytes, since: Snapshot | None, progress: Progress
) -> ExportSelection:
    """Compares a snapshot's folder with the same folder in `since`. Without that, everything is dumped."""
    selection = ExportSelection()
    top = Finder(repository, snapshot.tree).find_folder(folder)
    nodes = selection.nodes = _read(repository, Entry(folder, top), selection.problems, progress)
    if folder == ROOT:
        nodes[()] = _stand_in_for_root(snapshot)
    old_top = Finder(repository, since.tree).get(folder) if since else None
    old = _read(repository, Entry(folder, old_top), [], progress) if old_top and old_top.is_dir else {}
    links, old_links = _link_groups(nodes), _link_groups(old)
    for path, node in nodes.items():
        if node.is_dir:
            selection.lists[path], code = {}, FOLDER
        # Extracting one name of a hard link separates it from the others, so all are dumped or none.
        elif (
            path in old
            and extracted_state(old[path]) == extracted_state(node)
            and links.get(path) == old_links.get(path)
        ):
            code = KEPT
        else:
            code = DUMPED
            selection.dumped.append(path)
            if path in links and links[path][0] != path:
                selection.first_names[path] = links[path][0]
        if path:
            selection.lists[path[:-1]][path[-1]] = code
    selection.removed = sum(path not in nodes for path in old)
    return selection


def _read(
    repository: Repository, top: Entry, problems: list[Problem], progress: Progress
) -> dict[ArchivePath, Node]:
    """The nodes at and below `top`, by their paths in the archive."""
    nodes = {}
    for entry in walk(repository, top, progress):
        if entry is None:
            continue
        if isinstance(entry, Problem):
            # Leaving it off its folder's list would make tar delete the copy from an earlier level.
            raise cannot_export(entry.path, entry.detail or tr("Its name is not safe to use."))
        if entry.node.type == SOCKET or not stat.S_IFMT(entry.node.st_mode):
            problems.append(
                Problem(entry.path, Trouble.UNREADABLE, tr("A tar archive cannot hold this kind of file"))
            )
        else:
            nodes[split_path(entry.path[len(top.path) :])] = entry.node
            progress.advance(files=1)
    return nodes


def _stand_in_for_root(snapshot: Snapshot) -> Node:
    """A node for the snapshot's root, which has none. The archive needs a member for its list."""
    time = snapshot.time.format()
    _, mode = type_and_mode(stat.S_IFDIR | 0o755)
    user = system.identity()
    return Node(type=DIR, mode=mode, mtime_text=time, uid=user.uid, gid=user.gid)


def _link_groups(nodes: dict[ArchivePath, Node]) -> dict[ArchivePath, list[ArchivePath]]:
    """For each name of a hard link, all its names."""
    groups: dict[object, list[ArchivePath]] = defaultdict(list)
    for path, node in nodes.items():
        if node.links > 1 and node.inode and not node.is_dir:
            groups[node.device_id, node.inode, extracted_state(node)].append(path)
    return {path: group for group in groups.values() if len(group) > 1 for path in group}
