"""Finds what keeps a due backup from starting, such as an unplugged drive or running on battery."""

import contextlib
import functools
import os
from enum import StrEnum
from pathlib import PurePath

from engine import system
from engine.errors import BackstayError, Unreachable
from engine.plans.access import fingerprint_of
from engine.plans.locations import StorageLocation, find_drives
from engine.plans.schedule import Every
from engine.plans.settings import Plan, SavedRepository, Settings, change_settings, load_settings
from engine.profile import Profile
from engine.repository.opening import holds_repository
from engine.storage.local import LocalStorage
from engine.storage.protocol import FOLDER_NAME


class Obstacle(StrEnum):
    """Why a backup that is due has to wait."""

    PAUSE = "pause"
    DRIVE = "drive"
    NETWORK = "network"
    BATTERY = "battery"
    METERED = "metered"
    PASSWORD = "password"
    KEYRING = "keyring"  # it is locked


def find_obstacle(profile: Profile, plan: Plan, now: int) -> Obstacle | None:
    """The first obstacle that can be detected without a password or a network connection."""
    settings = load_settings(profile)
    saved, schedule = settings.repository(plan.repository), plan.schedule
    if settings.is_paused(now):
        return Obstacle.PAUSE
    if saved.is_local and not plan.hooks.connects_storage and not locate_on_drives(profile, saved):
        return Obstacle.DRIVE
    if schedule.not_on_battery and system.is_on_battery():
        return Obstacle.BATTERY
    if schedule.not_on_metered and not saved.is_local and system.is_metered():
        return Obstacle.METERED
    return None


def copy_must_wait(profile: Profile, plan: Plan) -> bool:
    """Whether the plan's second copy would go over a metered connection that the plan is set to spare."""
    if not plan.copy_to or not plan.schedule.not_on_metered or plan.schedule.every == Every.NEVER:
        return False
    keys, saved = (plan.repository, plan.copy_to), load_settings(profile).repositories
    return any(each.key in keys and not each.is_local for each in saved) and system.is_metered()


def password_obstacle() -> Obstacle:
    """Why a password could not be recalled without a prompt."""
    return Obstacle.KEYRING if system.keyring_state() == system.KeyringState.LOCKED else Obstacle.PASSWORD


def server_answers(where: StorageLocation) -> bool:
    """Whether the server can be reached. A refusal counts, so that the run starts and reports it."""
    try:
        with contextlib.closing(where.open()) as storage:
            holds_repository(storage)
    except Unreachable:
        return False
    except BackstayError:
        pass
    return True


def locate_on_drives(profile: Profile, saved: SavedRepository) -> SavedRepository | None:
    """Finds a local repository, or returns None. If its drive is mounted elsewhere now, saves that."""
    here = _fingerprint(saved.location)
    if here and saved.fingerprint in ("", here):
        return saved
    parts = PurePath(saved.location).parts[1:]
    endings = [*(parts[start:] for start in range(len(parts) + 1)), (FOLDER_NAME,)]
    known = {each.location for each in load_settings(profile).repositories}
    for location in (os.path.join(drive.folder, *ending) for drive in find_drives() for ending in endings):
        if saved.fingerprint and location not in known and _fingerprint(location) == saved.fingerprint:
            move = functools.partial(Settings.changing_repository, key=saved.key, location=location)
            return change_settings(profile, move).repository(saved.key)
    return None


def _fingerprint(folder: str) -> str:
    try:
        return fingerprint_of(LocalStorage(folder))
    except BackstayError:
        return ""
