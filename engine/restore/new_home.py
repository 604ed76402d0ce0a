"""Restores a home folder of another name into this user's own, as after reinstalling under a new name."""

import os
from collections.abc import Iterable, Iterator, Mapping

import msgspec

from engine import system
from engine.format.moved_trees import Moves
from engine.format.snapshot import Snapshot
from engine.format.tree import SYMLINK
from engine.history.sources import moved_path
from engine.history.trees import Entry, is_inside
from engine.progress import Problem


def moves_into_home(picks: Mapping[Snapshot, Iterable[bytes]]) -> Moves:
    """The move from another user's home folder to this one's, if that holds all the picks. Otherwise none."""
    paths = []
    for snapshot, picked in picks.items():
        sources = list(map(os.fsencode, snapshot.paths))
        for path in picked:
            paths += [source for source in sources if is_inside(source, path)] or [path]
    homes = set(map(system.home_above, paths))
    home = os.fsencode(os.path.expanduser("~"))
    if len(homes) != 1 or not (old := homes.pop()) or old in (home, os.path.realpath(home)):
        return ()
    # The real path, because a restore never follows a link that has the name of what it restores.
    return ((old, os.path.realpath(home)),)


def with_moved_links(
    entries: Iterable[Entry | Problem | None], moves: Moves
) -> Iterator[Entry | Problem | None]:
    """Makes each link whose absolute target is in a moved folder point to the new place."""
    for entry in entries:
        if moves and isinstance(entry, Entry) and entry.node.type == SYMLINK:
            target = moved_path(entry.node.target, moves)
            yield Entry(entry.path, msgspec.structs.replace(entry.node, linktarget_raw=target))
        else:
            yield entry
