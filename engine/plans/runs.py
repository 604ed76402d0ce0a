"""Jobs on a saved repository, each from opening it to its line in the activity log."""

from engine.backup.run import BackupOptions, BackupResult, back_up
from engine.format import names
from engine.plans.access import Access
from engine.plans.activity import ActivityLog, Facts, Kind
from engine.plans.selection import exclusions_of
from engine.plans.settings import Plan
from engine.progress import Progress
from engine.restore.plan import RestorePlan
from engine.restore.run import RestoreResult, run_restore


def run_plan(access: Access, plan: Plan, progress: Progress) -> BackupResult:
    with ActivityLog(access.profile).recording(Kind.BACKUP, access.saved.key, plan.key) as record:
        options = BackupOptions(exclusions=exclusions_of(plan.selection), tags=(plan.tag,))
        with access.open() as repository:
            result = back_up(repository, plan.selection.sources, options, progress)
        assert result.snapshot
        record.problems = result.problems
        record.facts = Facts(
            snapshot=result.snapshot.id,
            files=result.summary.total_files_processed,
            size=result.summary.total_bytes_processed,
            added=result.summary.data_added_packed,
        )
    return result


def restore(access: Access, plan: RestorePlan, plan_key: str | None, progress: Progress) -> RestoreResult:
    with ActivityLog(access.profile).recording(Kind.RESTORE, access.saved.key, plan_key) as record:
        record.facts.place = names.readable(plan.folder)
        with access.open() as repository:
            result = run_restore(repository, plan, progress)
        record.problems = result.problems
        record.facts.files, record.facts.size = result.restored, result.size
    return result
