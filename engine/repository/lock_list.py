"""Lists and removes locks at the user's request."""

import time
from collections.abc import Iterable

from engine.format.ids import ID
from engine.repository.lock_judge import Liveness, LockInfo, LockJudge
from engine.repository.repository import Repository
from engine.storage.protocol import FileType


def list_locks(repository: Repository) -> list[LockInfo]:
    """The repository's locks: oldest first, and the damaged ones last."""
    return LockJudge(repository.files, repository.profile).survey()


def remove_locks(repository: Repository, chosen: Iterable[ID] = ()) -> int:
    """Removes the chosen locks, and those that any job would remove as dead. Returns how many."""
    judge, chosen = LockJudge(repository.files, repository.profile), set(chosen)
    removable = [lock for lock in judge.survey() if lock.is_dead or lock.id in chosen]
    for lock in removable:
        judge.remove(lock)
    return len(removable)


def unlock(repository: Repository, also: Iterable[ID] = ()) -> int:
    """Removes the locks that restic's `unlock` would, the dead ones and those named. Returns how many.

    restic's rule trusts the holder's clock and host name, so this is only for a person who asks for it.
    """
    # These go first, so that even a lock that we may not read can be removed.
    named = set(also)
    for id in named:
        repository.storage.delete(FileType.LOCK, id)
    stale = [
        lock.id
        for lock in list_locks(repository)
        if lock.holder and lock.liveness != Liveness.RUNNING and lock.holder.is_stale(time.time())
    ]
    return len(named) + remove_locks(repository, stale)
