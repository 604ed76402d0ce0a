"""Notices that the computer has woken up, or that its power or network has changed."""

from PySide6.QtCore import QObject, QTimer, Signal

from engine import system
from gui.workers.bus_listener import BusListener

# A connection that comes up sends several signals, and is ready only after the last.
SETTLE_MS = 500


class SystemWatcher(QObject):
    changed = Signal()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._listener: BusListener | None = None
        self._settling = QTimer(self, singleShot=True, interval=SETTLE_MS)
        self._settling.timeout.connect(self.changed)

    def listen(self) -> None:
        """Connects to the bus, if that is not done. It is a step of its own to keep the start quick."""
        if not self._listener:
            self._listener = BusListener(self, "SYSTEM", *system.POWER_AND_NETWORK_SIGNALS)
            self._listener.received.connect(self._hear)

    def _hear(self, signal: system.BusSignal) -> None:
        if system.may_end_waiting(signal):
            self._settling.start()
