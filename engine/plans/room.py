"""Makes room for the backup of a plan that has a size limit: it forgets, cleans up, and then backs up."""

import statistics
import time
from collections.abc import Callable, Sequence

from engine.backup.alarms import find_alarms, is_rewritten
from engine.backup.run import BackupResult
from engine.errors import StorageFull
from engine.format.snapshot import Snapshot, Summary
from engine.maintenance.needed_size import measure_stored, size_of_backup
from engine.maintenance.reserve import room_for_data
from engine.plans.activity import RunFacts
from engine.plans.upkeep import Upkeep, ignoring_failure
from engine.repository.repository import Repository

# The next backup is measured first if this many usual ones would not fit. Measuring reads what has changed.
CLOSE = 3
# Left free on a drive, for its own bookkeeping and for lock files.
DRIVE_MARGIN = 1 << 20


class RoomMaker:
    """Wraps one backup. `measure` tries the backup without storing anything, and `facts` are its run's."""

    def __init__(
        self, upkeep: Upkeep, repository: Repository, measure: Callable[[], Summary], facts: RunFacts
    ) -> None:
        self._upkeep, self._repository, self._measure, self._facts = upkeep, repository, measure, facts

    def back_up(self, run: Callable[[], BackupResult]) -> BackupResult:
        """Runs the backup, and once more if the storage turns out to be full and room can be made."""
        with ignoring_failure():
            self._before()
        try:
            return run()
        except StorageFull:
            has_room = False
            with ignoring_failure():
                has_room = self._when_full()
            if not has_room:
                raise
        return run()

    def _before(self) -> None:
        if not (limit := self._upkeep.active_limit()) or not (made := self._upkeep.lineage().snapshots):
            return
        added = [each.summary.data_added_packed for each in made[-5:] if each.summary]
        stored = measure_stored(self._repository)
        drive = self._drive_capacity(stored.size)
        capacity = limit if drive is None else min(limit, drive)
        if stored.most_needed + CLOSE * statistics.median_low(added or [0]) <= capacity:
            return
        summary = self._measure()
        needed = size_of_backup(self._repository, summary)
        # If only the limit is in the way, the backup goes ahead anyway. The drive is the harder bound.
        for bound in dict.fromkeys([capacity, capacity if drive is None else drive]):
            if stored.size + needed <= bound or self._make_room(bound - needed, summary):
                return

    def _when_full(self) -> bool:
        if not (limit := self._upkeep.active_limit()) or self._repository.storage.deletion_notice():
            return False
        held = measure_stored(self._repository).size
        # This deletes what the failed attempt has stored, so that the whole backup is measured.
        self._note(self._upkeep.clean_up_now())
        stored, summary = measure_stored(self._repository).size, self._measure()
        needed, drive = size_of_backup(self._repository, summary), self._drive_capacity(stored)
        # A server does not tell how much room it has, and a drive does not tell of a quota.
        capacity = held if drive is None or stored + needed <= drive else drive
        return stored + needed <= capacity or any(
            self._make_room(bound - needed, summary)
            for bound in dict.fromkeys([min(limit, capacity), capacity])
        )

    def _make_room(self, size: int, coming: Summary) -> bool:
        """Brings the storage down to `size`. Does nothing, and returns False, if that is not possible."""
        made = self._upkeep.lineage(refresh=True).snapshots
        if size <= 0 or not made or _may_raise_alarm(made, coming):
            return False
        # A clock that has jumped forward must not end the wait for the second copy.
        if not self._upkeep.forget_down_to(size, min(time.time_ns(), made[-1].time.ns)):
            return False
        self._note(self._upkeep.clean_up_now(size))
        return True

    def _drive_capacity(self, stored: int) -> int | None:
        """The size to which the storage can grow on its drive, if it is on one."""
        folder = self._repository.storage.folder
        return stored + room_for_data(folder) - DRIVE_MARGIN if folder else None

    def _note(self, clean_up: RunFacts) -> None:
        self._facts.freed += clean_up.freed
        self._facts.undo_ended += clean_up.undo_ended


def _may_raise_alarm(made: Sequence[Snapshot], coming: Summary) -> bool:
    """Whether the coming backup looks like one that pauses forgetting. That must count before it is made."""
    latest = made[-1]
    if not latest.record or not latest.summary:  # it has not been examined itself
        return True
    gone = latest.summary.total_files_processed - coming.files_unmodified
    changed = min(gone, coming.files_new + coming.files_changed)
    in_a_row = latest.record.rewrites_in_a_row + 1 if is_rewritten(latest, changed) else 0
    return any(find_alarms([latest], time.time_ns(), coming, (), in_a_row, is_most_left_out=False))
