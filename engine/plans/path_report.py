"""Says whether a plan has backed up a path of this computer, since when, or why not."""

import os
import stat
from collections.abc import Sequence
from enum import StrEnum
from typing import NamedTuple

from engine import system
from engine.disks import Disks
from engine.errors import DamagedData, Unreachable, reason
from engine.format.snapshot import Snapshot
from engine.format.times import Timestamp
from engine.format.tree import DIR, FILE, KINDS, SYMLINK, Node
from engine.history.on_disk import STALL_SECONDS
from engine.history.tree_store import TreeStore
from engine.history.trees import is_inside
from engine.history.versions import FileOnDisk, find_in_each, index_of_same
from engine.plans.coverage import Coverage
from engine.progress import Progress


class Verdict(StrEnum):
    """How a path stands with one plan. Only the first three mean that its newest snapshot has the path."""

    BACKED_UP = "backed-up"
    PARTLY = "partly"  # a folder that only leads to sources, or of which something could not be read
    CHANGED = "changed"
    LEFT_OUT = "left-out"
    UNREADABLE = "unreadable"
    GONE = "gone"  # it is not on this computer
    NO_BACKUP = "no-backup"  # the plan has no snapshot
    NEW = "new"  # it was created, changed or moved here after the newest snapshot began
    NOT_YET = "not-yet"  # it is older, so the plan did not include it then
    UNKNOWN = "unknown"  # the newest snapshot cannot be read


class PathReport(NamedTuple):
    coverage: Coverage
    verdict: Verdict
    holders: Sequence[Snapshot] = ()  # the snapshots that have the path, oldest first
    was_folder: bool = False  # in the last of them
    newest: Snapshot | None = None  # of the plan
    unread: int = 0  # snapshots that are damaged, or not cached and not reachable
    has_changed: bool | None = None  # since the last of the holders. None for a folder, or if unknown
    error: str = ""  # why it cannot be read now
    skipped: Sequence[bytes] = ()  # what the newest snapshot could not read at, above or below the path


def report_on(
    store: TreeStore, snapshots: Sequence[Snapshot], coverage: Coverage, progress: Progress
) -> PathReport:
    """Looks for a path on disk and in its plan's snapshots. They are given oldest first, among others."""
    path, own = coverage.path, [each for each in snapshots if coverage.plan.tag in each.tags]
    nodes = dict(find_in_each(store, own, path, progress))
    holders, newest = [each for each in own if nodes.get(each)], own[-1] if own else None
    status, error = None, ""
    with Disks(progress, STALL_SECONDS) as disks:
        try:
            status = disks.of(path).call(_status_if_readable, path)
        except (FileNotFoundError, NotADirectoryError):
            pass
        except OSError as caught:
            error = reason(caught)
    node = nodes[holders[-1]] if holders else None
    has_changed = _has_changed(store, path, status, node, progress) if status and node else None
    listed = map(os.fsencode, newest.skipped.paths) if newest and newest.skipped else ()
    skipped = [each for each in listed if is_inside(path, each) or is_inside(each, path)]

    if coverage.is_excluded:
        verdict = Verdict.LEFT_OUT
    elif error:
        verdict = Verdict.UNREADABLE
    elif not status:
        verdict = Verdict.GONE
    elif not newest:
        verdict = Verdict.NO_BACKUP
    elif newest not in nodes:
        verdict = Verdict.UNKNOWN
    elif nodes[newest] and has_changed:
        verdict = Verdict.CHANGED
    elif nodes[newest]:
        is_whole = any(is_inside(path, os.fsencode(source)) for source in newest.paths) and not skipped
        verdict = Verdict.BACKED_UP if is_whole else Verdict.PARTLY
    elif skipped:
        verdict = Verdict.UNREADABLE
    else:
        verdict = Verdict.NEW if status.st_ctime_ns >= newest.time.ns else Verdict.NOT_YET
    unread, was_folder = len(own) - len(nodes), bool(node and node.is_dir)
    return PathReport(coverage, verdict, holders, was_folder, newest, unread, has_changed, error, skipped)


def _status_if_readable(path: bytes) -> os.stat_result:
    """The status of a path, or the error that a backup would meet on opening it."""
    status = os.lstat(path)
    if stat.S_ISREG(status.st_mode):
        os.close(system.open_for_backup(path))
    elif stat.S_ISDIR(status.st_mode):
        os.scandir(path).close()
    return status


def _has_changed(
    store: TreeStore, path: bytes, status: os.stat_result, node: Node, progress: Progress
) -> bool | None:
    """Whether the content differs from the node's. A file is read only if its times leave that open."""
    if KINDS.get(stat.S_IFMT(status.st_mode), (DIR,))[0] != node.type:
        return True
    if node.type == SYMLINK:
        return os.readlink(path) != node.target
    if node.type != FILE:
        return None
    if status.st_size != node.size:
        return True
    try:
        if (status.st_mtime_ns, status.st_ctime_ns) == (node.mtime_ns, Timestamp.parse(node.ctime_text).ns):
            return False
        file = FileOnDisk(path, status.st_size, status.st_mtime_ns)
        return index_of_same(store.repository, file, [node], progress) is None
    except (DamagedData, Unreachable):
        return True if status.st_mtime_ns != node.mtime_ns else None
