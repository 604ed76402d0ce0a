"""Turns one pass of a scan into trees, taking unchanged files from the parent snapshot."""

import functools
import os
from collections.abc import Iterable
from dataclasses import dataclass, field

from engine.backup.catch_up import DropMoved, Reopen, ScanEvent
from engine.backup.content_reader import ContentReader, FileToRead
from engine.backup.nodes import ChangeDetection, NodeBuilder
from engine.backup.scan import ScannedEntry
from engine.backup.tally import Change, Tally
from engine.disks import Stalled
from engine.errors import DamagedData
from engine.format import names
from engine.format.ids import ID
from engine.format.pack import DATA, TREE
from engine.format.tree import DIR, FILE, Node, encode_tree
from engine.history.trees import ROOT, PathWalk
from engine.parallel.pool import Pool, Steps
from engine.progress import Progress
from engine.repository.repository import Repository
from engine.repository.writer import BlobWriter

# Unchanged files are reported in batches, since reporting each would add a tenth to its cost.
FILES_PER_REPORT = 64


@dataclass
class _OpenTree:
    """A folder whose tree is being built."""

    node: Node
    previous: Node | None
    previous_children: dict[bytes, Node]
    entry: ScannedEntry | None = None  # the root and a reopened folder have none
    saved: dict[bytes, Node] = field(default_factory=dict)  # by earlier passes
    children: list[Node | FileToRead] = field(default_factory=list)


