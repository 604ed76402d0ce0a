"""Continues an old plan on this computer: adds it to the settings, restores its files, and lets it run.

The plan is saved first, with `pending_restore` set, so that an interrupted restore can be resumed. Its
snapshots are taken over last. The first backup then protects whatever was not restored, as an unseen path.
"""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from engine import system
from engine.disks import Disks
from engine.errors import AlreadyRunning
from engine.format import names
from engine.format.plan_record import Cause
from engine.format.snapshot import Snapshot
from engine.history.trees import Finder, is_inside
from engine.plans import jobs
from engine.plans.access import Access
from engine.plans.inner_drives import find_inner_drives, has_own_drive
from engine.plans.locations import SECONDS_TO_ANSWER
from engine.plans.old_plans import OldPlan
from engine.plans.settings import Settings, change_settings
from engine.plans.state import PlanState, change_state
from engine.plans.travel import Command, commands_in, home_folder, without_commands
from engine.profile import Profile
from engine.progress import Progress
from engine.repository.repository import Repository
from engine.restore.conflict import Conflict
from engine.restore.plan import RestorePlan
from engine.restore.run import RestoreResult
from engine.retention.ownership import creator_of, merge_claims
from engine.retention.protection import find_holders
from engine.translation import tr


class Part(NamedTuple):
    """A source, or a path that the restored snapshot lacks, with the snapshot that has it."""

    path: bytes
    snapshot: Snapshot
    link_target: bytes = b""  # set if a later snapshot has only a link in its place


@dataclass(frozen=True, kw_only=True)
class Recovery:
    """What continuing a plan would restore."""

    old: OldPlan
    snapshot: Snapshot
    conflict: Conflict | None  # None if nothing is to be restored
    restores: tuple[RestorePlan, ...] = ()  # to be run in this order
    restored: tuple[Part, ...] = ()
    away: tuple[Part, ...] = ()  # their drive is absent, or this user may not write there
    # Those on drives that were mounted in the home folder, and are not now. They are away unless asked for.
    absent_drives: tuple[Part, ...] = ()

    @property
    def files(self) -> int:
        return sum(each.files for each in self.restores)

    @property
    def size(self) -> int:
        return sum(each.size for each in self.restores)

    @property
    def fits(self) -> bool:
        return all(each.fits for each in self.restores)

    @property
    def from_earlier(self) -> list[Part]:
        return [each for each in self.restored if each.snapshot != self.snapshot]

    @property
    def recommended(self) -> Conflict | None:
        """The choice to suggest. An unfinished restore goes on as it began."""
        if self.old.plan.pending_restore or self.old.is_own:
            return self.old.plan.pending_restore
        return self.restores[0].recommended if self.restores else Conflict.KEEP_BOTH


@dataclass(frozen=True, kw_only=True)
class Choices:
    """What the user has decided about the plan itself."""

    takes_over: bool = True  # the old computer is out of use, so the rules apply to its snapshots too
    accepted_commands: tuple[Command, ...] = ()  # as they were shown to the user
    copy_to: str | None = None


def preview_recovery(
    repository: Repository,
    profile: Profile,
    old: OldPlan,
    snapshot: Snapshot,
    conflict: Conflict | None,
    progress: Progress,
    with_absent_drives: bool = False,
) -> Recovery:
    """Plans to restore the plan's folders as they are in the snapshot, and what it lacks from earlier ones.

    `conflict` applies in the home folder. Another drive may have outlived the old computer and hold newer
    files, so there only missing files are restored. The files of a drive that is missing from the home
    folder are restored only `with_absent_drives`.
    """
    home, parts = os.fsencode(home_folder()), _find_parts(repository, old, snapshot)
    if not conflict:
        return Recovery(old=old, snapshot=snapshot, conflict=None, away=tuple(parts))
    main, additions, links, away = list[Part](), list[Part](), list[Part](), list[Part]()
    with Disks(progress, seconds=SECONDS_TO_ANSWER) as disks:
        for part in parts:
            if part.path != home and is_inside(home, part.path):
                # Of a whole system, only the home folder belongs on a newly installed one.
                away.append(part)
                if part.snapshot == snapshot and Finder(repository, snapshot.tree).get(home):
                    main.append(Part(home, snapshot))
            elif not is_inside(part.path, home) and not _has_place(disks, part.path):
                away.append(part)
            elif part.link_target:
                if not _has_place(disks, part.link_target, must_exist=True):
                    is_taken = os.path.lexists(part.path) and not os.path.islink(part.path)
                    (additions if is_taken else links).append(part)
            else:
                (main if part.snapshot == snapshot and is_inside(part.path, home) else additions).append(part)
    drives = _inner_drives(repository, [*main, *additions, *links], home, progress)
    connected = [part for part in drives if has_own_drive(part.path, home)]
    absent = [part for part in drives if part not in connected]
    omitted = [] if with_absent_drives else absent
    restores, restored = list[RestorePlan](), list[Part]()
    for group, left_out, on_conflict in (
        (main, [*omitted, *connected], conflict),
        ([*additions, *connected], omitted, Conflict.SKIP),
        (links, omitted, Conflict.REPLACE),
    ):
        if chosen := [part for part in group if part[:2] not in {each[:2] for each in left_out}]:
            picks, without = _by_snapshot(chosen), _by_snapshot(left_out)
            plan = jobs.preview_restore(
                repository, profile, picks, None, on_conflict, progress, left_out=without
            )
            restores.append(replace(plan, undo_keeps_both=True))
            restored += chosen
    return Recovery(
        old=old,
        snapshot=snapshot,
        conflict=conflict,
        restores=tuple(restores),
        restored=tuple(restored),
        away=(*away, *omitted),
        absent_drives=tuple(absent),
    )


