"""Finds the users and groups of a snapshot that have another number on this computer."""

from collections.abc import Iterable
from typing import NamedTuple

import msgspec

from engine import system
from engine.format.tree import Node


class ChangedOwner(NamedTuple):
    is_group: bool
    name: str
    saved_id: int  # in the snapshot
    local_id: int  # on this computer


def find_changed_owners(
    users: Iterable[tuple[str, int]], groups: Iterable[tuple[str, int]]
) -> tuple[ChangedOwner, ...]:
    """The snapshot's users and groups whose names have another number here. Unknown names are left out."""
    return tuple(
        ChangedOwner(is_group, name, saved, local)
        for is_group, owners in ((False, users), (True, groups))
        for name, saved in sorted(owners)
        if (local := system.account_id(name, is_group=is_group)) is not None and local != saved
    )


class OwnerMap:
    """Gives nodes the numbers that their user and group have on this computer."""

    def __init__(self, changes: Iterable[ChangedOwner]) -> None:
        self._ids = {(change.is_group, change.name): change.local_id for change in changes}

    def apply(self, node: Node) -> Node:
        if not self._ids:
            return node
        uid, gid = self._ids.get((False, node.user), node.uid), self._ids.get((True, node.group), node.gid)
        return msgspec.structs.replace(node, uid=uid, gid=gid)
