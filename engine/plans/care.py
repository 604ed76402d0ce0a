"""Checks, test restores, repairs and passwords, as jobs on a saved repository."""

from collections.abc import Iterable, Iterator, Sequence

from engine.backup.exclusions import Exclusions
from engine.errors import BackstayError, NotFound, ProfileError
from engine.format.ids import ID
from engine.format.snapshot import Snapshot
from engine.maintenance.casualties import Casualty
from engine.maintenance.check import ALL, CheckReport, check_repository
from engine.maintenance.rehearsal import Rehearsal, rehearse
from engine.maintenance.repair import RepairPlan, RepairResult, plan_repair, run_repair
from engine.plans.access import Access
from engine.plans.activity import ActivityLog, Kind, Outcome, Record, Run
from engine.plans.runs import logged, taking_turn
from engine.plans.selection import exclusions_of
from engine.plans.settings import load_settings
from engine.profile import Profile
from engine.progress import Problem, Progress, Trouble
from engine.repository import keyfiles
from engine.repository.repository import Repository
from engine.repository.snapshots import list_snapshots
from engine.retention.forgotten import ForgottenShelf

NEXT_SHARE = "next"
SHARES = 12


def check(access: Access, read: str, progress: Progress) -> CheckReport:
    """`read` is as for `check_repository`, or `NEXT_SHARE`."""
    with logged(access, Kind.CHECK, None, progress) as (repository, record):
        return check_into(record, access, repository, read, progress)


def check_into(
    record: Record, access: Access, repository: Repository, read: str, progress: Progress
) -> CheckReport:
    runs = _runs(access)
    if read == NEXT_SHARE:
        last = next(
            (run.facts.share for run in runs if run.outcome.finished and "/" in run.facts.share), "0/"
        )
        read = f"{int(last.partition('/')[0]) % SHARES + 1}/{SHARES}"
    # Known damage is read again, or a clean share would pass for a clean repository.
    report = check_repository(repository, read, progress, suspects=_suspects(runs))
    facts = record.facts
    facts.share, facts.size, facts.snapshots = read, report.bytes_read, report.snapshots
    facts.faults, facts.packs = len(report.faults), report.damaged_packs
    record.problems, record.found_damage = _problems(report.casualties), not report.is_sound
    return report


def try_restore(access: Access, plan_tag: str | None, progress: Progress) -> Rehearsal:
    with logged(access, Kind.TEST_RESTORE, None, progress) as (repository, record):
        snapshots = [
            each for each in list_snapshots(repository).snapshots if not plan_tag or plan_tag in each.tags
        ]
        if not snapshots:
            raise NotFound("There is no snapshot to test.")
        return rehearse_into(record, access.profile, repository, snapshots[-1], progress)


def rehearse_into(
    record: Record, profile: Profile, repository: Repository, snapshot: Snapshot, progress: Progress
) -> Rehearsal:
    result = rehearse(repository, snapshot, profile.cache, progress)
    record.facts.snapshot, record.facts.files, record.facts.size = snapshot.id, result.files, result.size
    record.facts.packs = list(result.suspects)
    record.problems, record.found_damage = result.problems, bool(result.problems)
    return result


def plan_exclusions(profile: Profile) -> dict[str, Exclusions]:
    try:
        return {plan.tag: exclusions_of(plan.selection) for plan in load_settings(profile).plans}
    except BackstayError:
        return {}


def preview_repair(access: Access, read_all: bool, progress: Progress) -> RepairPlan:
    with taking_turn(access, progress), access.open(progress) as repository:
        suspects, rules = _suspects(_runs(access)), plan_exclusions(access.profile)
        return plan_repair(repository, progress, read=ALL if read_all else "", suspects=suspects, rules=rules)


def repair(access: Access, plan: RepairPlan, give_up_lost: bool, progress: Progress) -> RepairResult:
    with logged(access, Kind.REPAIR, None, progress) as (repository, record):
        shelf = ForgottenShelf(access.profile, repository)
        result = run_repair(
            repository, plan, progress, rewrite=give_up_lost, forget=give_up_lost, shelve=shelf.put
        )
        record.facts.files, record.facts.snapshots = result.healed, result.rewritten
        record.problems, record.found_damage = _problems(result.lost), not result.is_sound
    return result


def known_damage(runs: Sequence[Run]) -> Run | None:
    """Among one repository's runs, newest first: a finding that nothing has cleared since."""
    return next(_open_findings(runs), None)


def add_password(access: Access, password: str, progress: Progress) -> None:
    with taking_turn(access, progress), access.open(progress) as repository:
        keyfiles.add_key(repository, password)


def change_password(access: Access, password: str, progress: Progress) -> None:
    with taking_turn(access, progress), access.open(progress) as repository:
        keyfiles.change_password(repository, password)


def remove_password(access: Access, key: ID, progress: Progress) -> None:
    with taking_turn(access, progress), access.open(progress) as repository:
        keyfiles.remove_key(repository, key)


def _runs(access: Access) -> list[Run]:
    try:
        return [run for run in ActivityLog(access.profile).runs() if run.repository == access.saved.key]
    except ProfileError:
        return []  # a broken log must not stand in the way of a repair


def _open_findings(runs: Sequence[Run]) -> Iterator[Run]:
    """A check or repair reads all suspects again, so it settles the past. Another random sample does not."""
    for run in runs:
        if run.outcome == Outcome.DAMAGED:
            yield run
        if run.outcome.finished and run.kind in (Kind.CHECK, Kind.REPAIR):
            return


def _suspects(runs: Sequence[Run]) -> set[ID]:
    return {pack for finding in _open_findings(runs) for pack in finding.facts.packs}


def _problems(casualties: Iterable[Casualty]) -> list[Problem]:
    return [
        Problem(
            each.path,
            Trouble.DAMAGED,
            "Snapshots: " + ", ".join(s.short_id for s in each.snapshots[::-1][:20]),
        )
        for each in casualties
    ]