def save_pending_plan(access: Access, recovery: Recovery, choices: Choices) -> None:
    """Adds the plan to the settings, unable to run. It keeps its commands only if those were accepted."""
    plan, key = recovery.old.plan, access.saved.key
    if commands_in(plan) != choices.accepted_commands:
        plan = without_commands(plan)
    pending = recovery.conflict or plan.pending_restore or Conflict.KEEP_BOTH

    def add(settings: Settings) -> Settings:
        if settings.has(plan.key) and not settings.plan(plan.key).pending_restore:
            raise AlreadyRunning(tr("{name} has been continued on this computer already.", name=plan.name))
        copy_to = choices.copy_to if choices.copy_to != key and settings.has(choices.copy_to or "") else None
        return settings.with_plan(replace(plan, repository=key, copy_to=copy_to, pending_restore=pending))

    change_settings(access.profile, add)


def continue_plan(
    access: Access, recovery: Recovery, choices: Choices, progress: Progress
) -> list[RestoreResult]:
    """Saves the plan and restores its files. Only if every file was restored may the plan run afterwards."""
    old, key = recovery.old, recovery.old.plan.key
    save_pending_plan(access, recovery, choices)
    results = [jobs.restore(access, each, key, progress) for each in recovery.restores]
    if not all(result.is_complete for result in results):
        return results
    claims = merge_claims(*({creator_of(each): each.time.ns} for each in old.lineage))
    sources = (Part(os.fsencode(source), old.newest) for source in old.plan.selection.sources)
    lacking = {part[:2] for part in (*sources, *recovery.away)} - {part[:2] for part in recovery.restored}

    def decide(state: PlanState) -> PlanState:
        # Snapshots without an installation ID must not count as this computer's for sharing its host name.
        return replace(state, is_inherited=not old.is_own).with_decisions(
            takeovers=claims if choices.takes_over else {},
            left_alone=() if choices.takes_over else tuple(claims),
            restored=tuple(os.fsdecode(part.path) for part in recovery.restored),
            unrestored=tuple(sorted((os.fsdecode(path), holder.time.ns) for path, holder in lacking)),
        )

    change_state(access.profile, key, decide)
    change_settings(access.profile, lambda settings: settings.changing_plan(key, pending_restore=None))
    return results


def _by_snapshot(parts: Sequence[Part]) -> dict[Snapshot, list[bytes]]:
    paths: dict[Snapshot, list[bytes]] = {}
    for part in parts:
        paths.setdefault(part.snapshot, []).append(part.path)
    return paths


def _inner_drives(
    repository: Repository, parts: Sequence[Part], home: bytes, progress: Progress
) -> list[Part]:
    found = (
        Part(path, snapshot)
        for top, snapshot, _ in parts
        if is_inside(top, home)
        for path in find_inner_drives(Finder(repository, snapshot.tree), snapshot, top, home, progress)
    )
    return list(dict.fromkeys(found))


def _find_parts(repository: Repository, old: OldPlan, snapshot: Snapshot) -> list[Part]:
    """The sources, and the paths that the snapshot lacks, each with the last snapshot that has it."""
    history = old.lineage[: old.lineage.index(snapshot) + 1]
    finders = {each: Finder(repository, each.tree) for each in history}
    sources = list(map(os.fsencode, old.plan.selection.sources))
    parts = [Part(source, snapshot) for source in sources]
    if record := snapshot.record:
        for unseen in record.unseen:
            target = names.unquote(unseen.detail) if unseen.cause == Cause.LINK else b""
            parts += [Part(unseen.path, holder, target) for holder in find_holders(unseen, history)]
    elif not snapshot.is_complete:
        parts += _unrecorded_gaps(history, finders, sources)
    return [
        part
        for part in dict.fromkeys(parts)
        if old.plan.selection.covers(os.fsdecode(part.path)) and finders[part.snapshot].get(part.path)
    ]


def _unrecorded_gaps(
    history: Sequence[Snapshot], finders: dict[Snapshot, Finder], sources: list[bytes]
) -> Iterator[Part]:
    """What an incomplete snapshot without a plan record lacks, from the snapshots before it."""
    *earlier, snapshot = history
    skipped = snapshot.skipped
    paths = [os.fsencode(path) for path in skipped.paths] if skipped else []
    for path in dict.fromkeys([*paths, *(each for each in sources if not finders[snapshot].get(each))]):
        yield from [Part(path, each) for each in earlier if finders[each].get(path)][-1:]
    if not skipped or skipped.count > len(paths):
        # It does not name all that it lacks, so the last complete snapshot fills in whatever is missing.
        for complete in [each for each in earlier if each.is_complete][-1:]:
            yield from (Part(source, complete) for source in sources)


def _has_place(disks: Disks, path: bytes, *, must_exist: bool = False) -> bool:
    """Whether a path outside the home folder can be restored without filling in for an absent drive."""
    try:
        return disks.of(path).call(os.path.exists if must_exist else _is_usable_place, path)
    except OSError:
        return False


def _is_usable_place(path: bytes) -> bool:
    folder = path if os.path.isdir(path) else os.path.dirname(path)
    # An empty folder may be a mount point that waits for its drive.
    return system.may_write_in(os.fsdecode(folder)) and (os.path.ismount(folder) or bool(os.listdir(folder)))
