"""Removing files from all backups, as jobs on a saved repository. A second copy needs its own preview."""

from collections.abc import Iterable
from dataclasses import dataclass

from engine.errors import DamagedData
from engine.format.ids import ID, short
from engine.maintenance.inventory import Inventory
from engine.maintenance.rewrite_plan import RewritePlan, path_rules, plan_rewrite
from engine.mount.records import close_mounts
from engine.plans.access import Access
from engine.plans.activity import RunKind
from engine.plans.jobs import logged_job, repository_job_lock
from engine.plans.settings import load_settings
from engine.plans.state_updates import refresh_plan_states
from engine.progress import Progress
from engine.retention import rewrite
from engine.retention.forget import list_forgotten
from engine.retention.rewrite import EraseResult
from engine.translation import tr


@dataclass(frozen=True, kw_only=True)
class Removal:
    """The preview of a removal, which `remove` and then `erase` carry out."""

    rewrite: RewritePlan
    plan_key: str | None
    other_forgotten: int  # recently forgotten snapshots, which erasing makes final too

    @property
    def originals(self) -> list[ID]:
        """The snapshots to pass to `jobs.unforget`, to undo the removal."""
        return [snapshot.id for snapshot in self.rewrite.snapshots]


def preview_removal(
    access: Access, paths: Iterable[bytes], plan_key: str | None, progress: Progress
) -> Removal:
    """Plans to remove literal paths, as Browse shows them, from a plan's snapshots, or else from all."""
    with repository_job_lock(access, progress), access.open(progress) as repository:
        inventory = Inventory(repository, progress)
        if damaged := inventory.unreadable_snapshots:
            raise DamagedData(
                tr(
                    "The snapshot {id} is damaged, and may have these files too. Repair the storage first.",
                    id=short(damaged[0]),
                )
            )
        snapshots = list(access.with_local_paths(list(inventory.snapshots)))
        if plan_key:
            tag = load_settings(access.profile).plan(plan_key).tag
            snapshots = [each for each in snapshots if tag in each.tags]
        return Removal(
            rewrite=plan_rewrite(inventory, path_rules(repository, snapshots, paths), progress),
            plan_key=plan_key,
            other_forgotten=len(list_forgotten(repository, access.profile)),
        )


def remove(access: Access, removal: Removal, progress: Progress) -> int:
    """Returns how many snapshots it changed. The log gets no path, since the name may be private too."""
    with logged_job(access, RunKind.REMOVE, removal.plan_key, progress) as (repository, record):
        try:
            replaced = rewrite.run_rewrite(repository, removal.rewrite, access.profile, progress)
        finally:
            refresh_plan_states(access.profile, repository)
        record.facts.snapshots, record.facts.files = len(replaced), removal.rewrite.files
    return len(replaced)


def erase(
    access: Access, removal: Removal, progress: Progress, *, closes_mounts: bool = False
) -> EraseResult:
    """Makes a finished removal final. It is logged as a clean-up."""
    with logged_job(access, RunKind.CLEAN_UP, None, progress) as (repository, record):
        if closes_mounts:
            close_mounts(access.profile, repository.id)
        result = rewrite.erase(repository, removal.rewrite, access.profile, progress)
        record.facts.freed, record.facts.notice = result.freed, removal.rewrite.notice
    return result
