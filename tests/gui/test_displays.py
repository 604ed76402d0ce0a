"""The window on real display servers: under Wayland, with GTK's theme, and with a tray that starts late."""

import contextlib
import json
import os
import subprocess
import sys

import pytest

from engine import system
from engine.plans.schedule import Every
from tests.gui.test_background import schedule
from tests.support.bus import running
from tests.support.system_services import mock_service
from tests.support.waiting import wait_until

pytestmark = pytest.mark.long

WATCHER = system.Service(
    "SESSION", "org.kde.StatusNotifierWatcher", "/StatusNotifierWatcher", "org.kde.StatusNotifierWatcher"
)


@contextlib.contextmanager
def x_display():
    """Yields the environment for a program on a display of its own."""
    with running(
        ["Xvfb", "-displayfd", "1", "-screen", "0", "1600x1000x24"], stdout=subprocess.PIPE
    ) as server:
        display = f":{int(server.stdout.readline())}"
        yield os.environ | {"DISPLAY": display, "QT_QPA_PLATFORM": "xcb", "NO_AT_BRIDGE": "1"}


def test_under_wayland_it_draws_with_its_application_id_and_no_warning(session_bus, set_up, home, tmp_path):
    set_up.back_up()
    compositor = ["weston", "--backend=headless-backend.so", "--use-pixman", "--no-config", "--socket=test"]
    own = {name: value for name, value in os.environ.items() if name not in ("DISPLAY", "QT_QPA_PLATFORM")}
    environment = own | {"WAYLAND_DISPLAY": "test", "WAYLAND_DEBUG": "client", "LC_ALL": "C.UTF-8"}
    with running(compositor, env=own), (log := tmp_path / "log").open("w") as errors:
        wait_until((home / ".run" / "test").exists)
        with running([sys.executable, "-m", "gui.app"], env=environment, stderr=errors) as window:
            # The compositor tells a surface that it has entered an output once it shows it.
            wait_until(lambda: ".enter(wl_output" in log.read_text() or window.poll() is not None)
            assert window.poll() is None, log.read_text()
    assert f'.set_app_id("{system.APP_ID}")' in log.read_text()
    assert [line for line in log.read_text().splitlines() if not line.startswith("[")] == []


@pytest.mark.parametrize("size", [11, 16])
def test_headers_are_whole_with_gtks_theme_and_font(session_bus, set_up, home, size):
    set_up.back_up()
    (home / ".config/gtk-3.0").mkdir()
    (home / ".config/gtk-3.0/settings.ini").write_text(f"[Settings]\ngtk-font-name=DejaVu Sans {size}\n")
    with x_display() as environment:
        command = [sys.executable, "-m", "tests.support.headers"]
        found = subprocess.check_output(command, env=environment | {"QT_QPA_PLATFORMTHEME": "gtk3"})
    assert json.loads(found) == {"font": size, "clipped": []}


def test_a_tray_that_starts_after_backstay_gets_the_icon_and_its_menu(session_bus, set_up, profile):
    set_up.back_up()
    schedule(profile, set_up, Every.WEEK)
    start = "import gui.app, gui.shell.scheduler as s; s.TICK_MS = 200; gui.app.main()"
    with x_display() as environment, running([sys.executable, "-c", start, "--background"], env=environment):
        wait_until(system.login_entry_path(profile.config).exists)
        with mock_service(WATCHER) as tray:
            tray.control("AddMethod", "sssss", WATCHER.interface, "RegisterStatusNotifierItem", "s", "", "")
            tray.control(
                "AddProperty", "ssv", WATCHER.interface, "IsStatusNotifierHostRegistered", ("b", True)
            )
            calls = wait_until(lambda: tray.control("GetMethodCalls", "s", "RegisterStatusNotifierItem")[0])
            menu = system.Service("SESSION", calls[-1][1][0], "/MenuBar", "com.canonical.dbusmenu")

            def entries():
                return str(system.call_service(menu, "GetLayout", "iias", [0, -1, []], 30))

            wait_until(lambda: "Last backup " in entries())
            assert "Next backup " in entries()
