"""Drives that come and go, behind a stand-in for UDisks. Each is a folder, and is named after it."""

import contextlib
from pathlib import Path

from engine import system
from tests.support.system_services import mock_service

NAME = "org.freedesktop.UDisks2"


class UDisks:
    def __init__(self, mock):
        self._control = mock.control

    def plug(self, folder, *traits, mounted=False):
        """The traits are "encrypted" (and locked), "fixed" and "powered" (it cannot be switched off)."""
        if not folder.with_suffix(".away").exists():
            folder.mkdir(exist_ok=True)
            folder.rename(folder.with_suffix(".away"))
        self._control("Plug", "ssas", folder.name, str(folder), list(traits))
        if mounted:
            if "encrypted" in traits:
                self.unlock(folder)
            self.set_mounted(folder, True)

    def unlock(self, folder):
        self._control("Unlock", "s", folder.name)

    def set_mounted(self, folder, is_mounted):
        self._control("SetMounted", "sb", folder.name, is_mounted)

    def unplug(self, folder):
        self._control("Unplug", "s", folder.name)

    def fail(self, method, error):
        """An empty error makes the method work again."""
        self._control("Fail", "ss", method, error)

    def actions(self):
        """What Backstay has asked for since the last call. "asked" marks what may prompt for a password."""
        return self._control("TakeActions")[0]


@contextlib.contextmanager
def udisks():
    service = system.Service("SYSTEM", NAME, "/org/freedesktop/UDisks2", NAME)
    with mock_service(service, "--template", str(Path(__file__).with_name("udisks_template.py"))) as mock:
        yield UDisks(mock)
