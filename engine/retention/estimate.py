"""What forgetting would cost and gain. The editor asks again on every change, so what was read is kept."""

import threading

from engine.format.ids import ID
from engine.format.snapshot import Snapshot
from engine.maintenance.inventory import Inventory
from engine.maintenance.prune_plan import plan_prune
from engine.progress import Progress
from engine.repository.repository import Repository
from engine.retention.forget import ForgetPlan
from engine.retention.lost import LISTED, LostFiles, find_lost
from engine.retention.ownership import find_lineages


class ForgetEstimator:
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
        forget, lost = set(plan.forget), LostFiles()
        # Another computer's file of the same path is another file, but a plan outlives a change of name.
        # Where two installations of one plan share a host name, they are two computers all the same.
        computer_of: dict[Snapshot, tuple[str, int]] = {}
        taken = set()
        for number, line in enumerate(find_lineages(snapshots)):
            plan_on_host = (line[-1].plan, line[-1].hostname)
            computer_of |= dict.fromkeys(line, (line[-1].hostname, number * (plan_on_host in taken)))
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
