"""Locks, for a person to look at and to remove."""

import time
from collections.abc import Iterable
from typing import NamedTuple

from engine.format.ids import ID
from engine.repository.lock import Holder, survey_locks
from engine.repository.repository import Repository
from engine.storage.protocol import FileType


class LockInfo(NamedTuple):
    id: ID
    holder: Holder | None  # None for a damaged one


def list_locks(repository: Repository) -> list[LockInfo]:
    locks = survey_locks(repository.files)
    holders = sorted(locks.holders, key=lambda holder: holder.since)
    return [
        *(LockInfo(holder.id, holder) for holder in holders),
        *(LockInfo(id, None) for id in locks.damaged),
    ]


def unlock(repository: Repository, also: Iterable[ID] = ()) -> int:
    """Removes the locks that are provably stale, and those named. Returns how many."""
    stale = (holder.id for holder in survey_locks(repository.files).holders if holder.is_stale(time.time()))
    doomed = {*stale, *also}
    for id in doomed:
        repository.storage.delete(FileType.LOCK, id)
    return len(doomed)
