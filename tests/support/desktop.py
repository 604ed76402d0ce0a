"""Real dunst and gnome-keyring, on the bus that `session_bus` has put in the environment."""

import contextlib
import os
import subprocess
from pathlib import Path
from typing import NamedTuple

from engine import system
from tests.support.bus import running, wait_for_service

DUNST = system.NOTIFICATIONS._replace(interface="org.dunstproject.cmd0")
KEYRING_PASSWORD = b"login password"


@contextlib.contextmanager
def x_display():
    """Yields the name of a new display."""
    command = ["Xvfb", "-displayfd", "1", "-screen", "0", "800x600x24", "-nolisten", "tcp"]
    with running(command, stdout=subprocess.PIPE, text=True) as server:
        yield f":{server.stdout.readline().strip()}"


class Shown(NamedTuple):
    title: str
    text: str
    icon: str


class Dunst:
    """The notification service. It presses a button by way of its menu, which is a script here."""

    def __init__(self, display, folder):
        self._display, self._choice, self._settings = display, folder / "choice", folder / "dunstrc"
        self._settings.write_text(
            f"[global]\nmarkup = full\ndmenu = grep -m1 -F -f {self._choice}\nstack_duplicates = false\n"
        )

    def __enter__(self):
        self._stack = contextlib.ExitStack()
        environment = os.environ | {"DISPLAY": self._display, "WAYLAND_DISPLAY": ""}
        self._stack.enter_context(running(["dunst", "-config", self._settings], env=environment))
        wait_for_service("SESSION", DUNST.name)
        return self

    def __exit__(self, *_):
        self._stack.close()
        wait_for_service("SESSION", DUNST.name, present=False)

    @property
    def on_screen(self):
        properties = system.read_properties(DUNST)
        return properties["displayedLength"] + properties["waitingLength"]

    @property
    def closed(self):
        """The notifications that have left the screen, oldest first."""
        history = system.call_service(DUNST, "NotificationListHistory")[0]
        ordered = sorted(history, key=lambda each: each["id"])
        return [Shown(each["summary"], each["body"], each["icon_path"]) for each in ordered]

    def close_all(self):
        system.call_service(DUNST, "NotificationCloseAll")

    def click(self):
        system.call_service(DUNST, "NotificationAction", "u", [0])

    def press(self, button):
        self._choice.write_text(button)
        system.call_service(DUNST, "ContextMenuCall")


class GnomeKeyring:
    """The keyring, which starts unlocked. The bus has no prompter, so each prompt ends as if cancelled."""

    def __enter__(self):
        self._stack = contextlib.ExitStack()
        control = Path(os.environ["XDG_RUNTIME_DIR"], "keyring")
        command = ["gnome-keyring-daemon", "--foreground", "--unlock", "--components=secrets"]
        options = {"stdin": subprocess.PIPE, "stdout": subprocess.DEVNULL}
        daemon = self._stack.enter_context(running([*command, f"--control-directory={control}"], **options))
        daemon.stdin.write(KEYRING_PASSWORD)
        daemon.stdin.close()
        wait_for_service("SESSION", system.SECRETS.name)
        return self

    def __exit__(self, *_):
        self._stack.close()
        wait_for_service("SESSION", system.SECRETS.name, present=False)

    def lock(self):
        system.call_service(system.SECRETS, "Lock", "ao", [[system.DEFAULT_KEYRING]])

    def unlock(self):
        """With the keyring's password, as another program's prompt would."""
        direct = system.SECRETS._replace(
            interface="org.gnome.keyring.InternalUnsupportedGuiltRiddenInterface"
        )
        with system.BusConnection("SESSION") as bus:
            session = bus.call(system.SECRETS, "OpenSession", "sv", ["plain", ("s", "")])[1]
            secret = (session, b"", KEYRING_PASSWORD, "text/plain")
            bus.call(direct, "UnlockWithMasterPassword", "o(oayays)", [system.DEFAULT_KEYRING, secret])


class PromptCounter:
    """Counts the prompts that any program has opened on the private bus."""

    def __init__(self):
        self._bus, self._count = system.BusConnection("SESSION"), 0
        rule = f"type='method_call',interface='{system.SECRETS_PROMPT}',member='Prompt'"
        monitoring = system.bus_daemon("SESSION")._replace(interface="org.freedesktop.DBus.Monitoring")
        self._bus.call(monitoring, "BecomeMonitor", "asu", [[rule], 0])

    @property
    def count(self):
        with contextlib.suppress(TimeoutError):
            while message := self._bus._connection.receive(timeout=0):
                self._count += "Prompt" in message.header.fields.values()
        return self._count

    def close(self):
        self._bus.close()
