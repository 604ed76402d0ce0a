"""Sends desktop notifications, acts on their buttons, and keeps them until a service takes them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

from PySide6.QtCore import QObject, QTimer, Signal

from engine import system
from engine.translation import tr
from gui.workers.bus_listener import BusListener
from gui.workers.tasks import BackgroundQuery, Workers

Offer = tuple[str, Callable[[], object]]  # a button's text and what it does
# How long a notification waits for the service, which at login may start after Backstay.
PATIENCE_MS = 45_000
_CLICK = "default"


@dataclass(frozen=True, eq=False)
class Notification:
    """All its texts are plain text."""

    key: str  # what it is about. It replaces an earlier one with this key
    title: str
    text: str = ""
    offers: tuple[Offer, ...] = ()
    entry: str = ""  # the key of the plan or storage whose Overview a click opens
    is_problem: bool = False  # it then stays on the screen until it is closed or withdrawn


class Notifier(QObject):
    clicked = Signal(str)  # the notification's `entry`
    delivered = Signal(object, object)  # a notification, and its `system.NotificationReceipt`
    undeliverable = Signal(object)  # a notification that no service took, and that the window must show
    withdrawn = Signal(str)  # a key

    def __init__(self, parent: QObject, workers: Workers) -> None:
        super().__init__(parent)
        self._current: dict[str, Notification] = {}
        self._unsent: list[Notification] = []
        self._shown: dict[int, Notification] = {}  # by the service's number
        self._finding_server = BackgroundQuery(self, workers)
        self._patience = QTimer(self, singleShot=True)
        self._patience.timeout.connect(self._give_up)

    def notify(self, notification: Notification) -> None:
        self.withdraw(notification.key)
        self._current[notification.key] = notification
        self._keep(notification)
        self._find_server()

    def withdraw(self, key: str) -> bool:
        """Takes back a notification that is no longer true, shown or not. Returns whether there was one."""
        if not (old := self._current.pop(key, None)):
            return False
        self._unsent = [each for each in self._unsent if each is not old]
        for number in [number for number, each in self._shown.items() if each is old]:
            self._close(number)
        self.withdrawn.emit(key)
        return True

    @cached_property
    def _bus(self) -> BusListener:
        """Services send a click only to the connection that sent the notification."""
        name = system.NOTIFICATIONS.name
        rules = (system.signals_of(name, interface=name), system.owner_changes(name))
        bus = BusListener(self, "SESSION", *rules)
        bus.received.connect(self._hear)
        return bus

    def _keep(self, notification: Notification) -> None:
        self._unsent.append(notification)
        if not self._patience.isActive():
            self._patience.start(PATIENCE_MS)

    def _find_server(self) -> None:
        if self._unsent:
            send = partial(self._send_all, self._bus)  # listens first, so that no start goes unnoticed
            self._finding_server.ask(lambda _: system.notification_server(), send, lambda _: None)

    def _send_all(self, bus: BusListener, server: system.NotificationServer | None) -> None:
        if not server:
            return
        self._patience.stop()
        unsent, self._unsent = self._unsent, []
        for each in unsent:
            actions = {_CLICK: tr("Open Backstay")} | {
                str(n): text for n, (text, _) in enumerate(each.offers)
            }
            arguments = system.notify_arguments(server, each.title, each.text, actions, stays=each.is_problem)
            taken = partial(self._note_reply, each, server)
            bus.send(system.NOTIFICATIONS, "Notify", system.NOTIFY_SIGNATURE, arguments, taken)

    def _note_reply(
        self, notification: Notification, server: system.NotificationServer, reply: tuple[Any, ...] | None
    ) -> None:
        if self._current.get(notification.key) is not notification:
            if reply:
                self._close(reply[0])
        elif reply:
            self._shown[reply[0]] = notification
            self.delivered.emit(notification, system.NotificationReceipt(server.identity, reply[0]))
        else:
            self._keep(notification)

    def _close(self, number: int) -> None:
        self._shown.pop(number, None)
        self._bus.send(system.NOTIFICATIONS, "CloseNotification", "u", [number])

    def _give_up(self) -> None:
        while self._unsent:
            self.undeliverable.emit(self._unsent.pop(0))

    def _hear(self, signal: system.BusSignal) -> None:
        match signal.member, signal.arguments:
            case "NameOwnerChanged", (_, old_owner, _):
                if old_owner:
                    self._shown.clear()
                self._find_server()
            case "NotificationClosed", (number, _):
                self._shown.pop(number, None)
            case "ActivationToken", (number, token) if number in self._shown:
                system.adopt_activation_token(token)
            case "ActionInvoked", (number, action) if number in self._shown:
                notification = self._shown[number]
                self._close(number)
                offers = {str(n): act for n, (_, act) in enumerate(notification.offers)}
                offers.get(action, partial(self.clicked.emit, notification.entry))()
