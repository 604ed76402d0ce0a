"""What a run that is due may still have to wait for."""

import contextlib
import os
from enum import StrEnum
from pathlib import PurePath

from engine.errors import BackstayError, Unreachable
from engine.plans.access import fingerprint_of
from engine.plans.locations import StorageLocation, find_drives
from engine.plans.settings import Plan, SavedRepository, Settings, change_settings, load_settings
from engine.profile import Profile
from engine.repository.opening import holds_repository
from engine.storage.local import FOLDER_NAME, LocalStorage
from engine.system import power


class Obstacle(StrEnum):
    PAUSE = "pause"
    DRIVE = "drive"
    NETWORK = "network"
    BATTERY = "battery"
    METERED = "metered"
    PASSWORD = "password"


def find_obstacle(profile: Profile, plan: Plan, now: int) -> Obstacle | None:
    """Of those that can be told without a password or a network."""
    settings = load_settings(profile)
    saved, schedule = settings.repository(plan.repository), plan.schedule
    if settings.is_paused(now):
        return Obstacle.PAUSE
    if saved.is_local and not locate_on_drives(profile, saved):
        return Obstacle.DRIVE
    if schedule.not_on_battery and power.is_on_battery():
        return Obstacle.BATTERY
    if schedule.not_on_metered and not saved.is_local and power.is_metered():
        return Obstacle.METERED
    return None


def server_answers(site: StorageLocation) -> bool:
    """A refusal is an answer too: the run then fails, and says why."""
    try:
        with contextlib.closing(site.open()) as storage:
            holds_repository(storage)
    except Unreachable:
        return False
    except BackstayError:
        pass
    return True


def locate_on_drives(profile: Profile, saved: SavedRepository) -> SavedRepository | None:
    """The repository where it is now, or None. If its drive has mounted elsewhere, that is saved."""
    here = _fingerprint(saved.location)
    if here and saved.fingerprint in ("", here):
        return saved
    parts = PurePath(saved.location).parts[1:]
    endings = [*(parts[start:] for start in range(len(parts) + 1)), (FOLDER_NAME,)]
    known = {each.location for each in load_settings(profile).repositories}
    for location in (os.path.join(drive.folder, *ending) for drive in find_drives() for ending in endings):
        if saved.fingerprint and location not in known and _fingerprint(location) == saved.fingerprint:

            def move(settings: Settings, location: str = location) -> Settings:
                return settings.changing_repository(saved.key, location=location)

            return change_settings(profile, move).repository(saved.key)
    return None


def _fingerprint(folder: str) -> str:
    try:
        return fingerprint_of(LocalStorage(folder))
    except BackstayError:
        return ""
