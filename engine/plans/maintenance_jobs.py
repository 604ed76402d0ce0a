"""Checks, test restores, repairs and passwords, as jobs on a saved repository."""

from collections.abc import Iterable, Sequence

from engine.backup.exclusions import Exclusions
from engine.errors import BackstayError, NotFound
from engine.format.ids import ID
from engine.format.snapshot import Snapshot
from engine.maintenance.check import ALL, CheckReport, check_repository
from engine.maintenance.damaged_files import DamagedFile
from engine.maintenance.repair import RepairPlan, RepairResult, plan_repair, run_repair
from engine.maintenance.trial_restore import TrialRestoreResult, run_trial_restore
from engine.plans.access import Access
from engine.plans.activity import ActivityLog, Run, RunKind, RunRecord, damage_reports
from engine.plans.jobs import logged_job, repository_job_lock
from engine.plans.selection import exclusions_of
from engine.plans.settings import load_settings
from engine.plans.state_updates import refresh_plan_states, saved_entries_for
from engine.profile import Profile
from engine.progress import Problem, Progress, Trouble
from engine.repository import keyfiles
from engine.repository.repository import Repository
from engine.repository.snapshots import list_snapshots
from engine.retention.forgotten import ForgottenStore
from engine.translation import tr

NEXT_SHARE = "next"  # read the part of the data after the one that the last check read
SHARES = 12


def check(access: Access, read: str, progress: Progress) -> CheckReport:
    """Checks the repository. `read` is as for `check_repository`, or `NEXT_SHARE`."""
    with logged_job(access, RunKind.CHECK, None, progress) as (repository, record):
        return run_and_record_check(record, access, repository, read, progress)


def run_and_record_check(
    record: RunRecord, access: Access, repository: Repository, read: str, progress: Progress
) -> CheckReport:
    """Checks an open repository, and puts the result into the record of a run."""
    runs = _runs(access.profile, access.saved.key)
    if read == NEXT_SHARE:
        shares = (run.facts.share for run in runs if run.outcome.finished)
        last = next((share for share in shares if share.endswith(f"/{SHARES}")), "0/")
        read = f"{int(last.partition('/')[0]) % SHARES + 1}/{SHARES}"
    # Known damage is read again, so that checking an undamaged part does not clear it.
    read = ALL if _needs_full_check(runs) else read
    report = check_repository(repository, read, progress, suspects=_suspect_packs(runs))
    _record_check(record, read, report)
    return report


def check_and_log(
    profile: Profile, repository: Repository, read: str, progress: Progress, *, lock: bool
) -> CheckReport:
    """Checks any open repository. If it is a saved one, the result is logged, so that its plans show it."""
    keys = _keys_of(profile, repository)
    suspects = {pack for key in keys for pack in _suspect_packs(_runs(profile, key))}
    read = ALL if any(_needs_full_check(_runs(profile, key)) for key in keys) else read
    report = check_repository(repository, read, progress, lock=lock, suspects=suspects)
    for key in _keys_of(profile, repository, for_certain=report.is_sound):
        with ActivityLog(profile).recording(RunKind.CHECK, key) as record:
            _record_check(record, read, report)
    return report


def log_repair(profile: Profile, repository: Repository, result: RepairResult, *, read_all: bool) -> None:
    """Logs the repair of a saved repository. Only a repair that read all data clears known damage."""
    keys = _keys_of(profile, repository, for_certain=result.is_sound)
    for key in keys if read_all or not result.is_sound else ():
        suspects = set() if read_all else _suspect_packs(_runs(profile, key))
        with ActivityLog(profile).recording(RunKind.REPAIR, key) as record:
            _record_repair(record, result)
            record.facts.packs = sorted(suspects)
    refresh_plan_states(profile, repository)


def log_restore_damage(profile: Profile, repository: Repository, problems: Sequence[Problem]) -> None:
    """Logs any damage that a restore met in a saved repository, so that its plans show it."""
    damaged = [problem for problem in problems if problem.trouble == Trouble.DAMAGED]
    for key in _keys_of(profile, repository) if damaged else ():
        with ActivityLog(profile).recording(RunKind.RESTORE, key) as record:
            record.problems, record.found_damage = damaged, True


def _keys_of(profile: Profile, repository: Repository, *, for_certain: bool = False) -> list[str]:
    """The keys of the saved entries for a repository.

    Damage is logged for every entry that may match, but a clean result only `for_certain` matches.
    """
    try:
        return [
            saved.key
            for saved in saved_entries_for(load_settings(profile), repository, for_certain=for_certain)
        ]
    except BackstayError:
        return []


