"""Jobs that import and export tar archives.

They are apart from `jobs` so that tar is loaded only for them.
"""

from engine.maintenance.reserve import reserving
from engine.plans.access import Access
from engine.plans.activity import RunKind
from engine.plans.jobs import logged_job
from engine.progress import Progress
from engine.tar.errors import shown
from engine.tar.exporting import ExportContents, ExportPlan, run_export
from engine.tar.importing import Imported, ImportPlan, run_import


def import_archives(access: Access, plan: ImportPlan, progress: Progress) -> list[Imported]:
    with logged_job(access, RunKind.IMPORT, None, progress) as (repository, record), reserving(repository):
        facts = record.facts

        # Record each level at once, so that the log shows what a failed import did save.
        def record_level(imported: Imported) -> None:
            facts.snapshot, facts.place = imported.snapshot.id, shown(imported.level.archive)
            facts.files, facts.size = imported.level.files, imported.level.size
            facts.snapshots += imported.is_new
            facts.added += imported.added
            record.problems = [*record.problems, *imported.level.problems]

        return run_import(repository, plan, progress, record_level)


def export_archive(
    access: Access, plan: ExportPlan, plan_key: str | None, progress: Progress
) -> ExportContents:
    with (
        logged_job(access, RunKind.EXPORT, plan_key, progress) as (repository, record),
        repository.locked_for_reading(),
    ):
        record.facts.snapshot, record.facts.place = plan.snapshot.id, shown(plan.output)
        contents = run_export(repository, plan, progress)
        record.facts.files, record.facts.size, record.facts.snapshots = contents.files, contents.size, 1
        record.problems = contents.problems
    return contents
