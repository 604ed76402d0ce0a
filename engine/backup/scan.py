"""Walks the sources on disk, in the order in which a snapshot's trees list them."""

import contextlib
import os
import stat
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import replace
from types import MappingProxyType
from typing import NamedTuple

from engine import system
from engine.backup.exclusions import ExclusionFilter
from engine.backup.ignore_files import folder_test
from engine.backup.rules import Rule, RuleKind
from engine.backup.scanned_folder import ScannedFolder
from engine.backup.source_tree import Branch, SourceTree
from engine.disks import Disk, Disks, Stalled, WatchedDisk
from engine.errors import reason
from engine.progress import Phase, Problem, Progress, Trouble
from engine.system import EntryInfo, Mount, configured_mount

# How many entries are looked up with one call to a helper.
LOOKUPS_AT_ONCE = 256
_NO_BRANCHES: Mapping[bytes, Branch] = MappingProxyType({})


class ScannedEntry(NamedTuple):
    name: bytes
    path: bytes
    status: os.stat_result
    target: bytes  # of a link
    attributes: list[tuple[str, bytes]] | OSError | None
    disk: Disk
    folder: ScannedFolder  # in which it was listed


class SourceSize(NamedTuple):
    files: int
    bytes: int


class _OpenFolder:
    """A folder that is being walked."""

    def __init__(self, folder: ScannedFolder, names: list[bytes]) -> None:
        self.folder = folder
        self.prefix = folder.prefix
        self.real_prefix = folder.disk.real(folder.path).rstrip(b"/") + b"/"
        self.waiting = sorted(names, reverse=True)
        self.is_watched = isinstance(folder.disk, WatchedDisk)
        self.is_automatic = bool(folder.disk.mount and folder.disk.mount.is_automatic)
        self.ahead: dict[bytes, EntryInfo | OSError] = {}


