"""Brings D-Bus signals and replies to the GUI thread. It has no thread and no timer, so idling is free."""

import contextlib
from collections.abc import Callable, Sequence
from typing import Any

from PySide6.QtCore import QObject, QSocketNotifier, Signal

from engine import system

CONNECT_SECONDS = 1


class BusListener(QObject):
    """Emits `received` with a `system.BusSignal` for each signal that one of the rules matches.

    Rules come from `system.signals_of` and `system.owner_changes`. Without a bus it stays silent.
    """

    received = Signal(object)

    def __init__(self, parent: QObject, bus: system.Bus, *rules: str) -> None:
        super().__init__(parent)
        self._waiting: dict[int, Callable[[tuple[Any, ...] | None], None]] = {}
        self._connection: system.BusConnection | None = None
        with contextlib.suppress(OSError):
            self._connection = connection = system.BusConnection(bus, CONNECT_SECONDS)
            self._notifier = QSocketNotifier(connection.fileno(), QSocketNotifier.Type.Read, self)
            self._notifier.activated.connect(self._read)
            self.destroyed.connect(lambda: connection.close())
            for rule in rules:
                connection.subscribe(rule)

    def send(
        self,
        service: system.Service,
        method: str,
        signature: str = "",
        arguments: Sequence[Any] = (),
        then: Callable[[tuple[Any, ...] | None], None] = lambda _: None,
    ) -> None:
        """Calls a method without waiting. `then` gets the reply's values, or None after any failure."""
        if self._connection:
            try:
                self._waiting[self._connection.send(service, method, signature, arguments)] = then
                return
            except OSError:
                self.close()
        then(None)

    def close(self) -> None:
        if self._connection:
            self._notifier.setEnabled(False)
            self._connection.close()
            self._connection = None
        while self._waiting:
            self._waiting.popitem()[1](None)

    def _read(self) -> None:
        while self._connection:
            try:
                message = self._connection.receive()
            except OSError:
                self.close()
                return
            if message is None:
                return
            if isinstance(message, system.BusSignal):
                self.received.emit(message)
            elif then := self._waiting.pop(message.serial, None):
                then(None if message.error else message.values)
