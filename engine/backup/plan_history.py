"""Compares a plan's new backup with the plan's earlier snapshots, and records the result in the snapshot."""

import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import msgspec

from engine.backup.alarms import REWRITTEN_ABOVE, alarm_key, find_alarms, is_rewritten
from engine.backup.exclusions import ExclusionFilter
from engine.backup.newly_left_out import is_most_left_out
from engine.backup.source_tree import SourceTree
from engine.backup.unseen import Arrival, NewBackup, UnseenFinder
from engine.format import names
from engine.format.plan_record import VERSION, Alarm, Cause, Hold, PlanRecord, Unseen
from engine.format.snapshot import Snapshot, SnapshotFile
from engine.format.times import Timestamp
from engine.history.file_systems import find_file_systems
from engine.progress import Problem, Progress, Trouble
from engine.repository.repository import Repository
from engine.system import Mount, list_mounts
from engine.translation import tr

# Limits on a record's size. Beyond the first, the paths of one snapshot are merged into their common folder.
HELD_LISTED = 500
UNHELD_LISTED = 100
# How many snapshots before the latest are searched for the state that a mass change has gone back to.
RECENT = 3


class PendingSnapshot(NamedTuple):
    """A backup whose trees are stored, and whose snapshot is not saved yet."""

    file: SnapshotFile
    source_tree: SourceTree
    exclusion_filter: ExclusionFilter
    mounts: list[Mount]  # as the backup began
    problems: list[Problem]
    left_out: Collection[bytes]  # by ignore files and the size limit


@dataclass(frozen=True, kw_only=True)
class PlanHistory:
    """What a new backup needs to know of its plan's earlier snapshots."""

    lineage: Sequence[Snapshot]  # the plan's snapshots that belong to this installation, in the order made
    baselines: Sequence[Snapshot]  # those to compare with, newest first
    unseen: Sequence[tuple[Unseen, Snapshot | None]]  # from the last backup, with the snapshot that holds it
    alarms: Sequence[Alarm]  # from the last backup
    dismissed: Collection[tuple[Hold, int]]  # alarms that the user has looked at, by `alarm_key`
    moves: Mapping[bytes, bytes]  # former sources, and where the user says that they are now
    accepts_emptied: bool
    sequence: int
    claims: dict[str, int]
    reread: int
    is_reread_due: bool
    arrival: Arrival
    settings: bytes  # the plan's, encoded for its snapshot

    @property
    def latest(self) -> Snapshot | None:
        return self.lineage[-1] if self.lineage else None

    def record_in(self, repository: Repository, pending: PendingSnapshot, progress: Progress) -> None:
        """Writes the plan's record into the snapshot, and adds its unseen paths to the problems."""
        file, source_tree, exclusion_filter, _, problems, left_out = pending
        sources, mounts = (
            [*source_tree.paths, *(problem.path for problem in source_tree.problems)],
            list_mounts(),
        )
        losses = {problem.path: problem for problem in problems if problem.trouble.is_loss}
        file_systems = find_file_systems(sources, pending.mounts, mounts)
        backup = NewBackup(file.tree, sources, exclusion_filter, file_systems, mounts, losses, self.arrival)
        unseen, changed = self._find_unseen(repository, backup, progress)
        problems += [_as_problem(each) for each in unseen if each.path not in losses and _is_loss(each)]

        latest, rewrites = self.latest, 0
        if latest and is_rewritten(latest, changed) and not self._has_gone_back(repository, backup, progress):
            rewrites = 1 + (latest.record.rewrites_in_a_row if latest.record else 0)
        assert file.summary
        is_lost = bool(
            latest and is_most_left_out(repository, latest.tree, file.tree, sources, left_out, progress)
        )
        raised = find_alarms(
            self.lineage, Timestamp.parse(file.time).ns, file.summary, unseen, rewrites, is_lost
        )
        # The first alarm of each kind stays, since it names the last snapshot from before the trouble.
        alarms: dict[Hold, Alarm] = {}
        for alarm in (*self.alarms, *raised):
            if alarm_key(alarm) not in self.dismissed:
                alarms.setdefault(alarm.hold, alarm)

        unheld = [each for each in unseen if each.held is None]
        if self.settings:
            file.backstay_settings = msgspec.Raw(self.settings)
        file.set_record(
            PlanRecord(
                version=VERSION,
                sequence=self.sequence,
                unseen=(*_merge([each for each in unseen if each.held is not None]), *unheld[:UNHELD_LISTED]),
                unlisted=len(unheld[UNHELD_LISTED:]),
                alarms=tuple(alarms.values()),
                rewrites_in_a_row=rewrites,
                reread=self.reread,
                file_systems=file_systems.encode(),
                claims=self.claims,
            )
        )

    def _find_unseen(
        self, repository: Repository, backup: NewBackup, progress: Progress
    ) -> tuple[list[Unseen], int]:
        """The unseen paths, and how many files of the latest snapshot have changed."""
        finder = UnseenFinder(repository, backup, progress)
        # A path that has moved stays unseen until its files are in a snapshot at their new place.
        arrived = [
            (unseen, holder)
            for unseen, holder in self.unseen
            if unseen.path in self.moves and finder.has_moved(holder, unseen.path, self.moves[unseen.path])
        ]
        carried = [pair for pair in self.unseen if pair not in arrived]
        waiting = {unseen.path for unseen, _ in carried if unseen.path in self.moves}
        if waiting:
            finder = UnseenFinder(repository, backup._replace(sources=[*backup.sources, *waiting]), progress)
        changed = [finder.compare(snapshot) for snapshot in self.baselines]
        may_be_renamed = bool(backup.losses.keys() - {unseen.path for unseen, _ in self.unseen})
        # Those with a holder come first, so that no path is wrongly recorded as having none.
        for unseen, holder in sorted(carried, key=lambda pair: (not pair[1], len(pair[0].path))):
            finder.carry(unseen, holder, may_be_renamed=may_be_renamed)
        finder.add_unheld()
        found = {(each.path, each.held): each for each in finder.found}.values()
        kept = [each for each in found if not (self.accepts_emptied and each.cause == Cause.EMPTY)]
        return kept, changed[0] if changed else 0

    def _has_gone_back(self, repository: Repository, backup: NewBackup, progress: Progress) -> bool:
        """Whether most files are as in a recent snapshot again, as they are after restoring it."""
        *earlier, latest = self.lineage
        before = {alarm.before for alarm in self.alarms}
        for snapshot in {*earlier[-RECENT:], *(each for each in earlier if each.time.ns in before)}:
            same = UnseenFinder(repository, backup, progress).count_unchanged(snapshot)
            if latest.summary and same > REWRITTEN_ABOVE * latest.summary.total_files_processed:
                return True
        return False


