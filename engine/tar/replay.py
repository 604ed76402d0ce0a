"""Extracts a chain's levels in memory, to get the folder tree as of each level."""

import contextlib
import stat
from collections.abc import Iterator
from dataclasses import dataclass, field

from engine.format.times import LocalTimeFormatter
from engine.format.tree import FILE, SYMLINK, Node, type_and_mode
from engine.tar.dumpdir import DUMPED, FOLDER, KEPT, ArchivePath, Dumpdir, Rename, join_path, split_path
from engine.tar.errors import Malformed, shown
from engine.tar.member import HARD_LINK, Member, node_of
from engine.translation import tr

MAX_LINK_HOPS = 40


@dataclass(eq=False, slots=True)
class Leaf:
    """Anything but a folder. Hard links are one leaf under several names."""

    node: Node
    ctime: int | None
    number: int  # stands in for the inode


@dataclass(eq=False, slots=True)
class ReplayedFolder:
    node: Node
    ctime: int | None = None
    children: dict[bytes, "Leaf | ReplayedFolder"] = field(default_factory=dict)
    never_dumped: frozenset[bytes] = frozenset()  # listed, absent, and reported already


@dataclass
class ReplayReport:
    """The counts of one level, and the signs that a level before it is missing."""

    members: int = 0
    is_incremental: bool = False
    builds_on_earlier: bool = False
    files_new: int = 0
    files_changed: int = 0
    # Listed as unchanged, but in no earlier level.
    never_seen: list[ArchivePath] = field(default_factory=list)
    undumped: list[ArchivePath] = field(default_factory=list)  # listed as dumped, but not in the archive
    failed_renames: list[ArchivePath] = field(default_factory=list)
    swapped_again: list[ArchivePath] = field(default_factory=list)
    older: ArchivePath | None = None  # an entry whose change time went back
    advanced: bool = False  # a folder changed, so older entries may have been moved in


