"""Turns a scan into trees, taking unchanged files from the parent snapshot."""

import functools
import os
from collections.abc import Iterable
from dataclasses import dataclass, field

from engine.backup.changes import ChangeDetection, Comparison
from engine.backup.contents import ContentReader, File
from engine.backup.nodes import Describer
from engine.backup.scan import Entry
from engine.errors import DamagedData, reason
from engine.format import names
from engine.format.ids import ID
from engine.format.pack import DATA, TREE
from engine.format.snapshot import Summary
from engine.format.tree import DIR, FILE, Node, encode_tree
from engine.mounts import list_mounts, mount_of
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
    previous_children: dict[bytes, Node]
    entry: Entry | None = None  # the root has none
    children: list[Node | File] = field(default_factory=list)


class Archiver:
    def __init__(
        self,
        repository: Repository,
        writer: BlobWriter,
        pool: Pool,
        progress: Progress,
        detection: ChangeDetection,
    ) -> None:
        self.summary = Summary()
        self.problems: list[Problem] = []
        self.lost_drives: list[bytes] = []  # mount points that were none any more when their files were read
        self._repository = repository
        self._writer = writer
        self._progress = progress
        self._detection = detection
        self._comparisons: dict[bytes, Comparison] = {}
        self._mounts = list_mounts()
        self._untold_files = self._untold_size = 0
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
        self._tell()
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
        previous = folder.previous_children.get(entry.name)
        if previous:
            # How a name is quoted depends on the Unicode version of the program that wrote it.
            node.quoted_name = previous.quoted_name
        if node.type == FILE:
            folder.children.append(self._add_file(entry, node, previous))
            return None
        folder.children.append(node)
        if node.type == DIR:
            return _Folder(node, previous, self._load(previous.subtree if previous else None), entry)
        return None

    def _add_file(self, entry: Entry, node: Node, previous: Node | None) -> Node | File:
        comparison = self._comparison(entry)
        known = (
            self._stored_content(previous)
            if previous and comparison.looks_unchanged(previous, node)
            else None
        )
        if known is None or comparison.rereads:
            file = File(entry, node, known)
            self._reader.read(file)
            return file
        node.content = known
        self.summary.files_unmodified += 1
        self._untold_files += 1
        self._untold_size += node.size
        if self._untold_files == FILES_TOLD_AT_ONCE:
            self._tell(entry.path)
        return node

    def _comparison(self, entry: Entry) -> Comparison:
        folder = os.path.dirname(entry.path)
        if folder not in self._comparisons:
            mount = mount_of(os.path.realpath(folder), self._mounts)
            self._comparisons[folder] = self._detection.on(mount)
        return self._comparisons[folder]

    def _stored_content(self, previous: Node) -> list[ID] | None:
        """The file's blobs in the parent, unless the repository has lost one."""
        for id in previous.content or ():
            if not self._writer.has(DATA, id):
                return None
        return previous.content

    def _tell(self, path: bytes = b"") -> None:
        self._progress.advance(files=self._untold_files, size=self._untold_size, path=path)
        self.summary.total_bytes_processed += self._untold_size
        self._untold_files = self._untold_size = 0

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
                if child.node.content == child.expected:
                    self.summary.files_unmodified += 1
                elif child.entry.name in folder.previous_children:
                    self.summary.files_changed += 1
                else:
                    self.summary.files_new += 1
        return nodes

    def _load(self, tree: ID | None) -> dict[bytes, Node]:
        if not tree:
            return {}
        try:
            nodes = self._repository.load_tree(tree)
            return dict(zip(names.unquote_all([node.quoted_name for node in nodes]), nodes, strict=True))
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