def _is_loss(unseen: Unseen) -> bool:
    """Whether an unseen path makes the snapshot incomplete. A source that was always empty does not."""
    return bool(unseen.files) or unseen.cause != Cause.EMPTY


def _as_problem(unseen: Unseen) -> Problem:
    if unseen.cause == Cause.MISSING:
        return Problem(unseen.path, Trouble.MISSING, tr("It is not there"))
    detail = {
        Cause.EMPTY: tr("Its files are not there"),
        Cause.DRIVE: tr("The drive that held it is not there"),
        Cause.UNREADABLE: unseen.detail,
        Cause.UNRESTORED: tr("Some of its files were not restored on this computer"),
    }.get(unseen.cause) or tr("It is a link to {path}", path=names.readable(names.unquote(unseen.detail)))
    return Problem(unseen.path, Trouble.UNREADABLE, detail)


def _merge(held: list[Unseen]) -> list[Unseen]:
    """Shortens a long list, by replacing paths with their common folder.

    The next backup finds each path again, by comparing that folder with the snapshot that holds it.
    """
    if len(held) <= HELD_LISTED:
        return held
    held = sorted(held, key=lambda each: (not each.was_absent, -each.files))
    listed = [each for each in held[:HELD_LISTED] if each.was_absent]
    by_holder: dict[int | None, list[Unseen]] = {}
    for each in held[len(listed) :]:
        by_holder.setdefault(each.held, []).append(each)
    return listed + [
        Unseen(
            quoted_path=names.quote(os.path.commonpath([each.path for each in group])),
            cause=Cause.UNREADABLE,
            detail=group[0].detail if group[0].cause == Cause.UNREADABLE else "",
            held=time,
            files=sum(each.files for each in group),
            size=sum(each.size for each in group),
            stands_for=len(group),
        )
        for time, group in by_holder.items()
    ]
