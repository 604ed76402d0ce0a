"""Battery, metered connections and sleep, from UPower, NetworkManager and logind.

What a service does not report counts as no, so that a computer without it still makes its backups.
"""

import contextlib
import os
import threading
import time
from collections.abc import Callable, Iterator

from engine.system.bus import (
    PROPERTIES,
    BusError,
    BusSignal,
    Service,
    call_service,
    read_properties,
    signals_of,
)

_UPOWER = Service("SYSTEM", "org.freedesktop.UPower", "/org/freedesktop/UPower", "org.freedesktop.UPower")
_NETWORK = Service(
    "SYSTEM",
    "org.freedesktop.NetworkManager",
    "/org/freedesktop/NetworkManager",
    "org.freedesktop.NetworkManager",
)
_LOGIND = Service(
    "SYSTEM", "org.freedesktop.login1", "/org/freedesktop/login1", "org.freedesktop.login1.Manager"
)
_METERED = (1, 3)  # known, and guessed
_WATCHED = {"OnBattery", "State", "Connectivity", "Metered", "PrimaryConnection", "ActiveConnections"}
# How often `staying_awake` looks at its job. One that ends sooner never calls logind.
AWAKE_CHECK_SECONDS = 1.0

# The match rules for the signals that `may_end_waiting` judges. They are on the system bus.
POWER_AND_NETWORK_SIGNALS = (
    *(signals_of(each.name, path=each.path, interface=PROPERTIES) for each in (_UPOWER, _NETWORK)),
    signals_of(_LOGIND.name, interface=_LOGIND.interface, member="PrepareForSleep"),
)


def seconds_since_boot() -> float:
    """A clock that goes on during sleep, where the system allows, and is not affected by setting the time."""
    return time.clock_gettime(getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC))


def is_on_battery() -> bool:
    """Whether the computer itself runs on a battery. Those of a mouse or a headset do not count."""
    return read_properties(_UPOWER).get("OnBattery") is True


def is_metered() -> bool:
    return read_properties(_NETWORK).get("Metered") in _METERED


def may_end_waiting(signal: BusSignal) -> bool:
    """Whether a signal says that the computer has woken up, or that its power or network has changed."""
    if signal.member == "PrepareForSleep":
        return signal.arguments == (False,)
    return signal.member == "PropertiesChanged" and not _WATCHED.isdisjoint(signal.arguments[1])


@contextlib.contextmanager
def staying_awake(reason: str, is_paused: Callable[[], bool]) -> Iterator[None]:
    """Keeps the computer from sleeping during the block, except while its job is paused.

    A thread asks logind, so a slow answer never delays the job. A crash releases the computer too.
    """
    ended = threading.Event()

    def hold() -> None:
        while not ended.wait(AWAKE_CHECK_SECONDS):
            if not is_paused():
                with _inhibiting_sleep(reason):
                    while not ended.wait(AWAKE_CHECK_SECONDS) and not is_paused():
                        pass

    threading.Thread(target=hold, name="staying-awake", daemon=True).start()
    try:
        yield
    finally:
        ended.set()


@contextlib.contextmanager
def _inhibiting_sleep(reason: str) -> Iterator[None]:
    """logind refuses to sleep for as long as the descriptor that it hands out is open."""
    reason = reason.encode(errors="replace").decode().replace("\0", "")  # D-Bus carries only clean UTF-8
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(BusError):
            if reply := call_service(_LOGIND, "Inhibit", "ssss", ["sleep", "Backstay", reason, "block"]):
                stack.callback(os.close, reply[0])
                os.set_inheritable(reply[0], False)
        yield
