"""Remembers which drive holds each storage, and mounts those drives when they are needed.

The record is a file in the profile, so that the window and a timer agree on what the user has unmounted.
"""

import contextlib
import os
import time
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import PurePath

import msgspec

from engine import system
from engine.errors import BackstayError, DamagedData, DriveError, DriveLocked, DriveRefused, NewerFormat
from engine.format.documents import Versioned, decode_versioned
from engine.plans.access import fingerprint_of
from engine.plans.obstacles import locate_on_drives
from engine.plans.schedule import HOUR
from engine.plans.selection import may_stall
from engine.plans.settings import Plan, SavedRepository, load_settings
from engine.profile import Profile, lock_profile_file, write_profile_file
from engine.storage.local import LocalStorage
from engine.system import Volume

VERSION = 1
FILE_NAME = "drives.json"
# How long a drive is left alone after the user has unmounted it, or mounting it has failed.
LEFT_ALONE = HOUR


class _Known(msgspec.Struct):
    """The file system that holds one storage."""

    uuid: str
    container: str = ""
    mounted_in: int | None = None  # `Volume.plugged_in`, if it was mounted since it was last plugged in
    unmounted: int = 0  # ns; when it was first seen unmounted after that
    is_ejected: bool = False

    def find(self, volumes: list[Volume]) -> Volume | None:
        """The volume, or its locked container. Of a drive and its clone, the one that is mounted."""
        found = (each for each in volumes if each.uuid in (self.uuid, self.container))
        return max(found, key=lambda each: len(each.folders), default=None)

    def follow(self, volume: Volume | None, now: int) -> None:
        if volume and volume.folders:
            self.mounted_in, self.unmounted, self.is_ejected = volume.plugged_in, 0, False
        elif volume and volume.plugged_in == self.mounted_in:
            self.unmounted = self.unmounted or now
        else:
            self.mounted_in, self.unmounted, self.is_ejected = None, 0, False

    def is_left_alone(self, now: int) -> bool:
        return self.is_ejected or abs(now - self.unmounted) < LEFT_ALONE


class _Record(Versioned):
    storages: dict[str, _Known]


@dataclass(frozen=True)
class PluggedIn:
    """The volumes that are plugged in."""

    volumes: list[Volume]
    storages: dict[str, Volume]  # the known ones, by the storage's key
    left_alone: frozenset[str]  # the keys of those that are mounted only if the user asks


def look_at_drives(profile: Profile) -> PluggedIn | None:
    """Lists the volumes, and brings the record up to date. None if the system does not list them."""
    repositories = [each for each in load_settings(profile).repositories if each.is_local]
    if not repositories:
        return None if (volumes := system.list_volumes()) is None else PluggedIn(volumes, {}, frozenset())
    # The list is made under the lock, or an old one could undo what another process has recorded.
    with _changing(profile) as record:
        if (volumes := system.list_volumes()) is None:
            return None
        for key in record.keys() - {each.key for each in repositories}:
            del record[key]
        for saved in repositories:
            volume, known = volume_of(saved.location, volumes), record.get(saved.key)
            if volume and volume.uuid != (known and known.uuid) and _is_there(saved):
                record[saved.key] = _Known(volume.uuid, volume.container)
        now, found = time.time_ns(), {key: known.find(volumes) for key, known in record.items()}
        for key, volume in found.items():
            record[key].follow(volume, now)
        left_alone = frozenset(key for key, known in record.items() if known.is_left_alone(now))
        return PluggedIn(volumes, {key: volume for key, volume in found.items() if volume}, left_alone)


def mount_storage(profile: Profile, key: str, *, is_asked: bool) -> bool:
    """Mounts a storage's drive if it is known and plugged in, and returns whether it did.

    Without `is_asked`, nothing prompts for a password, and a drive that the user unmounted is left alone.
    """
    plugged_in = look_at_drives(profile)
    volume = plugged_in.storages.get(key) if plugged_in else None
    if not plugged_in or not volume or volume.folders or (key in plugged_in.left_alone and not is_asked):
        return False
    try:
        system.mount_volume(volume, may_ask=is_asked)
    except DriveError as error:
        if not isinstance(error, DriveLocked | DriveRefused):  # no failing drive is tried again and again
            leave_alone(profile, [key], volume, is_ejected=False)
        raise
    look_at_drives(profile)
    locate_on_drives(profile, load_settings(profile).repository(key))
    return True


def mount_for_plan(profile: Profile, plan: Plan, *, is_asked: bool) -> bool:
    """Like `mount_storage`, for both storages of a plan. A failure of the second does not stop the backup."""
    settings = load_settings(profile)
    if not is_asked and settings.is_paused(time.time_ns()):
        return False
    first = settings.repository(plan.repository)
    has_mounted = first.is_local and mount_storage(profile, first.key, is_asked=is_asked)
    if plan.copy_to and settings.repository(plan.copy_to).is_local:
        with contextlib.suppress(DriveError):
            has_mounted |= mount_storage(profile, plan.copy_to, is_asked=is_asked)
    return has_mounted


def leave_alone(profile: Profile, keys: Collection[str], volume: Volume, *, is_ejected: bool) -> None:
    """Stops the automatic mounting of these storages: for a while, or if ejected until they are replugged."""
    with _changing(profile) as record:
        for known in (known for key, known in record.items() if key in keys):
            known.mounted_in, known.unmounted, known.is_ejected = (
                volume.plugged_in,
                time.time_ns(),
                is_ejected,
            )


def volume_of(path: str, volumes: list[Volume]) -> Volume | None:
    """The mounted volume that holds an absolute path."""
    if may_stall(path):
        return None
    real = PurePath(os.path.realpath(path))
    mount = system.mount_of(os.fsencode(real), system.list_mounts())
    by_folder = {folder: volume for volume in volumes for folder in volume.folders}
    for folder in map(str, (real, *real.parents)):
        if folder in by_folder or (mount and folder == os.fsdecode(mount.path)):
            return by_folder.get(folder)
    return None


def _is_there(saved: SavedRepository) -> bool:
    try:
        found = fingerprint_of(LocalStorage(saved.location))
    except BackstayError:
        return False
    return saved.fingerprint in ("", found)


@contextlib.contextmanager
def _changing(profile: Profile) -> Iterator[dict[str, _Known]]:
    """Gives the record, and saves it if the block changes it.

    No backup fails over it: a damaged record is learnt anew, and a newer Backstay's is left untouched.
    """
    path, storages, is_newer = profile.data / FILE_NAME, {}, False
    with contextlib.ExitStack() as stack:
        try:
            stack.enter_context(lock_profile_file(path.with_suffix(".lock")))
            storages = decode_versioned(path.read_bytes(), _Record, path, VERSION).storages
        except (OSError, DamagedData, NewerFormat) as error:
            is_newer = isinstance(error, NewerFormat)
        before = msgspec.json.encode(_Record(VERSION, storages))
        yield storages
        if (after := msgspec.json.encode(_Record(VERSION, storages))) != before and not is_newer:
            with contextlib.suppress(OSError):
                write_profile_file(path, after)
