"""Works out what a restore would do, before anything is written."""

import os
import stat
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import msgspec

from engine import system
from engine.errors import InvalidInput, NotFound, NotWritable, ReadOnlyDrive, Unreachable
from engine.format import names
from engine.format.chunker import MAX_SIZE
from engine.format.moved_trees import Moves
from engine.format.snapshot import Snapshot
from engine.format.tree import SOCKET, TYPES
from engine.history.sources import SnapshotSource, locate_sources, moved_path, origin_of
from engine.history.trees import (
    ROOT,
    Entry,
    Finder,
    PathWalk,
    Trees,
    ancestors,
    clean,
    content_size,
    entries_of,
    is_inside,
    walk,
)
from engine.progress import Phase, Problem, Progress, Trouble
from engine.repository.repository import Repository
from engine.restore.conflict import Conflict, free_name, status_of
from engine.restore.estimate import ChangedOwner, Gap, RestoreEstimate, find_changed_owners, find_gap
from engine.restore.selection import LeftOut, Selection
from engine.restore.tree_cache import CachedTrees, TreeCache
from engine.translation import tr

_RESTORABLE = TYPES - {SOCKET}


class Placement(NamedTuple):
    """An entry of a snapshot, and the path on disk that it is restored to."""

    entry: Entry
    destination: bytes
    moves: Moves = ()  # the folders that have moved since the snapshot, which its links must follow
    left_out: Collection[bytes] = ()  # paths of the snapshot below the entry


@dataclass(frozen=True)
class RestorePlan:
    """What a restore would do.

    `files` counts everything but folders. The space is that of the drive that would have the least left.
    """

    placements: tuple[Placement, ...]
    conflict: Conflict
    selection: Selection = field(repr=False, compare=False)
    in_use: tuple[Path, ...]  # folders that are never written into; their content is restored beside them
    problems: tuple[Problem, ...]
    gaps: tuple[Gap, ...]
    files: int
    size: int
    existing: int
    first_existing: tuple[bytes, ...]
    meets_folder_in_use: bool
    space_needed: int
    space_free: int
    tree_cache: TreeCache = field(repr=False, compare=False)
    # Empty for an ordinary user who restores by number: they cannot give files away in any case.
    changed_owners: tuple[ChangedOwner, ...] = ()
    ownership_by_name: bool = False
    existing_size: int = 0  # of the existing files that seem to differ, which replacing would set aside
    folders_in_the_way: int = 0  # of the existing: folders that have the name of a file
    # Only files of the system and of a first login are in the way, so replacing is the right choice.
    is_fresh_account: bool = False
    meets_keyring: bool = False
    # An undo keeps the restored files under other names, because their snapshot is about to be forgotten.
    undo_keeps_both: bool = False

    @property
    def fits(self) -> bool:
        return self.space_needed <= self.space_free

    @property
    def recommended(self) -> Conflict:
        return Conflict.REPLACE if self.is_fresh_account else Conflict.KEEP_BOTH

    @property
    def replaces_keyring(self) -> bool:
        return self.meets_keyring and self.conflict.replaces

    @property
    def folder(self) -> bytes:
        """The deepest folder that will hold all that is restored."""
        return os.path.commonpath(
            [d if e.node.is_dir else os.path.dirname(d) for e, d, *_ in self.placements]
        )


def plan_restore(
    repository: Repository,
    snapshot: Snapshot,
    target: str | os.PathLike[str] | None,
    *,
    paths: Iterable[str | bytes] | None = None,
    folder: str | bytes = ROOT,
    include: Iterable[str] = (),
    iinclude: Iterable[str] = (),
    exclude: Iterable[str] = (),
    iexclude: Iterable[str] = (),
    conflict: Conflict = Conflict.KEEP_BOTH,
    ownership_by_name: bool = False,
    progress: Progress | None = None,
) -> RestorePlan:
    """Plans to restore `paths`, which are literal, or else all that is in `folder`.

    The four lists of patterns narrow that; see `Selection`. The entries go directly into `target`, without
    their parent folders, or with None to their original places. With `ownership_by_name`, owners get the
    numbers that their names have on this computer.
    """
    base = clean(folder)
    picks = {snapshot: [base] if paths is None else list(map(clean, paths))}
    return plan_picks(
        repository,
        picks,
        target,
        conflict,
        progress or Progress(),
        selection=Selection(base, include, iinclude, exclude, iexclude),
        only_contents=paths is None and target is not None,
        ownership_by_name=ownership_by_name,
    )


