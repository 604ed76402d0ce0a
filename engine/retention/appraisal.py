"""What forgetting would cost and gain. The editor asks again on every change, so what was read is kept."""

import threading

from engine.format.ids import ID
from engine.maintenance.inventory import Inventory
from engine.maintenance.prune_plan import plan_prune
from engine.progress import Progress
from engine.repository.repository import Repository
from engine.retention.forget import ForgetPlan
from engine.retention.lost import LostFiles, find_lost


class Appraiser:
    def __init__(self, repository: Repository) -> None:
        self._repository = repository
        self._inventory: Inventory | None = None
        self._guard = threading.Lock()

    def freed(self, plan: ForgetPlan, progress: Progress) -> int:
        """By a clean-up by hand after the plan, worked out as that clean-up will."""
        with self._guard:
            return plan_prune(self._current(progress), progress, without=plan.forget).freed

    def own_sizes(self, progress: Progress) -> dict[ID, int]:
        with self._guard:
            return self._current(progress).own_sizes(progress)

    def lost(self, plan: ForgetPlan, progress: Progress) -> LostFiles:
        with self._guard:
            snapshots = self._current(progress).snapshots
        forget, keep = set(plan.forget), set(plan.keep)
        going = [snapshot for snapshot in snapshots if snapshot.id in forget]
        # Another computer's file of the same path is another file.
        hosts = {snapshot.hostname for snapshot in going}
        staying = [
            s for s in snapshots if s.id not in forget and (s.hostname in hosts or (s.plan and s.id in keep))
        ]
        return find_lost(self._repository, going, staying, progress)

    def _current(self, progress: Progress) -> Inventory:
        if not self._inventory or not self._inventory.is_current():
            self._inventory = Inventory(self._repository, progress)
        return self._inventory
