"""The top of a snapshot's tree, which mirrors the sources as they were typed."""

import itertools
import os
import stat
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from engine.errors import InvalidInput, reason
from engine.history.trees import is_inside
from engine.progress import Problem, Trouble

Source = str | bytes | os.PathLike[str]


@dataclass
class Branch:
    """A source, or a folder on the way to one."""

    path: bytes
    children: dict[bytes, "Branch"] = field(default_factory=dict)
    whole: bool = False  # everything in it is wanted, not just `children`
    named: bool = True  # by the user, so that no rule excludes it


@dataclass
class Targets:
    top: dict[bytes, Branch] = field(default_factory=dict)
    paths: list[bytes] = field(default_factory=list)  # absolute, in the order given
    problems: list[Problem] = field(default_factory=list)
    devices: dict[bytes, int | None] = field(default_factory=dict)  # of each path, when it was found


def find_targets(sources: Iterable[Source]) -> Targets:
    targets = Targets()
    for source in map(os.fsencode, sources):
        if not source or b"\0" in source:
            raise InvalidInput("The path of something to back up is empty or not valid.")
        typed = os.path.normpath(source).replace(b"//", b"/")
        names = [name for name in typed.split(b"/") if name not in (b"", b".", b"..")]
        path = _absolute(typed)
        try:
            device = _device_of(path)
            # "." and "/" have no name, so their entries stand directly in the root.
            entries = [] if names else sorted(os.listdir(path))
        except OSError as error:
            absent = isinstance(error, FileNotFoundError | NotADirectoryError)
            targets.problems.append(
                Problem(path, Trouble.MISSING if absent else Trouble.UNREADABLE, reason(error))
            )
            continue
        targets.paths.append(path)
        targets.devices[path] = device
        for name in entries:
            _add(targets.top, path, [name], named=False)
        if names:
            _add(targets.top, os.path.normpath(os.path.join(path, *[b".."] * len(names))), names, named=True)
    return targets


def lost_sources(targets: Targets, lost_drives: Iterable[bytes]) -> Iterator[Problem]:
    """Entries that vanish are passed over, so nothing else would show that a whole drive has gone."""
    lost = [path for path, device in targets.devices.items() if not _is_still_on(path, device)]
    # A source speaks for the drive that it lies on.
    lost += [drive for drive in lost_drives if not any(is_inside(path, drive) for path in targets.paths)]
    return (Problem(path, Trouble.UNREADABLE, "It went away during the backup") for path in lost)


def _is_still_on(path: bytes, device: int | None) -> bool:
    try:
        return _device_of(path) == device
    except OSError:
        return False


def _device_of(path: bytes) -> int | None:
    """None unless it is a folder. The slash brings in a drive that is mounted on demand."""
    return os.stat(path + b"/").st_dev if stat.S_ISDIR(os.lstat(path).st_mode) else None


def _add(top: dict[bytes, Branch], base: bytes, names: list[bytes], *, named: bool) -> None:
    path = os.path.join(base, names[0])
    spellings = itertools.chain([names[0]], (b"%s-%d" % (names[0], n) for n in itertools.count(1)))
    name = next(name for name in spellings if name not in top or top[name].path == path)
    branch = top.setdefault(name, Branch(path, named=named))
    branch.named |= named
    for name in names[1:]:
        branch = branch.children.setdefault(name, Branch(os.path.join(branch.path, name)))
    branch.whole = True


def _absolute(path: bytes) -> bytes:
    """Like restic, from the shell's spelling of the working directory where that leads to the same place."""
    real = os.path.abspath(path)
    spelled = os.path.normpath(os.path.join(os.fsencode(os.environ.get("PWD", "")), path))
    # A source with a name may be a link, which is not followed. "." is always the folder itself.
    folder, name = (path, b"") if os.path.basename(path) in (b".", b"..") else os.path.split(path)
    spelled_folder = os.path.dirname(spelled) if name else spelled
    same = os.path.realpath(spelled_folder) == os.path.realpath(folder)
    return spelled if os.path.isabs(spelled) and same else real