def plan_picks(
    repository: Repository,
    picks: Mapping[Snapshot, Iterable[bytes]],
    target: str | os.PathLike[str] | None,
    conflict: Conflict,
    progress: Progress,
    *,
    selection: Selection | None = None,
    only_contents: bool = False,
    in_use: tuple[Path, ...] = (),
    moves: Moves = (),
    left_out: Mapping[Snapshot, Collection[bytes]] | None = None,
    ownership_by_name: bool = False,
) -> RestorePlan:
    """Plans to restore paths from several snapshots at once, as when some of them have been deleted.

    `moves` change the original places, in addition to those that a snapshot is shown with. `left_out` has
    paths below the picks that a restore to the original places passes over.
    """
    progress.begin(Phase.COUNTING)
    if repository.is_offline:
        raise Unreachable(tr("The storage at {location} is not connected.", location=repository.location))
    selection = selection or Selection()
    problems: list[Problem] = []
    placements: list[Placement] = []
    gaps: list[Gap] = []
    for snapshot, paths in picks.items():
        finder, chosen = Finder(repository, snapshot.tree), set(paths)
        entries: list[Entry | Problem] = []
        for path in sorted(path for path in chosen if chosen.isdisjoint(ancestors(path))):
            if path == ROOT or only_contents:
                entries += entries_of(path, repository.load_tree(finder.find_folder(path).subtree))
            else:
                entries.append(Entry(path, finder.find(path)))
        problems += [entry for entry in entries if isinstance(entry, Problem)]
        good = [entry for entry in entries if isinstance(entry, Entry)]
        gaps += filter(None, [find_gap(finder, snapshot, chosen)])
        if target is None:
            sources, omitted = locate_sources(finder, snapshot), (left_out or {}).get(snapshot, ())
            placements += [
                Placement(each.entry, moved_path(each.destination, moves), snapshot.moves + moves, omitted)
                for top in good
                for each in _at_origins(finder, top, sources, problems)
            ]
        else:
            placements += [Placement(entry, b"", snapshot.moves) for entry in good]
    if target is None:
        placements = _without_unwritable(placements, problems)
    else:
        placements = list(_side_by_side(placements, _usable_target(target)))
    estimate = RestoreEstimate(conflict, in_use)
    trees = CachedTrees(repository, TreeCache())
    unsaved: list[bytes] = []
    for placement in placements:
        selected = walk_selected(trees, placement, selection, progress, unsaved.append)
        estimate.add(
            placement.entry, placement.destination, with_corrected_sizes(repository, selected), progress
        )
    if unsaved:
        gaps.append(Gap(tuple(map(names.readable, unsaved))))
    if not estimate.entries:
        if unsaved:
            raise NotFound(
                tr(
                    "The snapshot has only the name of {path}, and no content.",
                    path=names.readable(unsaved[0]),
                )
            )
        raise NotFound(
            estimate.obstacle or tr("There is nothing to restore: the selection is empty or matches nothing.")
        )
    space_needed, space_free = estimate.tightest_drive()
    sets_owners = ownership_by_name or system.may_set_owners()
    storages = system.folder_identities(filter(None, [repository.storage.folder]))
    return RestorePlan(
        placements=tuple(placements),
        conflict=conflict,
        selection=selection,
        in_use=in_use,
        problems=tuple(problems),
        gaps=tuple(gaps),
        files=estimate.files,
        size=estimate.size,
        existing=estimate.existing,
        first_existing=tuple(estimate.first_existing),
        meets_folder_in_use=estimate.meets_folder_in_use,
        space_needed=space_needed,
        space_free=space_free,
        tree_cache=trees.tree_cache,
        changed_owners=find_changed_owners(estimate.users, estimate.groups) if sets_owners else (),
        ownership_by_name=ownership_by_name,
        existing_size=estimate.existing_size,
        folders_in_the_way=estimate.folders_in_the_way,
        is_fresh_account=estimate.account.is_fresh_account(storages),
        meets_keyring=estimate.account.meets_keyring,
    )


def walk_selected(
    trees: Trees,
    placement: Placement,
    selection: Selection,
    progress: Progress,
    note_unsaved: Callable[[bytes], None] = lambda path: None,
) -> Iterator[Entry | Problem | None]:
    """`walk`, narrowed to what matches and the folders that lead to it.

    Sockets are left out. So are entries of an unknown type, of which the backup saved only the name:
    their paths go to `note_unsaved`.
    """
    held: list[Entry] = []  # folders entered in which nothing has matched yet
    for entry in walk(trees, placement.entry, progress, LeftOut(placement.left_out, selection)):
        if isinstance(entry, Entry) and entry.node.type not in _RESTORABLE:
            if entry.node.type != SOCKET and selection.includes(entry.path):
                note_unsaved(entry.path)
            continue
        if isinstance(entry, Problem):
            yield entry
        elif not entry:
            if held:
                held.pop()
            else:
                yield None
        elif selection.includes(entry.path):
            yield from (*held, entry)
            held.clear()
        elif entry.node.is_dir:
            held.append(entry)