class Scanner:
    """Yields the entries to back up. A folder is followed by its entries, and then by None."""

    def __init__(
        self,
        source_tree: SourceTree,
        exclusion_filter: ExclusionFilter,
        disks: Disks,
        progress: Progress,
        *,
        details: bool = True,
        on_left_out: Callable[[Rule], object] = lambda _: None,
    ) -> None:
        """Without `details`, entries have no link target and no attributes, and no paths are kept."""
        self.folders: list[ScannedFolder] = []  # all that were met, each after its parent
        self.left_out: set[bytes] = set()  # the paths that an ignore file or the size limit excluded
        self.exclusion_filter = exclusion_filter
        self.disks = disks
        self._source_tree = source_tree
        self._progress = progress
        self._details = details
        self._on_left_out = on_left_out
        self._unusable: list[Problem] = []  # ignore files that are yet to be reported

    def scan(self) -> Iterator[ScannedEntry | Problem | None]:
        """Walks all sources."""
        self.disks.refresh()
        top = self._source_tree.top
        root = ScannedFolder(b"", b"", None, Disk(b"", b"", None), top, 0)
        self.folders.append(root)
        folders = {name: root for name, branch in top.items() if branch.named}
        for path in self._source_tree.nameless:
            try:
                folders |= self._open_nameless(path)
            except OSError as error:
                yield Problem(path, Trouble.UNREADABLE, reason(error))
        yield from self._take_unusable()
        for name, folder in sorted(folders.items()):
            yield from self.walk(folder, [name])

    def walk(self, start: ScannedFolder, names: list[bytes]) -> Iterator[ScannedEntry | Problem | None]:
        """Walks the named entries of one folder, with all that is in them."""
        levels = [_OpenFolder(start, names)]
        checkpoint, disks = self._progress.checkpoint, self.disks
        status_rule = self.exclusion_filter.status_rule
        while levels:
            level = levels[-1]
            folder, waiting = level.folder, level.waiting
            while waiting:
                checkpoint()
                name = waiting.pop()
                branch = folder.branches.get(name)
                path = branch.path if branch else level.prefix + name
                disk, device = folder.disk, folder.source_device
                try:
                    if branch:
                        disk, found, device = self._look_up_branch(branch, device)
                    elif level.is_automatic or level.real_prefix + name in disks.mounts:
                        if not (mounted := self._enter_mount(folder, path)):
                            continue
                        disk = mounted
                        found = disk.call(system.look_up, path, self._details)
                    elif level.is_watched:
                        found = self._look_ahead(level, name)
                    else:
                        found = system.look_up(path, self._details)
                    if isinstance(found, OSError):
                        raise found
                    status, target, attributes = found
                    entry = ScannedEntry(name, path, status, target, attributes, disk, folder)
                    mode = status.st_mode
                    is_exempt = branch and (branch.named or branch.children)
                    if stat.S_ISSOCK(mode):
                        continue
                    if not is_exempt and (rule := status_rule(path, status, device)):
                        self._leave_out(rule)
                        continue
                    inner = None
                    if stat.S_ISDIR(mode):
                        if not branch and status.st_dev != folder.device and self._shows_snapshots(entry):
                            continue
                        inner = self._open(entry, branch, device)
                        yield from self._take_unusable()
                except FileNotFoundError as error:
                    if branch and branch.named:
                        yield Problem(path, Trouble.MISSING, reason(error))
                    else:
                        folder.miss(path)
                    continue
                except OSError as error:
                    is_own = not branch and disk is folder.disk
                    if is_own and isinstance(error, Stalled):
                        waiting[:] = [each for each in waiting if each in folder.branches]
                    yield (
                        Problem(path, Trouble.UNREADABLE, reason(error))
                        if branch
                        else disk.problem(path, error)
                    )
                    continue
                yield entry
                if inner:
                    levels.append(inner)
                    break
            else:
                levels.pop()
                if levels:
                    yield None

    def _look_ahead(self, level: _OpenFolder, name: bytes) -> EntryInfo | OSError:
        """Looks up an entry together with the next ones, since each call to the helper takes time."""
        if name not in level.ahead:
            following = reversed(level.waiting[-LOOKUPS_AT_ONCE:])
            names = [name, *(each for each in following if level.real_prefix + each not in self.disks.mounts)]
            paths = [level.prefix + each for each in names]
            found = level.folder.disk.collect(system.look_up_each, paths, self._details)
            level.ahead = dict(zip(names, found, strict=True))
        return level.ahead[name]

    def _look_up_branch(self, branch: Branch, device: int) -> tuple[Disk, EntryInfo | OSError, int]:
        """A branch's disk and status, and the device of the source that it is or lies in."""
        # A link on the way to a source is followed. No other link is.
        disk = self.disks.of(branch.path, follow=bool(branch.children))
        found = disk.call(
            system.look_up, branch.path + b"/" if branch.children else branch.path, self._details
        )
        return disk, found, found[0].st_dev if branch.named and not isinstance(found, OSError) else device

    def _enter_mount(self, folder: ScannedFolder, path: bytes) -> Disk | None:
        """The file system at a mount point, or None if it is left out."""
        real = folder.disk.real(path)
        disk = self.disks.at(path, real)
        if disk.mount and disk.mount.is_automatic:
            if self._skips_mount(path, configured_mount(disk.mount), folder):
                return None
            # Its real type shows only once it is mounted, which this does. The next call reports a stall.
            with contextlib.suppress(Stalled):
                disk.call(system.look_up, path + b"/.", False)
            self.disks.refresh()
            disk = self.disks.at(path, real)
        return None if self._skips_mount(path, disk.mount, folder) else disk

    def _skips_mount(self, path: bytes, mount: Mount | None, folder: ScannedFolder) -> bool:
        if rule := self.exclusion_filter.mount_rule(path, mount, folder.disk.mount):
            self._leave_out(rule)
        return bool(rule)

    def _shows_snapshots(self, entry: ScannedEntry) -> bool:
        """Whether snapshots have been mounted on a folder since the table of mounts was read."""
        if entry.disk is not entry.folder.disk:
            return False
        self.disks.refresh()
        mount = self.disks.mounts.get(entry.disk.real(entry.path))
        return bool(mount and mount.shows_snapshots)

    def _open(self, entry: ScannedEntry, branch: Branch | None, device: int) -> _OpenFolder:
        """Lists a folder, and chooses the names in it that are to be walked."""
        self.disks.refresh_if_old()
        status, parent = entry.status, entry.folder
        branches = dict(branch.children) if branch else {}
        folder = ScannedFolder(
            entry.name,
            entry.path,
            parent,
            entry.disk,
            branches or _NO_BRANCHES,
            device,
            status.st_dev,
            status.st_ino,
        )
        if not (branch and branch.named):
            folder.outer_ignore_files = parent.ignore_files
        # A folder on the way to an inner source may be a mount that the outer one leaves out.
        is_wanted = not branch or (
            branch.whole and (branch.named or not self._skips_mount(entry.path, entry.disk.mount, parent))
        )
        names = []
        if is_wanted and self.exclusion_filter.enters(status, device):
            names = self.choose(folder, folder.list_entries(status))
        # A folder on the way to an inner source is part of the outer source too, and so wanted whole.
        for name in branches.keys() & names if branches else ():
            branches[name] = replace(branches[name], whole=True, named=branches[name].whole)
        if self._details:
            self.folders.append(folder)
        return _OpenFolder(folder, list({*names, *branches}) if branches else names)

    def _open_nameless(self, path: bytes) -> dict[bytes, ScannedFolder]:
        """Lists a source that was given as "." or "/", whose entries go directly into the snapshot's root.

        Returns each name that no rule excludes, with the source's folder.
        """
        disk, top = self.disks.of(path, follow=True), self._source_tree.top
        status = disk.call(os.stat, path)
        # Only an entry that is a source too, leads to one, or had to take another name needs its branch.
        branches = {
            name: branch
            for name, branch in top.items()
            if branch.named or branch.children or branch.path != os.path.join(path, name)
        }
        folder = ScannedFolder(b"", path, None, disk, branches, status.st_dev, status.st_dev, status.st_ino)
        chosen = {os.path.join(path, name) for name in self.choose(folder, folder.list_entries(status))}
        # An entry that appeared after the sources were found has no branch. The next pass saves it.
        folder.missed = chosen - {branch.path for branch in top.values()}
        self.folders.append(folder)
        return {name: folder for name, branch in top.items() if branch.path in chosen}

    def choose(self, folder: ScannedFolder, names: Collection[bytes]) -> list[bytes]:
        """Of all names in a folder, those that no rule excludes."""
        rules = self.exclusion_filter.rule_out(folder.path, list(names), folder.disk)
        folder.ignore_files = folder.outer_ignore_files.enter(
            folder.path, names, self.exclusion_filter.ignore_file_names, folder.disk, self._unusable.append
        )
        if folder.ignore_files.files:
            prefix, is_folder = folder.prefix, folder_test(folder.disk, self.disks)
            for name in names:
                self._progress.checkpoint()
                if name not in rules and (rule := folder.ignore_files.rule_for(prefix, name, is_folder)):
                    rules[name] = rule
        for rule in rules.values():
            self._leave_out(rule)
        return [name for name in names if name not in rules]

    def _leave_out(self, rule: Rule) -> None:
        if self._details and rule.kind in (RuleKind.IGNORE_FILE, RuleKind.SIZE):
            self.left_out.add(rule.path)
        self._on_left_out(rule)

    def _take_unusable(self) -> list[Problem]:
        problems, self._unusable = self._unusable, []
        return problems


def measure(source_tree: SourceTree, exclusion_filter: ExclusionFilter, progress: Progress) -> SourceSize:
    """Counts the files and bytes that a backup would read."""
    progress.begin(Phase.COUNTING)
    with Disks(progress) as disks:
        for entry in Scanner(source_tree, exclusion_filter, disks, progress, details=False).scan():
            if isinstance(entry, ScannedEntry) and stat.S_ISREG(entry.status.st_mode):
                progress.advance(files=1, size=entry.status.st_size)
    counted = progress.status()
    return SourceSize(counted.files_done, counted.bytes_done)
