"""Stand-ins for the system's services, from python-dbusmock. Start them on the `system_bus` fixture's bus."""

import contextlib
import subprocess

from engine import system
from tests.support.bus import running, wait_for_service

# Debian's package is for Debian's Python, which has the bindings that it needs.
DBUSMOCK = ("/usr/bin/python3", "-m", "dbusmock")
MOCK = "org.freedesktop.DBus.Mock"


class MockService:
    def __init__(self, service):
        self.service = service

    def call(self, method, signature="", *arguments, **where):
        """Calls a method. `path` and `interface` lead to the service's other objects."""
        return system.call_service(self.service._replace(**where), method, signature, arguments, 30)

    def control(self, method, signature="", *arguments, **where):
        """Calls one of dbusmock's own methods, such as AddObject or AddMethod, or one of a template's."""
        return self.call(method, signature, *arguments, interface=MOCK, **where)

    def set(self, **values):
        """Sets properties, each given as `(signature, value)`, and announces the change."""
        self.control("UpdateProperties", "sa{sv}", self.service.interface, values)

    def emit(self, name, signature, *values):
        """Sends a signal, whose signature has one letter for each value."""
        variants = list(zip(signature, values, strict=True))
        self.control("EmitSignal", "sssav", self.service.interface, name, signature, variants)


@contextlib.contextmanager
def mock_service(service, *options):
    """Runs a `system.Service`. The options are dbusmock's, such as a template or `--is-object-manager`."""
    where = () if "--template" in options else service[1:]
    with running([*DBUSMOCK, f"--{service.bus.lower()}", *options, *where], stdout=subprocess.DEVNULL):
        wait_for_service(service.bus, service.name)
        yield MockService(service)


def _service(name):
    return system.Service("SYSTEM", name, "/" + name.replace(".", "/"), name)


def upower():
    return mock_service(_service("org.freedesktop.UPower"), "--template", "upower")


@contextlib.contextmanager
def network_manager():
    with mock_service(_service("org.freedesktop.NetworkManager"), "--template", "networkmanager") as mock:
        lacking = {"Metered": ("u", 4), "PrimaryConnection": ("o", "/")}
        mock.control("AddProperties", "sa{sv}", mock.service.interface, lacking)
        yield mock


def logind():
    manager = _service("org.freedesktop.login1")._replace(interface="org.freedesktop.login1.Manager")
    return mock_service(manager, "--template", "logind")
