"""Allows one running Backstay for each user. Starting a second one shows the window of the first.

The second sends its activation token and its PATH, which may be empty, with a NUL after each, and hangs up.
"""

import contextlib
import os
import sys

from PySide6.QtCore import QObject, Signal
from PySide6.QtNetwork import QLocalServer, QLocalSocket

from engine import system
from engine.format.ids import id_of
from engine.profile import Profile

TIMEOUT_MS = 3000
MAX_MESSAGE = 64 << 10


class SingleInstance(QObject):
    summoned = Signal()
    path_given = Signal(object)  # follows `summoned`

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

    def summon_other(self, path: bytes = b"") -> bool:
        """Asks the running instance to show its window and `path`, and returns whether it answered."""
        socket = QLocalSocket(self)
        socket.connectToServer(self._address)
        if reached := socket.waitForConnected(TIMEOUT_MS):
            socket.write(os.fsencode(system.activation_token()) + b"\0" + path + b"\0")
            while reached and socket.bytesToWrite():
                reached = socket.waitForBytesWritten(TIMEOUT_MS)
        socket.close()
        if not reached:
            print("Backstay is running already, and does not answer.", file=sys.stderr)
        return reached

    def _answer(self) -> None:
        socket = self._server.nextPendingConnection()
        socket.setReadBufferSize(MAX_MESSAGE)
        socket.disconnected.connect(lambda: self._read(socket))

    def _read(self, socket: QLocalSocket) -> None:
        # An older Backstay sends nothing.
        *fields, _unfinished = bytes(socket.readAll().data()).split(b"\0")
        token, path, *_ = *fields, b"", b""
        socket.deleteLater()
        system.adopt_activation_token(os.fsdecode(token))
        self.summoned.emit()
        if path:
            self.path_given.emit(path)
