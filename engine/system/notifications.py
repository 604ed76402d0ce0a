"""The desktop's notification service."""

import contextlib
import html
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from engine.data_files import RESOURCES
from engine.system.bus import BusError, Service, bus_daemon, call_service
from engine.system.desktop import APP_ID

_NAME = "org.freedesktop.Notifications"
NOTIFICATIONS = Service("SESSION", _NAME, "/org/freedesktop/Notifications", _NAME)
NOTIFY_SIGNATURE = "susssasa{sv}i"
_MAX_LENGTH = 1000
# The bus drops a connection that sends a NUL or a surrogate, and markup parsers refuse control characters.
_UNSENDABLE = re.compile("[\0-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")


class NotificationServer(NamedTuple):
    identity: str  # differs for each start of the service, since each numbers its notifications anew
    reads_markup: bool
    has_buttons: bool


class NotificationReceipt(NamedTuple):
    """Identifies a notification that was shown, for any process of this login."""

    server: str
    number: int


def notification_server() -> NotificationServer | None:
    """The running service, which the bus starts if it can. It may take seconds to answer."""
    daemon = bus_daemon("SESSION")
    with contextlib.suppress(BusError):
        if (
            (abilities := call_service(NOTIFICATIONS, "GetCapabilities"))
            and (bus := call_service(daemon, "GetId"))
            and (owner := call_service(daemon, "GetNameOwner", "s", [_NAME]))
        ):
            return NotificationServer(
                bus[0] + owner[0], "body-markup" in abilities[0], "actions" in abilities[0]
            )
    return None


def notify_arguments(
    server: NotificationServer, title: str, text: str, actions: Mapping[str, str], *, stays: bool
) -> list[Any]:
    """The arguments of `Notify`. The icon is a file, because an installation by pip has none in a theme."""
    return [
        "Backstay",
        0,
        (RESOURCES / "icons" / "backstay.svg").absolute().as_uri(),
        _sendable(title),
        html.escape(_sendable(text), quote=False) if server.reads_markup else _sendable(text),
        [_sendable(part) for action in actions.items() for part in action] if server.has_buttons else [],
        {"desktop-entry": ("s", APP_ID)},
        0 if stays else -1,
    ]


def show_notification(title: str, text: str) -> NotificationReceipt | None:
    """Shows a notification without buttons, which stays until it is closed. None means that it failed."""
    with contextlib.suppress(BusError):
        if server := notification_server():
            arguments = notify_arguments(server, title, text, {}, stays=True)
            if reply := call_service(NOTIFICATIONS, "Notify", NOTIFY_SIGNATURE, arguments):
                return NotificationReceipt(server.identity, reply[0])
    return None


def withdraw_notification(receipt: NotificationReceipt) -> None:
    """Closes a notification, unless the service has restarted: its number may be another program's now."""
    with contextlib.suppress(BusError):
        if (server := notification_server()) and server.identity == receipt.server:
            call_service(NOTIFICATIONS, "CloseNotification", "u", [receipt.number])


def _sendable(text: str) -> str:
    return _UNSENDABLE.sub("\ufffd", text if len(text) <= _MAX_LENGTH else text[:_MAX_LENGTH] + "…")
