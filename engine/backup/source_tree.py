"""Finds a backup's sources, and arranges them as the top levels of the snapshot, as they were typed."""

import errno
import itertools
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from engine import system
from engine.disks import Disks, Stalled
from engine.errors import InvalidInput, reason
from engine.history.trees import is_inside
from engine.progress import Problem, Trouble
from engine.translation import tr, translatable

Source = str | bytes | os.PathLike[str]
WENT_AWAY = translatable("It went away during the backup")


@dataclass
class Branch:
    """A source, or a folder on the way to one."""

    path: bytes
    children: dict[bytes, "Branch"] = field(default_factory=dict)
    whole: bool = False  # everything in it is wanted, not just `children`
    named: bool = True  # by the user, so that no rule excludes it


@dataclass
class SourceTree:
    """The sources that exist, with the folders that lead to them. The others are in `problems`."""

    top: dict[bytes, Branch] = field(default_factory=dict)
    paths: list[bytes] = field(default_factory=list)  # absolute, in the order given
    problems: list[Problem] = field(default_factory=list)
    devices: dict[bytes, int | None] = field(default_factory=dict)  # of each path, when it was found
    real_paths: dict[bytes, bytes] = field(default_factory=dict)  # of each path, without links on the way
    nameless: list[bytes] = field(default_factory=list)  # those of the paths that were given as "." or "/"


def find_sources(sources: Iterable[Source], disks: Disks) -> SourceTree:
    source_tree = SourceTree()
    for source in map(os.fsencode, sources):
        if not source or b"\0" in source:
            raise InvalidInput(tr("The path of something to back up is empty or not valid."))
        typed = os.path.normpath(source).replace(b"//", b"/")
        names = [name for name in typed.split(b"/") if name not in (b"", b".", b"..")]
        path = os.path.abspath(typed)
        try:
            path = _absolute(typed, disks)
            disk = disks.of(path)
            if (mount := disks.of(path, follow=not names).mount) and mount.shows_snapshots:
                raise OSError(errno.EPERM, tr("It shows snapshots, which are not backed up again"))
            device = disk.call(system.folder_device, path)
            # "." and "/" have no name, so their entries stand directly in the root.
            entries = [] if names else sorted(disks.of(path, follow=True).collect(system.list_folder, path))
        except OSError as error:
            absent = isinstance(error, FileNotFoundError | NotADirectoryError)
            source_tree.problems.append(
                Problem(path, Trouble.MISSING if absent else Trouble.UNREADABLE, reason(error))
            )
            continue
        source_tree.paths.append(path)
        source_tree.devices[path] = device
        source_tree.real_paths[path] = disk.real_top
        for name, _ in entries:
            _add(source_tree.top, path, [name], named=False)
        if names:
            _add(
                source_tree.top,
                os.path.normpath(os.path.join(path, *[b".."] * len(names))),
                names,
                named=True,
            )
        elif path not in source_tree.nameless:
            source_tree.nameless.append(path)
    return source_tree


def lost_sources(source_tree: SourceTree, lost_drives: Iterable[bytes], disks: Disks) -> Iterator[Problem]:
    """Reports the sources and drives that went away during the backup.

    Their files must not count as deleted.
    """
    for path, device in source_tree.devices.items():
        try:
            if disks.of(path).call(system.folder_device, path) != device:
                yield Problem(path, Trouble.UNREADABLE, tr(WENT_AWAY))
        except OSError as error:
            yield Problem(
                path, Trouble.UNREADABLE, reason(error) if isinstance(error, Stalled) else tr(WENT_AWAY)
            )
    for drive in lost_drives:
        # A drive that holds a source was reported above, as that source.
        if not any(is_inside(path, drive) for path in source_tree.paths):
            yield Problem(drive, Trouble.UNREADABLE, tr(WENT_AWAY))


def _add(top: dict[bytes, Branch], base: bytes, names: list[bytes], *, named: bool) -> None:
    """Adds the branch for a source. If its first name is taken by another path, that gets a number."""
    path = os.path.join(base, names[0])
    spellings = itertools.chain([names[0]], (b"%s-%d" % (names[0], n) for n in itertools.count(1)))
    name = next(name for name in spellings if name not in top or top[name].path == path)
    branch = top.setdefault(name, Branch(path, named=named))
    branch.named |= named
    for name in names[1:]:
        branch = branch.children.setdefault(name, Branch(os.path.join(branch.path, name)))
    branch.whole = True


def _absolute(path: bytes, disks: Disks) -> bytes:
    """The absolute path. Like restic, it uses the shell's $PWD if that leads to the same place."""
    real = os.path.abspath(path)
    spelled = os.path.normpath(os.path.join(os.fsencode(os.environ.get("PWD", "")), path))
    if spelled == real or not os.path.isabs(spelled):
        return real
    # A source with a name may be a link, which is not followed. "." is always the folder itself.
    folder, name = (path, b"") if os.path.basename(path) in (b".", b"..") else os.path.split(path)
    spelled_folder = os.path.dirname(spelled) if name else spelled
    same = disks.resolve(spelled_folder) == disks.resolve(os.path.join(os.getcwdb(), folder))
    return spelled if same else real
