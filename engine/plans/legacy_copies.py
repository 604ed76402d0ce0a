"""Protects last copies among the snapshots that the first release left in a second copy.

That release never forgot snapshots in the second copy, but could forget a folder's last snapshot in the first
repository. Its snapshots have no plan record that would name such a folder, so they are compared with the
latest snapshot before the rules may forget them.
"""

import os
from collections.abc import Sequence

from engine.backup.exclusions import ExclusionFilter
from engine.backup.unseen import NewBackup, UnseenFinder
from engine.format.plan_record import Cause
from engine.format.snapshot import Snapshot
from engine.history.file_systems import FileSystems
from engine.plans.selection import exclusions_of
from engine.plans.settings import Plan
from engine.progress import Problem, Progress, Trouble
from engine.repository.repository import Repository
from engine.system import list_mounts


def find_unrecorded_holders(
    repository: Repository, plan: Plan, lineage: Sequence[Snapshot], progress: Progress
) -> list[Snapshot]:
    """The first release's snapshots that are the newest to hold a path which the latest one lacks."""
    unrecorded = [each for each in reversed(lineage) if not each.installation]
    if not unrecorded or not (record := lineage[-1].record):
        return []
    sources = [os.fsencode(os.path.abspath(source)) for source in plan.selection.sources]
    unreadable = (each.path for each in record.unseen if each.cause == Cause.UNREADABLE)
    backup = NewBackup(
        lineage[-1].tree,
        sources,
        ExclusionFilter(exclusions_of(plan.selection), sources, ()),
        FileSystems.decode(record.file_systems),
        list_mounts(),
        {path: Problem(path, Trouble.UNREADABLE) for path in unreadable},
    )
    finder = UnseenFinder(repository, backup, progress)
    for snapshot in unrecorded:
        finder.compare(snapshot)
    held = {unseen.held for unseen in finder.found}
    return [each for each in unrecorded if each.time.ns in held]
