"""Finds out whether a removable drive is safe to unplug, and ejects it."""

import contextlib
import os
import time
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path

from engine import system
from engine.errors import DriveInUse, StorageError, reason
from engine.mount.records import close_mounts, open_mounts
from engine.plans.activity import ActivityLog, Outcome, RunKind
from engine.plans.known_drives import PluggedIn, leave_alone, look_at_drives, volume_of
from engine.plans.obstacles import find_obstacle
from engine.plans.scheduler import when_due
from engine.plans.selection import is_below
from engine.plans.settings import Plan, Settings, load_settings
from engine.profile import Profile
from engine.repository.lock import REFRESH_SECONDS
from engine.storage.protocol import FileType
from engine.system import Volume
from engine.translation import tr

# A program that is at work has renewed its lock in the repository within this time.
LOCK_SECONDS = REFRESH_SECONDS + 60
# These jobs also read or write outside their own storage, and so perhaps on the drive.
_ANYWHERE = (RunKind.RESTORE, RunKind.EXPORT, RunKind.IMPORT)


@dataclass(frozen=True)
class RemovableDrive:
    """A removable drive with at least one storage that is mounted."""

    volume: Volume  # the first that holds a storage
    folders: tuple[str, ...]  # where its volumes are mounted
    storages: tuple[str, ...]  # their keys

    def holds_storage_of(self, plan: Plan) -> bool:
        return plan.repository in self.storages or plan.copy_to in self.storages

    def is_used_by(self, plan: Plan) -> bool:
        """Whether the plan has a storage or a source on it."""
        return self.holds_storage_of(plan) or any(
            plan.selection.covers(folder)
            or any(is_below(source, folder) for source in plan.selection.sources)
            for folder in self.folders
        )


def removable_drives(profile: Profile, plugged_in: PluggedIn | None) -> list[RemovableDrive]:
    """A drive that the system or the user's home folder runs from does not count."""
    if not plugged_in:
        return []
    volumes = plugged_in.volumes
    needed = {each.drive for path in (os.sep, profile.data) if (each := volume_of(str(path), volumes))}
    keys: dict[str, list[str]] = {}
    for key, volume in plugged_in.storages.items():
        if volume.is_removable and volume.folders and volume.drive not in needed:
            keys.setdefault(volume.drive, []).append(key)
    return [
        RemovableDrive(
            plugged_in.storages[storages[0]],
            tuple(folder for each in volumes if each.drive == drive for folder in each.folders),
            tuple(storages),
        )
        for drive, storages in keys.items()
    ]


def prepare_unplugging(profile: Profile, drive: RemovableDrive, waiting: Collection[str] = ()) -> None:
    """Flushes the drive, and returns only if it is safe to unplug. Raises `DriveInUse` while it is not.

    `waiting` has the keys of the plans that are due, but known not to start now.
    """
    settings, name, now = load_settings(profile), drive.volume.name, time.time_ns()
    with _claiming(profile, settings, drive):
        runs = ActivityLog(profile).readable_runs()
        for plan in settings.plans:
            is_next = drive.is_used_by(plan) and plan.key not in waiting and when_due(plan, runs, now).is_due
            if is_next and not find_obstacle(profile, plan, now):
                raise DriveInUse(tr("The backup {plan} is about to use {name}.", plan=plan.name, name=name))
        for saved in (each for each in settings.repositories if each.key in drive.storages):
            if open_mounts(profile, saved.id):
                raise DriveInUse(tr("The snapshots on {name} are still open as a folder.", name=name))
            if _has_fresh_lock(saved.location):
                raise DriveInUse(tr("Another program is still using {name}.", name=name))
        try:
            with system.FileSystemSync() as sync:
                for folder in drive.folders:
                    with contextlib.suppress(PermissionError):  # this user cannot have written there
                        sync.add(os.fsencode(folder))
                sync.finish()
        except OSError as error:
            raise StorageError(
                tr("Not everything could be written to {name}: {reason}.", name=name, reason=reason(error))
            ) from error


def eject(profile: Profile, drive: RemovableDrive, *, is_asked: bool) -> None:
    """Closes the drive's snapshot folders and ejects it. No job can start on it meanwhile."""
    settings = load_settings(profile)
    with _claiming(profile, settings, drive):
        for saved in (each for each in settings.repositories if each.key in drive.storages):
            close_mounts(profile, saved.id)
        system.eject_drive(drive.volume, may_ask=is_asked)
        leave_alone(profile, drive.storages, drive.volume, is_ejected=True)


def drives_of(profile: Profile, plans: Collection[Plan]) -> dict[RemovableDrive, bool]:
    """The removable drives that the plans back up to, each with whether one of them wants it ejected."""
    found = {}
    for drive in removable_drives(profile, look_at_drives(profile)) if plans else ():
        if users := list(filter(drive.holds_storage_of, plans)):
            found[drive] = any(plan.ejects for plan in users)
    return found


@contextlib.contextmanager
def _claiming(profile: Profile, settings: Settings, drive: RemovableDrive) -> Iterator[None]:
    """Holds the job locks of all that use the drive. A plan holds its own until its upkeep has ended."""
    keys = {*drive.storages, *(plan.repository for plan in settings.plans if drive.is_used_by(plan))}
    with contextlib.ExitStack() as stack:
        is_free = all(stack.enter_context(profile.lock(f"repository-{key}")) for key in sorted(keys))
        running = (run for run in ActivityLog(profile).readable_runs() if run.outcome == Outcome.RUNNING)
        if not is_free or any(
            r.kind in _ANYWHERE or (r.kind == RunKind.COPY and not r.plan) for r in running
        ):
            raise in_use_by_job(drive)
        yield


def in_use_by_job(drive: RemovableDrive) -> DriveInUse:
    return DriveInUse(tr("Backstay is still at work, and may need {name}.", name=drive.volume.name))


def _has_fresh_lock(folder: str) -> bool:
    with contextlib.suppress(OSError):
        locks = Path(folder, FileType.LOCK).iterdir()
        return any(abs(time.time() - each.stat().st_mtime) < LOCK_SECONDS for each in locks)
    return False
