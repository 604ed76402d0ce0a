"""The clean-up that brings a storage down to a size. It ends as few undos as that allows."""

import time
from typing import NamedTuple

from engine.maintenance.inventory import Inventory
from engine.maintenance.needed_size import needed_sizes
from engine.maintenance.prune import PruneResult
from engine.maintenance.prune_plan import DEFAULT_TOLERANCE, allowed_unused, plan_prune
from engine.maintenance.reserve import make_room
from engine.profile import Profile
from engine.progress import Progress
from engine.repository.repository import Repository
from engine.retention.forget import mounted_forgotten, run_clean_up
from engine.retention.forgotten import UNDO_PERIOD, ForgottenStore


class Shrunk(NamedTuple):
    result: PruneResult
    undo_ended: int  # snapshots that could otherwise still have been brought back


def tolerance_within(limit: int, needed: int, tolerance: str = DEFAULT_TOLERANCE) -> str:
    """The tolerance for unused data, lowered so that a clean-up leaves no more than `limit`."""
    # Unused blobs keep their index entries too, and for tiny blobs these are twice as large as the blobs.
    slack = max(limit - needed, 0) // 4
    return str(slack) if slack < allowed_unused(tolerance, needed) else tolerance


def clean_up_to(repository: Repository, size: int, profile: Profile, progress: Progress) -> Shrunk:
    """Cleans up to `size`, keeping the newest of the recently forgotten snapshots that there is room for.

    It forgets nothing, and always keeps the data of mounted snapshots.
    """
    make_room(repository)
    with repository.locked(exclusive=True):
        inventory, now = Inventory(repository, progress), time.time_ns()
        entries = ForgottenStore(profile, repository).entries()
        entries = [each for each in entries if each.snapshot.id not in inventory.snapshot_ids]
        mounted = mounted_forgotten(repository, profile, entries)
        recent = [e.snapshot for e in entries if now - e.when < UNDO_PERIOD and e.snapshot not in mounted]
        broken = inventory.broken((each.tree for each in (*mounted, *recent)), progress)
        mounted, recent = ([each for each in some if each.tree not in broken] for some in (mounted, recent))
        steps = [[*inventory.snapshots, *mounted], *([each] for each in recent)]
        sizes = needed_sizes(inventory, steps, progress)
        count = max(at for at, needed in enumerate(sizes) if needed <= max(size, sizes[0]))
        tolerance = tolerance_within(size, sizes[count])
        plan = plan_prune(inventory, progress, tolerance=tolerance, spare=[*mounted, *recent[:count]])
        return Shrunk(run_clean_up(repository, plan, profile, progress), len(recent) - count)
