"""Battery, metered connections and sleep, against python-dbusmock on a private bus."""

import threading

from engine import system
from engine.cli.commands import restore
from tests.support.system_services import logind, network_manager, upower
from tests.support.waiting import wait_until


def inhibitors(manager):
    return [each[:4] for each in manager.call("ListInhibitors")[0]]


def test_without_the_services_nothing_waits(system_bus):
    assert (system.is_on_battery(), system.is_metered()) == (False, False)


def test_a_wireless_mouse_does_not_put_a_desktop_computer_on_battery(system_bus):
    with upower() as power:
        mouse = {"Type": ("u", 5), "State": ("u", 2), "PowerSupply": ("b", False), "Percentage": ("d", 40.0)}
        path, interface = f"{power.service.path}/devices/mouse", f"{power.service.interface}.Device"
        power.control("AddObject", "ssa{sv}a(ssss)", path, interface, mouse, [])
        assert not system.is_on_battery()
        power.set(OnBattery=("b", True))
        assert system.is_on_battery()


def test_a_connection_is_metered_if_that_is_known_or_guessed(system_bus):
    with network_manager() as network:
        answers = [network.set(Metered=("u", value)) or system.is_metered() for value in range(5)]
    assert answers == [False, True, False, True, False]


def test_the_computer_stays_awake_for_a_job_unless_it_is_paused(
    system_bus, scene, cli, tmp_path, monkeypatch
):
    monkeypatch.setattr("engine.system.power.AWAKE_CHECK_SECONDS", 0.01)
    paused = threading.Event()
    with logind() as manager:
        with system.staying_awake("Restoring caf\udce9", paused.is_set):
            assert wait_until(lambda: inhibitors(manager)) == [
                ("sleep", "Backstay", "Restoring caf?", "block")
            ]
            paused.set()
            wait_until(lambda: not inhibitors(manager))
            paused.clear()
            wait_until(lambda: inhibitors(manager))
        wait_until(lambda: not inhibitors(manager))

        def long_restore(*arguments, **options):
            wait_until(lambda: inhibitors(manager))
            return run_restore(*arguments, **options)

        run_restore = restore.run_restore
        monkeypatch.setattr(restore, "run_restore", long_restore)
        (scene.source / "letter").write_text("Dear")
        scene.back_up()
        assert cli("restore", "latest", "--target", str(tmp_path / "out")).code == 0
        wait_until(lambda: not inhibitors(manager))
