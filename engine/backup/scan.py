"""Walks the sources in the order of a snapshot's trees."""

import os
import stat
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from engine.backup.exclusions import Selector
from engine.backup.targets import Branch, Targets
from engine.errors import reason
from engine.progress import Phase, Problem, Progress, Trouble


class Entry(NamedTuple):
    name: bytes
    path: bytes
    status: os.stat_result


class Size(NamedTuple):
    files: int
    bytes: int


class _Level(NamedTuple):
    prefix: bytes
    names: Iterator[bytes]
    branches: dict[bytes, Branch]
    device: int  # of the enclosing source


def scan(targets: Targets, selector: Selector, progress: Progress) -> Iterator[Entry | Problem | None]:
    """A folder is followed by its entries, and then by None."""
    top = _choose_top(targets.top, selector)
    levels = [_Level(b"", iter(sorted(top)), top, 0)]
    while levels:
        prefix, names, branches, device = levels[-1]
        for name in names:
            progress.checkpoint()
            branch = branches.get(name)
            path = branch.path if branch else prefix + name
            try:
                status, own_device = _look_at(branch) if branch else (os.lstat(path), device)
                is_exempt = branch and (branch.named or branch.children)
                if stat.S_ISSOCK(status.st_mode) or not (is_exempt or selector.accepts(status, own_device)):
                    continue
                is_folder = stat.S_ISDIR(status.st_mode)
                level = _open(path, status, branch, own_device, selector) if is_folder else None
            except OSError as error:
                if not isinstance(error, FileNotFoundError):
                    yield Problem(path, Trouble.UNREADABLE, reason(error))
                elif branch and branch.named:
                    yield Problem(path, Trouble.MISSING, reason(error))
                continue
            yield Entry(name, path, status)
            if level:
                levels.append(level)
                break
        else:
            levels.pop()
            if levels:
                yield None


def measure(targets: Targets, selector: Selector, progress: Progress) -> Size:
    progress.begin(Phase.COUNTING)
    for entry in scan(targets, selector, progress):
        if isinstance(entry, Entry) and stat.S_ISREG(entry.status.st_mode):
            progress.advance(files=1, size=entry.status.st_size)
    counted = progress.status()
    return Size(counted.files_done, counted.bytes_done)


def _look_at(branch: Branch) -> tuple[os.stat_result, int]:
    """Its status, and the device of the source that it is or lies in."""
    # A link on the way to a source is followed. No other link is.
    status = os.stat(branch.path) if branch.children else os.lstat(branch.path)
    return status, (status if branch.named else os.stat(os.path.dirname(branch.path))).st_dev


def _open(
    path: bytes, status: os.stat_result, branch: Branch | None, device: int, selector: Selector
) -> _Level:
    branches = dict(branch.children) if branch else {}
    listed = (not branch or branch.whole) and selector.enters(status, device)
    names = selector.choose_names(path, os.listdir(path)) if listed else []
    # A folder on the way to an inner source is part of the outer source too, and so wanted whole.
    for name in branches.keys() & names if branches else ():
        branches[name] = replace(branches[name], whole=True, named=branches[name].whole)
    return _Level(path + b"/", iter(sorted({*names, *branches})), branches, device)


def _choose_top(top: dict[bytes, Branch], selector: Selector) -> dict[bytes, Branch]:
    """The entries of "." stand in the root, and the rules apply to them as in any folder."""
    chosen = {
        os.path.join(folder, name)
        for folder in {os.path.dirname(branch.path) for branch in top.values() if not branch.named}
        for name in selector.choose_names(folder, _names_in(folder, top))
    }
    return {name: branch for name, branch in top.items() if branch.named or branch.path in chosen}


def _names_in(folder: bytes, top: dict[bytes, Branch]) -> list[bytes]:
    return [name for parent, name in (os.path.split(b.path) for b in top.values()) if parent == folder]
