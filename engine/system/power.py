"""Battery, metered connections and suspend, where the system reports them. An unknown state counts as no."""

import contextlib
import subprocess
import time
from collections.abc import Iterator

_NETWORK_MANAGER = "org.freedesktop.NetworkManager"
_METERED = (b"u 1", b"u 3")  # known, and guessed


def seconds_since_boot() -> float:
    """A clock that goes on during sleep, where the system allows, and is not affected by setting the time."""
    return time.clock_gettime(getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC))


def is_on_battery() -> bool:
    import psutil

    with contextlib.suppress(OSError, AttributeError):
        battery = psutil.sensors_battery()
        return bool(battery and battery.power_plugged is False)
    return False


def is_metered() -> bool:
    command = [
        "busctl",
        "get-property",
        _NETWORK_MANAGER,
        "/org/freedesktop/NetworkManager",
        _NETWORK_MANAGER,
        "Metered",
    ]
    try:
        return subprocess.run(command, capture_output=True, timeout=5, check=False).stdout.strip() in _METERED
    except (OSError, subprocess.TimeoutExpired):
        return False


@contextlib.contextmanager
def staying_awake() -> Iterator[None]:
    """Keeps the computer from sleeping. `cat` reads a pipe from this process, so a crash also ends that."""
    command = ["systemd-inhibit", "--what=sleep", "--who=Backstay", "--why=A backup is running", "cat"]
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):
            quiet = subprocess.DEVNULL
            holder = stack.enter_context(
                subprocess.Popen(command, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet)
            )
            stack.callback(holder.terminate)
        yield
