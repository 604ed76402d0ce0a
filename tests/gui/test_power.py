"""Backups and copies wait for power and the network, and go on at once, against python-dbusmock."""

import os

import pytest

from engine.errors import Unreachable
from engine.plans.access import add_repository
from engine.plans.activity import ActivityLog, Outcome, RunKind
from engine.plans.locations import StorageLocation
from engine.plans.run import run_plan
from engine.plans.schedule import Every, Schedule
from engine.plans.settings import change_settings, load_settings
from engine.progress import Progress
from tests.gui.test_background import count, in_background, schedule, tick
from tests.support.plans import change_plan
from tests.support.servers import RestServer
from tests.support.system_services import logind, network_manager, upower
from tests.support.trees import read_tree


@pytest.fixture(autouse=True)
def no_regular_ticks(monkeypatch):
    """So that only a signal can start anything."""
    monkeypatch.setattr("gui.shell.scheduler.TICK_MS", 1_000_000)
    monkeypatch.setattr("gui.shell.system_watcher.SETTLE_MS", 10)


@pytest.fixture
def server(tmp_path):
    with RestServer(tmp_path / "server") as server:
        yield server


@pytest.fixture
def cloud(server, profile, password, memory_keyring):
    place = server.place()
    site = StorageLocation(place.location, place.options, place.secret)
    (access := add_repository(profile, site, password, create=True)).remember()
    return place, access


def test_a_backup_starts_when_power_comes_back_and_keeps_the_computer_awake(
    system_bus, start, set_up, profile, monkeypatch
):
    monkeypatch.setattr("engine.system.power.AWAKE_CHECK_SECONDS", 0.01)
    change_plan(set_up, schedule=Schedule(every=Every.DAY, not_on_battery=True))
    with upower() as power, logind() as manager:
        power.set(OnBattery=("b", True))
        user = start()
        tick(user, in_background(user, monkeypatch, []))
        user.sees("starts when the computer is plugged in")
        with profile.lock(f"repository-{set_up.access.saved.key}"):  # makes the job last
            power.set(OnBattery=("b", False))
            (held,) = user.wait(lambda: manager.call("ListInhibitors")[0])
        assert held[:3] == ("sleep", "Backstay", "Backing up Documents")
        user.sees("Documents is backed up")
        user.wait(lambda: not manager.call("ListInhibitors")[0])


@pytest.mark.long
@pytest.mark.parametrize("event", ["network", "waking"])
def test_a_server_is_tried_again_at_once(event, system_bus, start, set_up, server, cloud, monkeypatch):
    profile, key = cloud[1].profile, cloud[1].saved.key
    change_plan(set_up, repository=key, schedule=Schedule(every=Every.DAY))
    server.stop()
    with pytest.raises(Unreachable), ActivityLog(profile).recording(RunKind.BACKUP, key, set_up.plan.key):
        raise Unreachable("The connection was lost.")
    with network_manager() as network, logind() as manager:
        user = start()
        tick(user, in_background(user, monkeypatch, []))
        network.set(State=("u", 40))  # ends the pause after the failed run
        user.sees("can be reached")
        server.start()
        if event == "network":
            network.set(State=("u", 70))
        else:
            manager.emit("PrepareForSleep", "b", False)
        user.sees("Documents is backed up")


@pytest.mark.long
def test_a_cloud_copy_waits_on_a_metered_link_and_goes_on_when_it_is_free(
    system_bus, start, set_up, cloud, profile, documents, password, tmp_path, monkeypatch
):
    place, _ = cloud

    def copies():
        return len(os.listdir(place.folder / "snapshots")) if (place.folder / "snapshots").exists() else 0

    schedule(profile, set_up, Every.DAY)
    with network_manager() as network:
        network.set(Metered=("u", 1))
        user = start()
        background = in_background(user, monkeypatch, told := [])
        user.click("Change second copy")
        user.pick("Other storage", 1)
        user.click("Save")
        user.settle()
        user.click("Change when")
        assert user.button("Let the second copy wait").isChecked()
        user.leave()
        tick(user, background)
        user.sees("The second copy is waiting")
        user.sees("Documents is backed up\n")
        tick(user, background)
        assert (count(set_up), copies(), told) == (1, 0, [])

        network.set(Metered=("u", 4))
        user.sees("has the backup made")
        user.settle()
        assert (count(set_up), copies()) == (1, 1)

        network.set(Metered=("u", 3))
        user.click("Back up now")
        user.click("Copy now")
        user.wait(lambda: copies() == 2)
        user.settle()
    assert {run.outcome for run in ActivityLog(profile).runs()} == {Outcome.SUCCEEDED}
    place.restic(password).restore("latest", tmp_path / "out")
    assert read_tree(f"{tmp_path}/out{documents}") == read_tree(documents)


def test_a_timer_makes_the_copy_that_waited(system_bus, set_up, cloud, profile, cli, monkeypatch):
    monkeypatch.setattr("engine.system.lower_priority", lambda: None)
    monkeypatch.delenv("RESTIC_REPOSITORY")
    schedule(profile, set_up, Every.DAY)
    change_settings(profile, lambda now: now.with_second_copy(set_up.plan.key, cloud[1].saved.key))

    def status():
        (plan,) = cli("plan", "list", "--json").json[0]
        return plan["state"], [each["topic"] for each in plan["findings"]]

    with network_manager() as network:
        network.set(Metered=("u", 1))
        run_plan(set_up.access, load_settings(profile).plans[0], Progress(), second=cloud[1])
        assert (cli("plan", "run-due").code, status()) == (0, ("safe", ["copy-waiting"]))
        network.set(Metered=("u", 2))
        assert (cli("plan", "run-due").code, status(), count(set_up)) == (0, ("safe", []), 1)
