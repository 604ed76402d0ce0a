"""Allows one running Backstay for each user. Starting a second one shows the window of the first."""

import contextlib
import os
import sys

from PySide6.QtCore import QObject, Signal
from PySide6.QtNetwork import QLocalServer, QLocalSocket

from engine import system
from engine.format.ids import id_of
from engine.profile import Profile

TIMEOUT_MS = 3000


class SingleInstance(QObject):
    summoned = Signal()

    def __init__(self, parent: QObject, profile: Profile) -> None:
        super().__init__(parent)
        self._profile = profile
        self._held = contextlib.ExitStack()
        self._address = system.local_socket_address(f"backstay-{id_of(os.fsencode(profile.data))[:12]}")
        self._server = QLocalServer(self)
        self._server.setSocketOptions(QLocalServer.SocketOption.UserAccessOption)
        self._server.newConnection.connect(self._answer)

    def claim(self) -> bool:
        """Becomes the running instance. Returns False if there already is one."""
        if not self._held.enter_context(self._profile.lock("window")):
            self._held.close()
            return False
        QLocalServer.removeServer(self._address)  # left by a crash
        self._server.listen(self._address)
        return True

    def release(self) -> None:
        self._server.close()
        self._held.close()

    def summon_other(self) -> bool:
        """Asks the running instance to show its window, and returns whether it answered."""
        socket = QLocalSocket(self)
        socket.connectToServer(self._address)
        if not (reached := socket.waitForConnected(TIMEOUT_MS)):
            print("Backstay is running already, and does not answer.", file=sys.stderr)
        return reached

    def _answer(self) -> None:
        self._server.nextPendingConnection().deleteLater()
        self.summoned.emit()
