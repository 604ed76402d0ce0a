"""Finds the unseen paths: those that a backup lacks, though it did not see that they were deleted.

A path is unseen if it cannot be read, if it is a source that is missing or empty, if its drive is not
mounted, if a link has replaced it, or if it was not restored on a new computer. Its *holder* is the latest
snapshot that has its files, which must not be forgotten. The new snapshot is compared with earlier ones, and
only trees that differ are read.
"""

import os
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import msgspec

from engine.backup.exclusions import ExclusionFilter
from engine.errors import DamagedData
from engine.format import names
from engine.format.ids import ID
from engine.format.plan_record import Cause, Unseen
from engine.format.snapshot import Snapshot
from engine.format.tree import DIR, FILE, SOCKET, SYMLINK, Node
from engine.history.file_systems import CHANGED, ON_DEMAND, FileSystems, resolve_links
from engine.history.trees import ROOT, PathWalk, Trees, ancestors, by_name, is_inside, join
from engine.progress import Problem, Progress, Trouble
from engine.system import Mount, mount_of

EXAMPLES = 5


class Arrival(NamedTuple):
    """What has become of a plan's files on the computer that continues it."""

    restored: Sequence[bytes] = ()  # these are rightly on another file system than before
    unrestored: Collection[tuple[bytes, int]] = ()  # each with the time of the snapshot that has it
    own_folders: Sequence[bytes] = ()  # Backstay's, which no restore writes into


class NewBackup(NamedTuple):
    """What the backup that is about to be saved has found."""

    tree: ID
    sources: Sequence[bytes]  # those that are missing too
    exclusion_filter: ExclusionFilter
    file_systems: FileSystems
    mounts: list[Mount]
    losses: dict[bytes, Problem]  # what could not be read
    arrival: Arrival = Arrival()


class _Pair(NamedTuple):
    """One path in an earlier snapshot and in the new one."""

    path: bytes
    old: Node
    new: Node | None
    is_chosen: bool  # it is part of a source, and not just on the way to one
    # It, or a folder above it, was a mount point and is none now. Used for snapshots without a record.
    left_device: bool = False


class _Reason(NamedTuple):
    """Why a path is unseen."""

    cause: Cause
    detail: str = ""