def with_corrected_sizes(
    repository: Repository, entries: Iterable[Entry | Problem | None]
) -> Iterator[Entry | Problem | None]:
    """Corrects a file's size where its blobs cannot hold that much, so that no space is asked for it."""
    for entry in entries:
        if isinstance(entry, Entry) and (ids := entry.node.content) and entry.node.size > len(ids) * MAX_SIZE:
            yield Entry(entry.path, msgspec.structs.replace(entry.node, size=content_size(repository, ids)))
        else:
            yield entry


def _at_origins(
    finder: Finder, top: Entry, sources: list[SnapshotSource], problems: list[Problem]
) -> Iterator[Placement]:
    """Places an entry where it came from. Of a folder above the sources, only the content is placed."""
    paths = PathWalk(top.path, top.node)
    for path, node in paths:
        origin = origin_of(path, sources)
        inner = (source for source in sources if is_inside(source.path, path))
        if origin and all(s.origin == origin + s.path[len(path) :] for s in inner):
            yield Placement(Entry(path, node), origin)
        elif node.is_dir:
            problems += [each for each in entries_of(path, finder.nodes(node)) if isinstance(each, Problem)]
            paths.descend(finder.children(node).items())
        else:
            raise InvalidInput(
                tr(
                    "The snapshot does not say where {path} was. Choose a folder.",
                    path=names.readable(path),
                )
            )


def _without_unwritable(placements: list[Placement], problems: list[Problem]) -> list[Placement]:
    """Turns the placements that cannot be written into problems, and raises if that is all of them.

    After a new installation, for instance, the old home folder may be missing and only root can make it.
    """
    obstacles = [_why_not_placeable(placement.destination) for placement in placements]
    if obstacles and all(obstacles):
        text = tr("Cannot restore to the original place: {cause}.", cause=obstacles[0])
        raise _refusal(os.fsdecode(placements[0].destination), text)
    pairs = list(zip(placements, obstacles, strict=True))
    problems += [
        Problem(each.destination, Trouble.UNWRITABLE, obstacle) for each, obstacle in pairs if obstacle
    ]
    return [placement for placement, obstacle in pairs if not obstacle]


def _why_not_placeable(destination: bytes) -> str:
    """Why nothing can be put there, or "". An existing folder is judged entry by entry in the restore."""
    present, parent = status_of(destination), os.path.dirname(destination)
    is_folder = present and stat.S_ISDIR(present.st_mode)
    if system.is_read_only(folder := os.fsdecode(destination if is_folder else parent)):
        # A folder may hold the mount point of a drive that can be written to.
        inner = (
            each.path != destination and is_inside(each.path, destination) for each in system.list_mounts()
        )
        if not is_folder or not any(inner):
            return _why_not_writable(folder)
    if is_folder:
        return ""
    # The restore makes the user's own read-only folder writable while it runs.
    return "" if system.is_own_folder(parent) else _why_not_writable(os.fsdecode(parent))


def _why_not_writable(folder: str) -> str:
    nearest = system.nearest_existing(folder)
    if not os.path.isdir(nearest):
        return tr("{path} is not a folder", path=nearest)
    if system.is_read_only(nearest):
        return tr("{path} is on a drive that is mounted read-only", path=nearest)
    return "" if system.may_write_in(nearest) else tr("you may not write to {path}", path=nearest)


def _refusal(path: str, message: str) -> NotWritable:
    return (ReadOnlyDrive if system.is_read_only(path) else NotWritable)(message)


def _usable_target(target: str | os.PathLike[str]) -> bytes:
    if not os.fspath(target) or "\0" in os.fspath(target):
        raise InvalidInput(tr("The folder to restore to is empty or not a valid path."))
    if obstacle := _why_not_writable(os.fspath(target)):
        raise _refusal(
            os.fspath(target), tr("Cannot restore to {path}: {cause}.", path=target, cause=obstacle)
        )
    return os.fsencode(os.path.abspath(target))


def _side_by_side(placements: list[Placement], target: bytes) -> Iterator[Placement]:
    """Places all entries directly in the target. Those that share a name get different ones."""
    taken: set[bytes] = set()
    for entry, _, moves, _ in placements:
        path = free_name(os.path.join(target, entry.node.name), entry.node.is_dir, taken)
        taken.add(path)
        yield Placement(entry, path, moves)