def _record_repair(record: RunRecord, result: RepairResult) -> None:
    record.facts.files, record.facts.snapshots = result.healed, result.rewritten
    remaining = result.lost if result.is_sound else result.lost + result.misnamed
    record.problems, record.found_damage = _problems(remaining), not result.is_sound


def _record_check(record: RunRecord, read: str, report: CheckReport) -> None:
    facts = record.facts
    facts.share, facts.size, facts.snapshots = read, report.bytes_read, report.snapshots
    facts.faults, facts.packs, facts.notice = len(report.faults), report.damaged_packs, report.notice
    record.problems, record.found_damage = _problems(report.damaged_files), not report.is_sound


def try_restore(access: Access, plan_tag: str | None, progress: Progress) -> TrialRestoreResult:
    """Restores sample files from the latest snapshot, of one plan or of any, to test that it works."""
    with logged_job(access, RunKind.TEST_RESTORE, None, progress) as (repository, record):
        snapshots = [
            each for each in list_snapshots(repository).snapshots if not plan_tag or plan_tag in each.tags
        ]
        if not snapshots:
            raise NotFound(tr("There is no snapshot to test."))
        return run_and_record_trial_restore(record, access.profile, repository, snapshots[-1], progress)


def run_and_record_trial_restore(
    record: RunRecord, profile: Profile, repository: Repository, snapshot: Snapshot, progress: Progress
) -> TrialRestoreResult:
    result = run_trial_restore(repository, snapshot, profile.cache, progress)
    record.facts.snapshot, record.facts.files, record.facts.size = snapshot.id, result.files, result.size
    record.facts.packs, record.facts.notice = list(result.suspects), result.notice
    record.problems, record.found_damage = result.problems, bool(result.problems)
    return result


def plan_exclusions(profile: Profile) -> dict[str, Exclusions]:
    """Each plan's exclusions by its tag, for a repair that reads the source files again."""
    try:
        return {plan.tag: exclusions_of(plan.selection) for plan in load_settings(profile).plans}
    except BackstayError:
        return {}


def preview_repair(access: Access, read_all: bool, progress: Progress) -> RepairPlan:
    with repository_job_lock(access, progress), access.open(progress) as repository:
        runs, rules = _runs(access.profile, access.saved.key), plan_exclusions(access.profile)
        read_all, suspects = read_all or _needs_full_check(runs), _suspect_packs(runs)
        return plan_repair(repository, progress, read=ALL if read_all else "", suspects=suspects, rules=rules)


def repair(access: Access, plan: RepairPlan, give_up_lost: bool, progress: Progress) -> RepairResult:
    with logged_job(access, RunKind.REPAIR, None, progress) as (repository, record):
        undo_store = ForgottenStore(access.profile, repository)
        result = run_repair(
            repository,
            plan,
            progress,
            rewrite=give_up_lost,
            forget=give_up_lost,
            keep_for_undo=undo_store.put,
        )
        _record_repair(record, result)
    return result


def add_password(access: Access, password: str, progress: Progress) -> None:
    with repository_job_lock(access, progress), access.open(progress) as repository:
        keyfiles.add_key(repository, password)


def change_password(access: Access, password: str, progress: Progress) -> None:
    with repository_job_lock(access, progress), access.open(progress) as repository:
        keyfiles.change_password(repository, password)


def remove_password(access: Access, key: ID, progress: Progress) -> None:
    with repository_job_lock(access, progress), access.open(progress) as repository:
        keyfiles.remove_key(repository, key)


def _runs(profile: Profile, key: str) -> list[Run]:
    return [run for run in ActivityLog(profile).readable_runs() if run.repository == key]


def _needs_full_check(runs: Sequence[Run]) -> bool:
    """Whether a restore met damage. It does not say in which packs, so only reading all can clear that."""
    return any(report.kind == RunKind.RESTORE for report in damage_reports(runs))


def _suspect_packs(runs: Sequence[Run]) -> set[ID]:
    return {pack for report in damage_reports(runs) for pack in report.facts.packs}


def _problems(damaged_files: Iterable[DamagedFile]) -> list[Problem]:
    return [
        Problem(
            each.path,
            Trouble.DAMAGED,
            tr("Snapshots: {ids}", ids=", ".join(s.short_id for s in each.snapshots[::-1][:20])),
        )
        for each in damaged_files
    ]