class Replay:
    """The tree so far. Call `add` for each member, and `end_level` after each archive."""

    def __init__(self) -> None:
        self.root = _bare_root()
        self._format_time = LocalTimeFormatter().format
        self._leaves = 0
        self._found = ReplayReport()
        self._lists: list[tuple[ArchivePath, ReplayedFolder, Dumpdir]] = []
        self._arrived: set[Leaf | ReplayedFolder] = set()
        # The folders of the latest level that swapped names, with their change times.
        self._swapped: dict[ArchivePath, int | None] = {}
        self._swapping: list[ArchivePath] = []
        self._targets: list[ArchivePath] = []  # of the renames so far in this level

    def add(self, member: Member) -> Node:
        """Applies a member to the tree. Returns its node, whose content the caller fills in."""
        self._found.members += 1
        if member.kind == stat.S_IFDIR:
            return self._add_folder(member)
        if not member.path:
            raise Malformed(tr("a file in it has no name"))
        if member.kind == HARD_LINK:
            leaf = self._find(split_path(member.target))
            if not isinstance(leaf, Leaf):
                raise Malformed(
                    tr("a hard link leads to “{path}”, which is not a known file", path=shown(member.target))
                )
        else:
            self._leaves += 1
            leaf = Leaf(node_of(member, self._format_time), member.ctime, self._leaves)
        siblings = self._reach(member.path[:-1], member).children
        before = siblings.get(member.path[-1])
        if before:
            self._compare_times(before, member)
        if leaf.node.type == FILE:
            self._found.files_changed += bool(before)
            self._found.files_new += not before
        siblings[member.path[-1]] = leaf
        self._arrived.add(leaf)
        return leaf.node

    def end_level(self) -> ReplayReport:
        """Checks the level's lists of entries against what arrived, and reports on the level."""
        found = self._found
        for path, folder, dumpdir in self._lists:
            absent = []
            for name, code in dumpdir.entries.items():
                child = folder.children.get(name)
                if child is None:
                    absent.append(name)
                if code != KEPT and child not in self._arrived:
                    found.undumped.append((*path, name))
                elif child is None and name not in folder.never_dumped:
                    found.never_seen.append((*path, name))
                found.builds_on_earlier |= code == KEPT and child is not None
            folder.never_dumped = frozenset(absent)
        # A real swap alters the change times. Some versions of tar repeat an old one in every later dump.
        swapped = {path: entry.ctime for path in self._swapping if (entry := self._find(path))}
        found.swapped_again = sorted(path for path, _ in swapped.items() & self._swapped.items())
        self._swapped = swapped or self._swapped
        self._found, self._lists, self._arrived, self._swapping = ReplayReport(), [], set(), []
        return found

    def folders(self) -> Iterator[ReplayedFolder]:
        """All folders, each before those inside it."""
        waiting = [self.root]
        while waiting:
            yield (folder := waiting.pop())
            waiting += [child for child in folder.children.values() if isinstance(child, ReplayedFolder)]

    def _add_folder(self, member: Member) -> Node:
        if member.dumpdir and member.dumpdir.renames:
            self._rename_all(member.dumpdir.renames, member)
        folder = self.root
        if member.path:
            folder = self._folder_in(self._reach(member.path[:-1], member), member.path[-1], member)
        self._compare_times(folder, member)
        folder.node, folder.ctime = node_of(member, self._format_time), member.ctime
        self._arrived.add(folder)
        if member.dumpdir:
            self._found.is_incremental = True
            self._lists.append((member.path, folder, member.dumpdir))
            codes = member.dumpdir.entries
            folder.children = {
                name: child
                for name, child in folder.children.items()
                if codes.get(name) in (KEPT, FOLDER if isinstance(child, ReplayedFolder) else DUMPED)
            }
        return folder.node

    def _compare_times(self, before: Leaf | ReplayedFolder, member: Member) -> None:
        if before.ctime is None or member.ctime is None or before in self._arrived:
            return
        if member.ctime < before.ctime:
            self._found.older = self._found.older or member.path
        elif member.ctime > before.ctime and isinstance(before, ReplayedFolder):
            self._found.advanced = True

    def _rename_all(self, renames: list[Rename], member: Member) -> None:
        self._found.builds_on_earlier = self._found.advanced = True
        spare: list[Leaf | ReplayedFolder] = []
        self._targets, in_cycle = [], False
        for source, target in renames:
            if in_cycle and target is not None:
                self._swapping.append(target)
            in_cycle = target is None or (in_cycle and source is not None)
        # tar may name a folder by where a later rename puts it, so failures get a second try.
        for _ in range(2):
            renames = [rename for rename in renames if not self._rename(rename, spare, member)]
        self._found.failed_renames += [source for source, _ in renames if source is not None]

    def _rename(self, rename: Rename, spare: list[Leaf | ReplayedFolder], member: Member) -> bool:
        """Applies one rename, and returns whether its source exists.

        `spare` holds the folders in mid-swap.
        """
        source, target = rename
        if source is not None:
            moved = self._detach(source)
        elif spare:
            moved = spare.pop()
        else:
            return False
        if moved is None:
            return False
        if target is None:
            spare.append(moved)
            return True
        # tar may move a folder into its new parent before that parent has arrived.
        earlier = self._targets if self._find(target) else []
        inside = sorted(path for path in earlier if path != target and path[: len(target)] == target)
        moved_in = [(path, entry) for path in inside if (entry := self._find(path))]
        for path, entry in [(target, moved), *moved_in]:
            self._attach(path, entry, member)
        self._targets.append(target)
        return True

    def _attach(self, path: ArchivePath, entry: Leaf | ReplayedFolder, member: Member) -> None:
        if path:
            folder = self.root
            for name in path[:-1]:
                folder = self._folder_in(folder, name, member)
            folder.children[path[-1]] = entry
        elif isinstance(entry, ReplayedFolder):
            self.root = entry

    def _detach(self, path: ArchivePath) -> Leaf | ReplayedFolder | None:
        if not path:
            root, self.root = self.root, _bare_root()
            return root
        parent = self._find(path[:-1])
        return parent.children.pop(path[-1], None) if isinstance(parent, ReplayedFolder) else None

    def _find(self, path: ArchivePath) -> Leaf | ReplayedFolder | None:
        entry: Leaf | ReplayedFolder | None = self.root
        for name in path:
            entry = entry.children.get(name) if isinstance(entry, ReplayedFolder) else None
        return entry

    def _reach(self, path: ArchivePath, member: Member) -> ReplayedFolder:
        """The folder at a path, which is made if needed.

        Like tar, it follows only links that lead downwards.
        """
        folder, ahead, hops = self.root, list(reversed(path)), 0
        while ahead:
            child = folder.children.get(name := ahead.pop())
            if not isinstance(child, Leaf):
                folder = child or self._folder_in(folder, name, member)
            elif (onward := _downward_target(child.node)) is not None and (hops := hops + 1) <= MAX_LINK_HOPS:
                ahead += reversed(onward)
            else:
                raise Malformed(
                    tr("an entry lies in “{path}”, which is not a folder", path=shown(join_path(path)))
                )
        return folder

    def _folder_in(self, parent: ReplayedFolder, name: bytes, member: Member) -> ReplayedFolder:
        """A subfolder. If it is missing, it is made with the time and owner of the member that needs it."""
        folder = parent.children.get(name)
        if not isinstance(folder, ReplayedFolder):
            implied = Member(
                path=(),
                kind=stat.S_IFDIR,
                permissions=0o755,
                mtime=member.mtime,
                uid=member.uid,
                gid=member.gid,
            )
            folder = parent.children[name] = ReplayedFolder(node_of(implied, self._format_time))
        return folder


def _bare_root() -> ReplayedFolder:
    """An empty root. Its node is stored only if a rename turns the root into a subfolder."""
    type, mode = type_and_mode(stat.S_IFDIR | 0o755)
    return ReplayedFolder(Node(type=type, mode=mode))


def _downward_target(node: Node) -> ArchivePath | None:
    if node.type == SYMLINK and not node.target.startswith(b"/"):
        with contextlib.suppress(Malformed):
            return split_path(node.target)
    return None