class UnseenFinder:
    """Collects the unseen paths in `found`. Call `compare`, then `carry`, then `add_unheld`."""

    def __init__(self, trees: Trees, backup: NewBackup, progress: Progress) -> None:
        self.found: list[Unseen] = []
        self._trees = trees
        self._backup = backup
        self._progress = progress
        self._root = Node(type=DIR, subtree=backup.tree)
        self._sources = set(backup.sources)
        self._above_sources = {folder for source in backup.sources for folder in ancestors(source)}
        self._found_paths: set[bytes] = set()
        self._compared: set[tuple[bytes, ID | None]] = set()
        self._looked_up: dict[ID | None, dict[bytes, Node]] = {}

    def compare(self, earlier: Snapshot) -> int:
        """Finds what is unseen of an earlier snapshot, and returns how many other files of it have changed.

        Give the newest snapshot first: a path that was found before is not found again.
        """
        top = _Pair(ROOT, Node(type=DIR, subtree=earlier.tree), self._root, ROOT in self._sources)
        return self._walk(earlier, top, None)

    def carry(self, unseen: Unseen, holder: Snapshot | None, *, may_be_renamed: bool) -> None:
        """Looks again at a path that was unseen in the last backup. Give outer paths first.

        `may_be_renamed` says that a path is newly unreadable, which could be this one under another name.
        """
        pair = self._pair_at(holder, unseen.path)
        if not pair:
            # The plan now excludes the path. Sources inside it are still looked at.
            for source in sorted(self._sources - {unseen.path}) if holder else ():
                if is_inside(source, unseen.path):
                    inner = msgspec.structs.replace(unseen, quoted_path=names.quote(source), files=0)
                    self.carry(inner, holder, may_be_renamed=may_be_renamed)
            return
        if holder and pair.old.type:
            if unseen.held != holder.time.ns:
                unseen = msgspec.structs.replace(unseen, held=holder.time.ns, files=0)
            if not pair.new and (unseen.path, holder.time.ns) in self._backup.arrival.unrestored:
                # It was never on this computer, so a readable folder without it shows no deletion.
                unseen = msgspec.structs.replace(unseen, was_absent=True)
            if self._is_hidden(unseen.path):
                self._add(holder, pair, _Reason(unseen.cause, unseen.detail), unseen)
                return
            if may_be_renamed and not pair.new:
                unseen = msgspec.structs.replace(unseen, was_absent=True)
            self._walk(holder, pair, unseen)
        elif unseen.files and unseen.was_absent and not self.has_saved(unseen.path):
            # Its last snapshot was forgotten by hand, and still it is not being backed up.
            reason = (
                self._read_failure(unseen.path)
                or self._replaced_by_link(pair)
                or _Reason(unseen.cause, unseen.detail)
            )
            self._add_unheld(unseen.path, reason, files=unseen.files, was_absent=True)

    def add_unheld(self) -> None:
        """Adds the sources of which nothing was saved, and what cannot be read, if no snapshot holds them."""
        for source in self._backup.sources:
            pair = _Pair(source, Node(), self._look_up(self._root, source), True)
            if (
                reason := self._read_failure(source)
                or self._replaced_by_link(pair)
                or self._missing_or_empty(pair)
            ):
                self._add_unheld(source, reason)
        for path, problem in self._backup.losses.items():
            self._add_unheld(path, _Reason(Cause.UNREADABLE, problem.detail))

    def has_saved(self, path: bytes) -> bool:
        """Whether the new snapshot has a file at or below the path, or at the target of a link there."""
        node = self._look_up(self._root, path)
        if node and node.type == SYMLINK:
            return self._is_saved_target(self._target(path, node))
        return self._has_files(node)

    def has_moved(self, holder: Snapshot | None, path: bytes, place: bytes) -> bool:
        """Whether most of the files that a snapshot holds at a path are at another place in the new one."""
        old = self._look_up(Node(type=DIR, subtree=holder.tree), path) if holder else None
        if not old:
            return self.has_saved(place)
        found = [bool(new) for _, new in self._files(old, self._look_up(self._root, place))]
        return 2 * sum(found) > len(found)

    def count_unchanged(self, earlier: Snapshot) -> int:
        """How many files of an earlier snapshot the new one has with the same path and content."""
        pairs = self._files(Node(type=DIR, subtree=earlier.tree), self._root)
        return sum(old.type == FILE and _is_same(old, new) for old, new in pairs)

    def _walk(self, earlier: Snapshot, top: _Pair, carried: Unseen | None) -> int:
        """Records the unseen paths at or below `top`, and returns how many other files have changed."""
        systems = FileSystems.decode(earlier.record.file_systems) if earlier.record else None
        paths, changed = PathWalk(top.path, top), 0
        for _, pair in paths:
            before = carried if pair is top else None
            if _is_same(pair.old, pair.new) and pair.path not in self._backup.losses:
                continue
            if not carried and pair.path in self._found_paths:
                continue
            if pair.old.type == SYMLINK:
                continue  # the earlier snapshot has no files at this path either
            if pair.is_chosen and (
                reason := self._unrestored(pair, earlier, before) or self._why_unseen(pair, systems, before)
            ):
                self._add(earlier, pair, reason, before)
            elif not pair.old.is_dir:
                changed += pair.old.type == FILE
            elif carried or (pair.path, pair.old.subtree) not in self._compared:
                self._compared.add((pair.path, pair.old.subtree))
                children = self._children(pair, self._load(pair.old), self._load(pair.new))
                paths.descend(reversed(children.items()))
        return changed

    def _children(self, pair: _Pair, old: dict[bytes, Node], new: dict[bytes, Node]) -> dict[bytes, _Pair]:
        """The old entries of a folder that the plan still covers."""
        listed = list(old.keys() | new.keys())
        chosen = (
            set(self._backup.exclusion_filter.choose_names(pair.path, listed)) if pair.is_chosen else set()
        )
        pairs = {}
        for name, node in old.items():
            path, now = join(pair.path, name), new.get(name)
            is_chosen = name in chosen or path in self._sources
            if is_chosen or path in self._above_sources:
                was_mounted = node.is_dir and 0 != pair.old.device_id != node.device_id
                is_mounted = bool(now and pair.new and now.device_id != pair.new.device_id)
                left_device = pair.left_device or (was_mounted and not is_mounted)
                pairs[name] = _Pair(path, node, now, is_chosen, left_device)
        return pairs

    def _pair_at(self, earlier: Snapshot | None, path: bytes) -> _Pair | None:
        """The pair at a path, whose old node has no type if it is absent. None if the plan leaves it out."""
        old = Node(type=DIR, subtree=earlier.tree) if earlier else Node()
        pair = _Pair(ROOT, old, self._root, ROOT in self._sources)
        for name in filter(None, path.split(b"/")):
            olds = {name: self._listing(pair.old).get(name) or Node()}
            if not (child := self._children(pair, olds, self._listing(pair.new)).get(name)):
                return None
            pair = child
        return pair if pair.is_chosen else None

    def _unrestored(self, pair: _Pair, earlier: Snapshot, before: Unseen | None) -> _Reason | None:
        """The reason for a path that lacks files which were never on this computer.

        It lasts until all of them are back, since nobody can have deleted them here.
        """
        arrival = self._backup.arrival
        # An absent source has a reason of its own, but a path inside a restored one would look deleted.
        applies = pair.new.type != SYMLINK if pair.new else self._is_in_restored(pair.path)
        is_new = applies and (pair.path, earlier.time.ns) in arrival.unrestored
        if not is_new and not (before and before.cause == Cause.UNRESTORED):
            return None
        return _Reason(Cause.UNRESTORED) if self._lacks_files(pair) else None

    def _is_in_restored(self, path: bytes) -> bool:
        return any(is_inside(path, each) for each in self._backup.arrival.restored)

    def _lacks_files(self, pair: _Pair) -> bool:
        """Whether the new snapshot lacks a file that the plan still covers and a restore brings back."""
        paths, own_folders = PathWalk(pair.path, pair), self._backup.arrival.own_folders
        for path, each in paths:
            if _is_same(each.old, each.new) or each.old.type == SOCKET or path in own_folders:
                continue
            if not each.old.is_dir:
                if not each.new or each.new.is_dir:
                    return True
            elif (listing := self._try_load(each.old)) is None:
                return True  # what is in a damaged folder is unknown
            else:
                paths.descend(self._children(each, listing, self._load(each.new)).items())
        return False

    def _why_unseen(self, pair: _Pair, systems: FileSystems | None, before: Unseen | None) -> _Reason | None:
        """Why the path is unseen, or None if it is not. `before` is its record from the last backup."""
        loss = self._read_failure(pair.path)
        if loss and loss.cause == Cause.UNREADABLE:
            return loss
        if before and pair.path in self._sources and not pair.new and not loss:
            return _Reason(before.cause, before.detail)  # a former source, which this backup did not look at
        if pair.new and pair.new.type == SYMLINK and pair.old.type != SYMLINK:
            return self._replaced_by_link(pair) or (
                self._still_absent(pair) if before and before.was_absent else None
            )
        # Later snapshots lack an unreadable path, so no folder above it may show that its drive is gone.
        is_alone = bool(before and before.cause in (Cause.UNREADABLE, Cause.DRIVE))
        if self._has_left_drive(pair, systems, anywhere=is_alone):
            return _Reason(Cause.DRIVE) if self._lacks_files(pair) else None
        if absence := loss or self._missing_or_empty(pair):
            return absence
        if before and before.was_absent and before.cause != Cause.DRIVE:
            is_back = any(new for _, new in self._files(pair.old, pair.new)) if pair.new else False
            return None if is_back else _Reason(Cause.EMPTY if pair.new else Cause.MISSING)
        return None

    def _read_failure(self, path: bytes) -> _Reason | None:
        """The reason for a path that the backup reported as unreadable or missing."""
        losses = self._backup.losses
        paths = (path, *ancestors(path)) if path in self._sources else (path,)
        if not (problem := next((losses[each] for each in paths if each in losses), None)):
            return None
        is_absent = problem.trouble == Trouble.MISSING and path in self._sources
        return _Reason(Cause.MISSING) if is_absent else _Reason(Cause.UNREADABLE, problem.detail)

    def _missing_or_empty(self, pair: _Pair) -> _Reason | None:
        """The reason for a source of which the new snapshot has no file."""
        if pair.path not in self._sources or self._has_files(pair.new):
            return None
        # A source whose files cannot be read is not empty. Each of those files is unseen by itself.
        if pair.new and self._has_unread(pair.path, pair.old):
            return None
        return _Reason(Cause.EMPTY if pair.new else Cause.MISSING)

    def _has_unread(self, folder: bytes, old: Node) -> bool:
        """Whether a folder has something that cannot be read, among what `old` had if it exists."""
        return any(
            not old.type or self._look_up(old, path[len(folder) :])
            for path, problem in self._backup.losses.items()
            if is_inside(path, folder) and problem.trouble != Trouble.MISSING
        )

    def _replaced_by_link(self, pair: _Pair) -> _Reason | None:
        """The reason for a folder or file that is now a link to something outside the backup."""
        if not pair.new or pair.new.type != SYMLINK:
            return None
        target = self._target(pair.path, pair.new)
        if self._is_saved_target(target):
            return None
        # A link to nothing, in the place of a single file, is no sign that the file was moved.
        if pair.old.type and not pair.old.is_dir and pair.path not in self._sources:
            mount = mount_of(target, self._backup.mounts)  # asking a network mount could hang
            is_moved = pair.old.type == FILE and (bool(mount and mount.is_network) or os.path.isfile(target))
            return _Reason(Cause.LINK, names.quote(target)) if is_moved else None
        return _Reason(Cause.LINK, names.quote(target))

    def _still_absent(self, pair: _Pair) -> _Reason | None:
        """The reason for an absent path that is now a link, unless that leads to one of its old files."""
        assert pair.new
        target = self._target(pair.path, pair.new)
        if not self._is_saved_target(target):
            return _Reason(Cause.LINK, names.quote(target))
        is_back = any(new for _, new in self._files(pair.old, self._look_up(self._root, target)))
        return None if is_back else _Reason(Cause.EMPTY)

    def _target(self, path: bytes, link: Node) -> bytes:
        target = os.path.normpath(os.path.join(os.path.dirname(path), link.target))
        return target if self._is_saved_target(target) else resolve_links(target, self._backup.mounts)

    def _is_saved_target(self, target: bytes) -> bool:
        """Whether a link's target is inside a source, and has files in the new snapshot."""
        node = self._look_up(self._root, target)
        is_chosen = any(is_inside(target, source) for source in self._sources)
        return is_chosen and bool(node and node.type != SYMLINK and self._has_files(node))

    def _has_left_drive(self, pair: _Pair, before: FileSystems | None, *, anywhere: bool) -> bool:
        """Whether the file system that held the path is now neither there nor elsewhere in the backup.

        Only sources and mount points are asked about, unless `anywhere` is set.
        """
        now = self._backup.file_systems
        if self._is_in_restored(pair.path):
            return False
        if not before:
            return pair.left_device
        if not anywhere and pair.path not in before.identities and pair.path not in now.identities:
            return False
        old, new = before.at(pair.path), now.at(pair.path)
        if not old or not new or (old == new != CHANGED and old != ON_DEMAND):
            return False
        if ON_DEMAND in (old, new):
            return not self._has_files(pair.new)
        # A mount point is renamed along with the folder that it is in.
        is_mount_point = pair.path in before.identities and pair.path not in self._sources
        return not is_mount_point or not any(
            identity == old != CHANGED
            and before.at(path) != old
            and path not in self._backup.losses
            and not self._has_unread(path, pair.old)
            and self.has_saved(path)
            for path, identity in now.identities.items()
        )

    def _is_hidden(self, path: bytes) -> bool:
        """Whether a folder above the path is unseen, so that nothing can be told about the path itself."""
        return any(each in self._found_paths or each in self._backup.losses for each in ancestors(path))

    def _add(self, holder: Snapshot, pair: _Pair, reason: _Reason, before: Unseen | None) -> None:
        """Records an unseen path, if its holder has any files there."""
        if before and before.files and not before.stands_for:
            files, size, examples = before.files, before.size, before.examples
        else:
            sizes = [old.size for old, _ in self._files(pair.old, None)]
            files, size = len(sizes), sum(sizes)
            examples = tuple(map(names.quote, list(self._load(pair.old))[:EXAMPLES]))
        if files:
            self._found_paths.add(pair.path)
            is_link = bool(pair.new and pair.new.type == SYMLINK)
            self.found.append(
                Unseen(
                    quoted_path=names.quote(pair.path),
                    cause=reason.cause,
                    detail=reason.detail,
                    held=holder.time.ns,
                    files=files,
                    size=size,
                    examples=examples,
                    was_absent=reason.cause != Cause.UNREADABLE or bool(before and before.was_absent),
                    has_other_files=not is_link and self._has_files(pair.new),
                )
            )

    def _add_unheld(self, path: bytes, reason: _Reason, files: int = 0, was_absent: bool = False) -> None:
        if path not in self._found_paths:
            self._found_paths.add(path)
            cause, detail = reason
            self.found.append(
                Unseen(
                    quoted_path=names.quote(path),
                    cause=cause,
                    detail=detail,
                    files=files,
                    was_absent=was_absent,
                )
            )

    def _has_files(self, node: Node | None) -> bool:
        return bool(node and any(self._files(node, None)))

    def _files(self, old: Node, new: Node | None) -> Iterator[tuple[Node, Node | None]]:
        """Every entry at or below `old` that is not a folder, with its namesake at or below `new`."""
        paths = PathWalk(ROOT, (old, new))
        for _, (before, now) in paths:
            if not before.is_dir:
                yield before, now if now and not now.is_dir else None
            elif (listing := self._try_load(before)) is None:
                yield before, None  # what is in a damaged folder is unknown, so it counts as one lost entry
            else:
                others = self._load(now)
                # Files come first, so that a search for any file ends without reading more trees.
                entries = sorted(listing.items(), key=lambda entry: entry[1].is_dir)
                paths.descend([(name, (node, others.get(name))) for name, node in entries])

    def _look_up(self, node: Node | None, path: bytes) -> Node | None:
        for name in filter(None, path.split(b"/")):
            node = self._listing(node).get(name)
        return node

    def _listing(self, folder: Node | None) -> dict[bytes, Node]:
        """Like `_load`, for the few folders that are asked for again and again."""
        tree = folder.subtree if folder else None
        if tree not in self._looked_up:
            self._looked_up[tree] = self._load(folder)
        return self._looked_up[tree]

    def _load(self, folder: Node | None) -> dict[bytes, Node]:
        return (self._try_load(folder) or {}) if folder and folder.is_dir else {}

    def _try_load(self, folder: Node) -> dict[bytes, Node] | None:
        self._progress.checkpoint()
        try:
            return by_name(self._trees.load_tree(folder.subtree))
        except DamagedData:
            return None


def _is_same(old: Node, new: Node | None) -> bool:
    if not new or old.type != new.type:
        return False
    return old.subtree == new.subtree if old.is_dir else (old.content or []) == (new.content or [])
