"""Turns a scan into trees, taking unchanged files from the parent snapshot."""

import functools
import os
from collections.abc import Iterable
from dataclasses import dataclass, field

from engine.backup.contents import ContentReader, File
from engine.backup.nodes import Describer, is_unchanged
from engine.backup.scan import Entry
from engine.errors import DamagedData, reason
from engine.format.ids import ID
from engine.format.pack import DATA, TREE
from engine.format.snapshot import Summary
from engine.format.tree import DIR, FILE, Node, encode_tree
from engine.pool import Pool, Steps
from engine.progress import Problem, Progress, Trouble
from engine.repository.repository import Repository
from engine.repository.writer import BlobWriter

# Telling the progress of an unchanged file costs a tenth as much as finding it unchanged.
FILES_TOLD_AT_ONCE = 64


@dataclass
class _Folder:
    node: Node
    previous: Node | None
    previous_children: dict[str, Node]  # by quoted name
    entry: Entry | None = None  # the root has none
    children: list[Node | File] = field(default_factory=list)


class Archiver:
    def __init__(self, repository: Repository, writer: BlobWriter, pool: Pool, progress: Progress) -> None:
        self.summary = Summary()
        self.problems: list[Problem] = []
        self.lost_drives: list[bytes] = []  # mount points that were none any more when their files were read
        self._repository = repository
        self._writer = writer
        self._progress = progress
        self._untold_size = 0
        self._steps = Steps()
        self._describer = Describer(self.report)
        self._reader = ContentReader(repository, writer, pool, self._steps, progress, self.report)

    def report(self, problem: Problem) -> None:
        self.problems.append(problem)
        self._progress.advance(problems=1)

    def save(self, entries: Iterable[Entry | Problem | None], parent_tree: ID | None) -> ID | None:
        """The root tree, or None if it would be empty."""
        root = _Folder(Node(), None, self._load(parent_tree))
        folders = [root]
        for entry in entries:
            if isinstance(entry, Entry):
                if folder := self._add(folders[-1], entry):
                    folders.append(folder)
            elif entry:
                self.report(entry)
            else:
                self._steps.add(functools.partial(self._finish, folders.pop(), folders[-1]))
        self._tell(self.summary.files_unmodified % FILES_TOLD_AT_ONCE)
        self._steps.finish()
        nodes = self._settle(root)
        return self._writer.save(TREE, encode_tree(nodes)) if nodes else None

    def _add(self, folder: _Folder, entry: Entry) -> _Folder | None:
        try:
            node = self._describer.describe(entry)
        except FileNotFoundError:
            return None
        except OSError as error:
            self.report(Problem(entry.path, Trouble.UNREADABLE, reason(error)))
            return None
        previous = folder.previous_children.get(node.quoted_name)
        if node.type == FILE and not self._take_content(previous, node):
            file = File(entry, node)
            folder.children.append(file)
            self._reader.read(file)
            return None
        folder.children.append(node)
        if node.type == FILE:
            self._count_unchanged(entry)
        elif node.type == DIR:
            return _Folder(node, previous, self._load(previous.subtree if previous else None), entry)
        return None

    def _take_content(self, previous: Node | None, node: Node) -> bool:
        if not previous or previous.content is None or not is_unchanged(previous, node):
            return False
        for id in previous.content:
            if not self._writer.has(DATA, id):
                return False
        node.content = previous.content
        return True

    def _count_unchanged(self, entry: Entry) -> None:
        self.summary.files_unmodified += 1
        self._untold_size += entry.status.st_size
        if self.summary.files_unmodified % FILES_TOLD_AT_ONCE == 0:
            self._tell(FILES_TOLD_AT_ONCE, entry.path)

    def _tell(self, files: int, path: bytes = b"") -> None:
        self._progress.advance(files=files, size=self._untold_size, path=path)
        self.summary.total_bytes_processed += self._untold_size
        self._untold_size = 0

    def _finish(self, folder: _Folder, parent: _Folder) -> None:
        if folder.entry and parent.entry and _was_unmounted(folder.entry, parent.entry):
            self.lost_drives.append(folder.entry.path)
        folder.node.subtree = self._writer.save(TREE, encode_tree(self._settle(folder)))
        if not folder.previous:
            self.summary.dirs_new += 1
        elif folder.previous == folder.node:
            self.summary.dirs_unmodified += 1
        else:
            self.summary.dirs_changed += 1

    def _settle(self, folder: _Folder) -> list[Node]:
        """The folder's nodes, now that its files have been read or given up."""
        nodes = []
        for child in folder.children:
            if isinstance(child, Node):
                nodes.append(child)
            elif child.node.content is not None:
                nodes.append(child.node)
                self.summary.total_bytes_processed += child.node.size
                if child.node.quoted_name in folder.previous_children:
                    self.summary.files_changed += 1
                else:
                    self.summary.files_new += 1
        return nodes

    def _load(self, tree: ID | None) -> dict[str, Node]:
        if not tree:
            return {}
        try:
            return {node.quoted_name: node for node in self._repository.load_tree(tree)}
        except DamagedData:
            # The index still lists the damaged copy, so an equal tree would not be stored again.
            self._writer.distrust(TREE, tree)
            return {}


def _was_unmounted(folder: Entry, parent: Entry) -> bool:
    """A change of device alone proves nothing: listing a folder may be what mounts it."""
    if folder.status.st_dev == parent.status.st_dev:
        return False
    try:
        return os.lstat(folder.path).st_dev == parent.status.st_dev
    except OSError:
        return True
