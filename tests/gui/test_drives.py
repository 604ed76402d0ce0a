"""A removable drive in the window, against a stand-in for UDisks."""

import pytest

from engine.plans.schedule import Every, Schedule
from engine.plans.settings import change_settings, load_settings
from gui.shell.scheduler import Scheduler
from gui.wizard.wizard import Wizard
from tests.gui.conftest import SetUp
from tests.support import udisks as stand_in


@pytest.fixture
def udisks(system_bus):
    with stand_in.udisks() as udisks:
        yield udisks


@pytest.fixture
def blue(udisks, tmp_path, profile, password, documents, memory_keyring):
    udisks.plug(folder := tmp_path / "Blue", mounted=True)
    SetUp(profile, folder / "Backstay", password, documents).access.remember()
    return folder


def notifications(user, monkeypatch):
    sent = []
    monkeypatch.setattr(user.window, "isActiveWindow", lambda: False)
    monkeypatch.setattr(user.window.workspace.notifier, "notify", sent.append)
    return sent


def test_back_up_now_mounts_the_drive_and_then_offers_to_eject_it(udisks, blue, start, monkeypatch):
    user = start()
    sent = notifications(user, monkeypatch)
    user.settle()
    udisks.set_mounted(blue, False)
    user.sees("not connected")
    user.click("Back up now")
    user.sees("It is safe to unplug")
    assert [each.title for each in sent] == ["Blue is safe to unplug"]
    udisks.fail("Unmount", "DeviceBusy")
    user.click("Eject")
    user.sees("Another program is still using Blue")
    assert "safe to unplug" not in user.text()
    udisks.fail("Unmount", "")
    dict(sent[-1].offers)["Eject"]()
    user.sees("Blue was ejected")
    user.settle()
    assert "Blue was ejected" in user.text()
    assert udisks.actions() == [f"{each} Blue asked" for each in ("Mount", "Unmount", "Unmount", "PowerOff")]
    udisks.plug(blue)
    user.wait(lambda: "ejected" not in user.text())
    assert udisks.actions() == ["Mount Blue"]


@pytest.mark.long
def test_plugging_in_is_enough_for_a_backup_and_an_eject(udisks, blue, start, profile):
    user = start()
    user.click("Change when")
    user.click("Eject the drive after each backup")
    user.click("When the drive is plugged in")
    user.click("Save")
    user.wait(lambda: user.window.workspace.settings.plans[0].ejects)
    udisks.unplug(blue)
    Scheduler(user.window.workspace).tick()
    user.sees("starts when")
    udisks.plug(blue)
    user.sees("Blue was ejected")
    assert udisks.actions() == ["Mount Blue", "Unmount Blue", "PowerOff Blue"]
    assert len(list(blue.with_suffix(".away").glob("Backstay/snapshots/*"))) == 1


@pytest.mark.long
def test_a_due_backup_mounts_the_drive_and_eject_closes_its_folder(udisks, blue, start, profile):
    user = start()
    user.settle()
    user.window.workspace.drives.look = lambda: None  # as if it had been plugged in before Backstay started
    udisks.unplug(blue)
    udisks.plug(blue)
    key = load_settings(profile).plans[0].key
    change_settings(profile, lambda settings: settings.changing_plan(key, schedule=Schedule(every=Every.DAY)))
    user = start()
    user.settle()
    assert udisks.actions() == []
    workspace = user.window.workspace
    Scheduler(workspace).tick()
    user.sees("It is safe to unplug")
    connection = workspace.connection(workspace.settings.plans[0].repository)
    connection.open()
    user.wait(lambda: connection.listed.snapshots)
    workspace.mounts.open(connection, connection.listed.snapshots[0], lambda folder: None)
    user.sees("still open as a folder")
    user.click("Eject")
    user.sees("Blue was ejected")
    assert not workspace.mounts.all


def test_the_wizard_offers_drives_that_are_not_mounted(udisks, start, tmp_path, documents):
    udisks.plug(tmp_path / "Vault", "encrypted")
    user = start()
    user.window.set_up_backup((str(documents),))
    wizard = user.dialog(Wizard)
    user.click("Next")
    udisks.plug(tmp_path / "Green")
    user.wait(lambda: len(user.rows("Drives and storages")) == 2)
    user.click_row("Drives and storages", "Vault")
    user.sees("but it is locked")
    assert not wizard.next_button.isEnabled()
    assert udisks.actions() == []
    user.click_row("Drives and storages", "Green")
    user.sees("Green/Backstay")
    assert udisks.actions() == ["Mount Green asked"]
