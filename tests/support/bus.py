"""A private D-Bus bus. It starts no service by itself, so it holds only what a test puts there."""

import contextlib
import subprocess
import tempfile
from pathlib import Path

from engine import system
from tests.support.waiting import wait_until

CONFIGURATION = """<busconfig>
  <listen>unix:path={folder}/bus</listen>
  <auth>EXTERNAL</auth>
  <policy context="default">
    <allow user="*"/><allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/>
  </policy>
</busconfig>"""


@contextlib.contextmanager
def running(command, **options):
    with subprocess.Popen(command, **{"stderr": subprocess.DEVNULL, **options}) as process:
        try:
            yield process
        finally:
            process.terminate()


@contextlib.contextmanager
def private_bus():
    """Yields the address. The fixtures `session_bus` and `system_bus` put it in the environment."""
    with tempfile.TemporaryDirectory(prefix="backstay-bus-") as folder:
        Path(folder).chmod(0o755)
        (file := Path(folder, "bus.conf")).write_text(CONFIGURATION.format(folder=folder))
        command = ["dbus-daemon", "--nofork", "--print-address", f"--config-file={file}"]
        with running(command, stdout=subprocess.PIPE, text=True) as daemon:
            yield daemon.stdout.readline().strip()


def wait_for_service(bus, name, present=True):
    wait_until(lambda: system.call_service(system.bus_daemon(bus), "NameHasOwner", "s", [name]) == (present,))
