"""Mounting and ejecting drives, against a stand-in for UDisks."""

import json
from dataclasses import replace

import pytest

from engine.errors import DriveBusy, DriveError, DriveInUse, DriveLocked, StorageError
from engine.mount.records import recording_mount
from engine.plans import known_drives
from engine.plans.access import add_repository
from engine.plans.activity import ActivityLog, RunKind
from engine.plans.known_drives import look_at_drives, mount_for_plan
from engine.plans.passwords import remember_password
from engine.plans.schedule import Every, Schedule
from engine.plans.settings import Plan, Selection, change_settings
from engine.plans.unplugging import drives_of, eject, prepare_unplugging
from tests.support import udisks as stand_in


@pytest.fixture
def udisks(system_bus, monkeypatch):
    monkeypatch.setattr("os.fsync", lambda descriptor: None)  # no power is cut here, and it takes long
    with stand_in.udisks() as udisks:
        yield udisks


@pytest.fixture
def storage(udisks, profile, password, memory_keyring):
    def storage(folder, *traits):
        udisks.plug(folder, *traits, mounted=True)
        access = add_repository(profile, str(folder / "Backstay"), password, create=True)
        remember_password(access.saved.id, password)
        look_at_drives(profile)
        return access

    return storage


def save_plan(access, source, **fields):
    (source / "letter").write_text("Dear all")
    plan = Plan(
        name="Notes", repository=access.saved.key, selection=Selection(sources=(str(source),)), **fields
    )
    change_settings(access.profile, lambda settings: settings.with_plan(plan))
    return plan


def test_a_timer_mounts_known_drives_only_and_ejects_them(udisks, storage, source, tmp_path, cli, profile):
    blue, red = tmp_path / "Blue", tmp_path / "Red"
    first, second = storage(blue), storage(red, "encrypted", "powered")
    plan = save_plan(first, source, copy_to=second.saved.key, ejects=True, schedule=Schedule(every=Every.DAY))
    for folder, traits in ((blue, ()), (red, ("encrypted", "powered"))):
        udisks.unplug(folder)
        udisks.plug(folder, *traits)
    udisks.unlock(red)
    udisks.plug(tmp_path / "Stranger")
    assert b"Red was ejected" in cli("plan", "run-due").output
    assert udisks.actions() == [
        "Mount Blue",
        "Mount Red",
        "Unmount Blue",
        "PowerOff Blue",
        "Unmount Red",
        "Lock Red",
    ]
    assert len(list(tmp_path.glob("*.away/Backstay/snapshots/*"))) == 2
    udisks.plug(blue, mounted=True)
    assert not mount_for_plan(profile, plan, is_asked=True)  # a locked second copy stops nothing
    with pytest.raises(DriveLocked):
        mount_for_plan(profile, replace(plan, repository=second.saved.key), is_asked=True)
    assert udisks.actions() == []


def test_a_drive_that_was_put_away_is_left_alone(udisks, storage, source, tmp_path, profile, monkeypatch):
    blue = tmp_path / "Blue"
    plan = save_plan(storage(blue, "powered"), source)

    def mounts(*, later=False, is_asked=False):
        monkeypatch.setattr(known_drives, "LEFT_ALONE", 0 if later else known_drives.HOUR)
        return mount_for_plan(profile, plan, is_asked=is_asked)

    udisks.set_mounted(blue, False)
    assert (mounts(), mounts(later=True)) == (False, True)
    eject(profile, *drives_of(profile, [plan]), is_asked=False)
    assert (mounts(), mounts(later=True), mounts(is_asked=True)) == (False, False, True)
    assert udisks.actions() == ["Mount Blue", "Unmount Blue", "Mount Blue asked"]

    udisks.unplug(blue)
    udisks.plug(blue)
    udisks.fail("Mount", "Failed")
    with pytest.raises(DriveError, match="Blue could not be mounted: It went wrong"):
        mounts()
    assert not mounts()

    record = profile.data / known_drives.FILE_NAME
    udisks.set_mounted(blue, True)
    record.write_text("{")
    assert look_at_drives(profile).storages[plan.repository].uuid == "uuid-Blue"
    record.write_text(newer := json.dumps({"version": 2}))
    look_at_drives(profile)
    assert record.read_text() == newer


def test_a_drive_is_safe_to_unplug_only_when_nothing_needs_it(
    udisks, storage, source, tmp_path, profile, monkeypatch
):
    blue, inside = storage(tmp_path / "Blue"), storage(tmp_path / "Inside", "fixed")
    plan, other = save_plan(blue, source), save_plan(inside, source)
    (drive,) = drives_of(profile, [plan, other])

    def refused(why):
        with pytest.raises(DriveInUse, match=why):
            prepare_unplugging(profile, drive)

    with profile.lock(f"repository-{inside.saved.key}"):
        prepare_unplugging(profile, drive)
        for change in (
            {"copy_to": blue.saved.key},
            {"selection": Selection(sources=(f"{tmp_path}/Blue/x",))},
        ):
            change_settings(profile, lambda now, change=change: now.with_plan(replace(other, **change)))
            refused("still at work")
        with pytest.raises(DriveInUse):
            eject(profile, drive, is_asked=True)
    with ActivityLog(profile).recording(RunKind.RESTORE, inside.saved.key):
        refused("still at work")
    with recording_mount(profile, blue.saved.id, "/nowhere"):
        refused("open as a folder")
    with blue.open() as repository, repository.locked():
        refused("Another program")
    change_settings(profile, lambda now: now.changing_plan(other.key, schedule=Schedule(every=Every.DAY)))
    refused("about to use")
    prepare_unplugging(profile, drive, waiting=[other.key])

    def fail(descriptor):
        raise OSError(5, "Input/output error")

    monkeypatch.setattr("engine.system.syncing._syncfs", fail)
    with pytest.raises(StorageError, match="Not everything could be written"):
        prepare_unplugging(profile, drive, waiting=[other.key])
    udisks.fail("Unmount", "DeviceBusy")
    with pytest.raises(DriveBusy):
        eject(profile, drive, is_asked=True)
    assert udisks.actions() == ["Unmount Blue asked"]
