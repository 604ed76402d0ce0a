"""Makes trees without some of their entries. All else stays byte for byte, unknown fields included."""

import contextlib
from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import msgspec

from engine.errors import DamagedData, InvalidInput
from engine.format import documents
from engine.format.ids import ID
from engine.format.moved_trees import Moves
from engine.format.pack import TREE
from engine.format.tree import FILE, NodeSummary, decode_summaries, decode_tree
from engine.history.sources import moved_path
from engine.history.trees import MAX_DEPTH, ROOT, is_inside, join
from engine.patterns import Patterns
from engine.progress import Progress
from engine.repository.repository import Repository
from engine.translation import tr


class Rule(Protocol):
    """Says which entries go, by their stored paths."""

    def within(self, folder: bytes) -> Callable[[bytes], bool]:
        """Whether the entry with a name in this folder goes."""

    def enters(self, folder: bytes) -> bool:
        """Whether anything below the folder may go."""


@dataclass(frozen=True)
class PathRule:
    """Removes literal paths, given as they are shown after the `moves`."""

    paths: frozenset[bytes]
    moves: Moves = ()

    def within(self, folder: bytes) -> Callable[[bytes], bool]:
        if self.moves:
            return lambda name: self._goes_when_moved(join(folder, name))
        return lambda name: join(folder, name) in self.paths

    def enters(self, folder: bytes) -> bool:
        shown = moved_path(folder, self.moves)
        return any(is_inside(path, shown) for path in self.paths) or any(
            is_inside(old, folder) for old, _ in self.moves
        )

    def _goes_when_moved(self, path: bytes) -> bool:
        # A folder stays if it holds one that is shown somewhere else, and was not chosen there.
        shown = [moved_path(path, self.moves), *(new for old, new in self.moves if is_inside(old, path))]
        return all(any(is_inside(each, chosen) for chosen in self.paths) for each in shown)


@dataclass(frozen=True)
class PatternRule:
    """Removes what matches any of the lists of patterns."""

    lists: tuple[Patterns, ...]

    def within(self, folder: bytes) -> Callable[[bytes], bool]:
        tests = [patterns.within(folder) for patterns in self.lists if patterns]
        return lambda name: any(test(name) for test in tests)

    def enters(self, folder: bytes) -> bool:
        return True


class Rewritten(NamedTuple):
    """A tree's new ID, and the files that it has lost at any depth."""

    tree: ID
    files: int = 0
    size: int = 0


# A rule, a folder's path and its tree. Without a rule, the whole folder goes.
_Task = tuple[Rule | None, bytes, ID]


class TreeRewriter:
    """Rewrites trees, and does each folder once however many snapshots share it."""

    def __init__(self, repository: Repository, save: Callable[[bytes], ID], progress: Progress) -> None:
        self.paths: set[bytes] = set()  # the entries that went, without what was below them
        self.files: set[bytes] = set()  # the paths of all files that went
        self.content: set[ID] = set()  # the data blobs of those files
        self._repository = repository
        self._save = save
        self._progress = progress
        self._done: dict[_Task, Rewritten] = {}

    def rewrite(self, rule: Rule, tree: ID, path: bytes = ROOT) -> Rewritten:
        """Uses a stack of its own, since folders may be nested deeper than Python's calls."""
        first: _Task = (rule, path, tree)
        stack = [] if first in self._done else [(first, self._folder(*first))]
        while stack:
            self._progress.checkpoint()
            if len(stack) > MAX_DEPTH:
                raise InvalidInput(tr("A snapshot's folders are nested too deeply to be changed."))
            task, steps = stack[-1]
            try:
                if (inner := next(steps)) not in self._done:
                    stack.append((inner, self._folder(*inner)))
            except StopIteration as end:
                self._done[task] = end.value
                stack.pop()
        return self._done[first]

    def _folder(self, rule: Rule | None, path: bytes, tree: ID) -> Generator[_Task, None, Rewritten]:
        """Yields each subfolder whose result it needs."""
        if not rule:
            return (yield from self._drop_folder(path, tree))
        data = self._repository.load_blob(TREE, tree)
        goes, files, size = rule.within(path), 0, 0
        changes: dict[int, ID | None] = {}  # by position: the new subtree, or None if the entry goes
        nodes = decode_summaries(data)
        for at, node in enumerate(nodes):
            name = node.name
            if is_gone := goes(name):
                changes[at] = None
                self.paths.add(join(path, name))
                if node.type == FILE:
                    self.files.add(join(path, name))
                    files, size = files + 1, size + node.size
            if node.is_dir and node.subtree and (is_gone or rule.enters(join(path, name))):
                yield (task := (None if is_gone else rule, join(path, name), node.subtree))
                inner = self._done[task]
                files, size = files + inner.files, size + inner.size
                if not is_gone and inner.tree != node.subtree:
                    changes[at] = inner.tree
        return Rewritten(self._save(self._edit(data, nodes, changes)) if changes else tree, files, size)

    def _drop_folder(self, path: bytes, tree: ID) -> Generator[_Task, None, Rewritten]:
        files = size = 0
        with contextlib.suppress(DamagedData):  # a damaged folder can be removed too
            for node in self._repository.load_tree(tree):
                self.content.update(node.content or ())
                if node.type == FILE:
                    self.files.add(join(path, node.name))
                    files, size = files + 1, size + node.size
                elif node.subtree:
                    yield (task := (None, join(path, node.name), node.subtree))
                    files, size = files + self._done[task].files, size + self._done[task].size
        return Rewritten(tree, files, size)

    def _edit(self, data: bytes, nodes: list[NodeSummary], changes: dict[int, ID | None]) -> bytes:
        what = "A folder listing"
        fields = documents.decode(data, dict[str, msgspec.Raw], what)
        stored = documents.decode(bytes(fields["nodes"]), list[msgspec.Raw], what)
        kept, gone = list[bytes](), list[bytes]()
        for at, (node, text) in enumerate(zip(nodes, map(bytes, stored), strict=True)):
            if (subtree := changes.get(at, node.subtree)) != node.subtree and subtree:
                entry = documents.decode(text, dict[str, msgspec.Raw], what)
                text = msgspec.json.encode({**entry, "subtree": subtree})
            (gone if at in changes and not changes[at] else kept).append(text)
        for removed in decode_tree(b'{"nodes":[%s]}' % b",".join(gone)):
            self.content.update(removed.content or ())
        return msgspec.json.encode(fields | {"nodes": msgspec.Raw(b"[%s]" % b",".join(kept))}) + b"\n"
