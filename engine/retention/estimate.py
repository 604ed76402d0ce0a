"""Estimates what forgetting snapshots would free and lose."""

import threading
from collections.abc import Sequence

from engine.format.ids import ID
from engine.format.snapshot import Snapshot
from engine.maintenance.inventory import Inventory
from engine.maintenance.prune_plan import plan_prune
from engine.progress import Progress
from engine.repository.repository import Repository
from engine.retention.forget import ForgetPlan
from engine.retention.limit import Fit, apply_with_limit
from engine.retention.loss_preview import LISTED, LostFiles, find_lost
from engine.retention.ownership import find_lineages
from engine.retention.policy import Policy
from engine.retention.verdicts import PreparedGroup


class ForgetEstimator:
    """Answers the retention editor's questions. It caches what it reads, since each edit asks again."""

    def __init__(self, repository: Repository) -> None:
        self._repository = repository
        self._inventory: Inventory | None = None
        self._lock = threading.Lock()

    def fit(self, groups: Sequence[PreparedGroup], policy: Policy, now: int, progress: Progress) -> Fit:
        """The verdicts with the size limit applied. Their `plan` is what to show, and what to carry out."""
        with self._lock:
            return apply_with_limit(self._current(progress), groups, policy, now, progress)

    def freed(self, plan: ForgetPlan, progress: Progress) -> int:
        """The bytes that a manual clean-up would free after the plan's snapshots are forgotten."""
        with self._lock:
            return plan_prune(self._current(progress), progress, without=plan.forget).freed

    def deletion_notice(self, progress: Progress) -> str:
        """Why a clean-up would not really free that space, if it would not."""
        return self._repository.storage.deletion_notice()

    def own_sizes(self, progress: Progress) -> dict[ID, int]:
        """For each snapshot, the size of the data that no other snapshot uses."""
        with self._lock:
            return self._current(progress).own_sizes(progress)

    def lost(self, plan: ForgetPlan, progress: Progress) -> LostFiles:
        """The files that no remaining snapshot of the same computer would have."""
        with self._lock:
            snapshots = self._current(progress).snapshots
        forget, lost = set(plan.forget), LostFiles()
        # Compare each computer's snapshots separately, since the same path on another is a different file.
        # A lineage counts under its latest host name. Two lineages of one plan are always two computers.
        computer_of: dict[Snapshot, tuple[str, int]] = {}
        taken = set()
        for number, lineage in enumerate(find_lineages(snapshots)):
            plan_on_host = (lineage[-1].plan, lineage[-1].hostname)
            computer_of |= dict.fromkeys(lineage, (lineage[-1].hostname, number * (plan_on_host in taken)))
            taken.add(plan_on_host)
        computers: dict[tuple[str, int], tuple[list[Snapshot], list[Snapshot]]] = {}
        for snapshot in snapshots:
            going, staying = computers.setdefault(computer_of.get(snapshot, (snapshot.hostname, 0)), ([], []))
            (going if snapshot.id in forget else staying).append(snapshot)
        for host in sorted(computers):
            found = find_lost(self._repository, *computers[host], progress)
            lost = LostFiles(lost.count + found.count, (lost.files + found.files)[:LISTED])
        return lost

    def _current(self, progress: Progress) -> Inventory:
        if not self._inventory or not self._inventory.is_current():
            self._inventory = Inventory(self._repository, progress)
        return self._inventory