class TreeBuilder:
    def __init__(
        self,
        repository: Repository,
        writer: BlobWriter,
        pool: Pool,
        detection: ChangeDetection,
        tally: Tally,
        progress: Progress,
    ) -> None:
        self._repository = repository
        self._writer = writer
        self._comparison_on = functools.cache(detection.on)
        self._tally = tally
        self._summary = tally.summary
        self._progress = progress
        self._unreported_files = self._unreported_size = 0
        self._steps = Steps()
        self._node_builder = NodeBuilder(tally.report)
        self._reader = ContentReader(repository, writer, pool, self._steps, progress, tally.report)

    def save(self, events: Iterable[ScanEvent], parent_tree: ID | None, draft: ID | None = None) -> ID | None:
        """Stores the trees, and returns the root's ID or None if it is empty.

        `draft` is the root that the pass before has stored.
        """
        root = _OpenTree(Node(), None, self._load_previous(parent_tree), saved=self._load(draft))
        trees = [root]
        for event in events:
            if isinstance(event, ScannedEntry):
                if tree := self._add(trees[-1], event):
                    trees.append(tree)
            elif event is None:
                self._steps.add(functools.partial(self._finish, trees.pop()))
            elif isinstance(event, Reopen):
                trees.append(self._reopen(trees[-1], event.name))
            elif isinstance(event, DropMoved):
                self._drop_moved(trees[-1], event)
            else:
                self._tally.report(event)
        self._report_progress()
        self._steps.finish()
        nodes = self._finished_nodes(root)
        return self._writer.save(TREE, encode_tree(nodes)) if nodes else None

    def _add(self, tree: _OpenTree, entry: ScannedEntry) -> _OpenTree | None:
        previous = tree.previous_children.get(entry.name)
        node = self._node_builder.build(entry, previous)
        if node.type == FILE:
            tree.children.append(self._add_file(entry, node, previous))
            return None
        tree.children.append(node)
        if node.type == DIR:
            return _OpenTree(
                node, previous, self._load_previous(previous.subtree if previous else None), entry
            )
        return None

    def _add_file(self, entry: ScannedEntry, node: Node, previous: Node | None) -> Node | FileToRead:
        comparison = self._comparison_on(entry.disk.mount)
        known = None
        if previous and comparison.looks_unchanged(previous, node):
            known = self._stored_content(previous)
        if known is None or comparison.rereads:
            file = FileToRead(entry, node, known)
            self._reader.read(file)
            return file
        node.content = known
        self._tally.count_file(entry.path, node, Change.UNCHANGED)
        self._unreported_files += 1
        self._unreported_size += node.size
        if self._unreported_files == FILES_PER_REPORT:
            self._report_progress(entry.path)
        return node

    def _stored_content(self, previous: Node) -> list[ID] | None:
        """The file's blobs in the parent, unless the repository has lost one."""
        for id in previous.content or ():
            if not self._writer.has(DATA, id):
                return None
        return previous.content

    def _report_progress(self, path: bytes = b"") -> None:
        self._progress.advance(files=self._unreported_files, size=self._unreported_size, path=path)
        self._summary.total_bytes_processed += self._unreported_size
        self._unreported_files = self._unreported_size = 0

    def _reopen(self, parent: _OpenTree, name: bytes) -> _OpenTree:
        node, previous = parent.saved[name], parent.previous_children.get(name)
        self._tally.count_folder(node, previous, -1)
        previous_children = self._load_previous(previous.subtree if previous else None)
        return _OpenTree(node, previous, previous_children, saved=self._load(node.subtree))

    def _drop_moved(self, tree: _OpenTree, event: DropMoved) -> None:
        """Removes the entries that have moved. One that was deleted after it was saved stays."""
        for name in tree.saved.keys() - event.present:
            if (tree.saved[name].device_id, tree.saved[name].inode) in event.moved:
                self._uncount(tree.saved.pop(name), tree.previous_children.get(name))

    def _uncount(self, top: Node, top_previous: Node | None) -> None:
        """Subtracts an entry that an earlier pass has saved from the counts, with all below it."""
        paths = PathWalk(ROOT, (top, top_previous))
        for _, (node, previous) in paths:
            if node.type == FILE:
                self._tally.uncount_file(node, previous)
            elif node.type == DIR:
                self._tally.count_folder(node, previous, -1)
                before = self._load_previous(previous.subtree if previous else None)
                children = self._load(node.subtree).items()
                paths.descend([(name, (child, before.get(name))) for name, child in children])

    def _finish(self, tree: _OpenTree) -> None:
        if tree.entry and _was_unmounted(tree.entry):
            self._tally.lost_drives.append(tree.entry.path)
        tree.node.subtree = self._writer.save(TREE, encode_tree(self._finished_nodes(tree)))
        change = self._tally.count_folder(tree.node, tree.previous)
        if tree.entry and self._tally.watcher:
            self._tally.watcher(tree.entry.path, tree.node, change)

    def _finished_nodes(self, tree: _OpenTree) -> list[Node]:
        """The folder's nodes in order, now that its files have been read or given up."""
        nodes = []
        for child in tree.children:
            if isinstance(child, Node):
                nodes.append(child)
            elif child.node.content is not None:
                nodes.append(child.node)
                self._summary.total_bytes_processed += child.node.size
                if child.node.content == child.expected:
                    change = Change.UNCHANGED
                else:
                    change = Change.MODIFIED if child.entry.name in tree.previous_children else Change.NEW
                self._tally.count_file(child.entry.path, child.node, change)
        return self._merge(tree, nodes) if tree.saved or not tree.entry else nodes

    def _merge(self, tree: _OpenTree, nodes: list[Node]) -> list[Node]:
        """Merges this pass's nodes with those of earlier passes, replacing any of the same name."""
        new = {node.name: node for node in nodes}
        for name in new.keys() & tree.saved.keys():
            self._uncount(tree.saved[name], tree.previous_children.get(name))
        return [node for _, node in sorted((tree.saved | new).items())]

    def _load(self, tree: ID | None) -> dict[bytes, Node]:
        nodes = self._repository.load_tree(tree) if tree else []
        return dict(zip(names.unquote_all([node.quoted_name for node in nodes]), nodes, strict=True))

    def _load_previous(self, tree: ID | None) -> dict[bytes, Node]:
        if not tree:
            return {}
        try:
            return self._load(tree)
        except DamagedData:
            # The index still lists the damaged copy, so an equal tree would not be stored again.
            self._writer.distrust(TREE, tree)
            return {}


def _was_unmounted(entry: ScannedEntry) -> bool:
    """Whether a folder was a mount point when it was scanned, and no longer is."""
    parent = entry.folder
    if not parent.path or entry.status.st_dev == parent.device:
        return False
    try:
        return entry.disk.call(os.lstat, entry.path).st_dev == parent.device
    except OSError as error:
        return not isinstance(error, Stalled)
