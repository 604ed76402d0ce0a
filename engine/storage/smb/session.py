"""One connection to an SMB server, logged in to one share. Only one thread uses it at a time."""

import contextlib
import logging
import socket
import uuid
from typing import Any

from smbprotocol.connection import Connection
from smbprotocol.exceptions import AccessDenied, SMBAuthenticationError, SMBException
from smbprotocol.session import Session as Login
from smbprotocol.tree import TreeConnect

from engine.storage import attempt
from engine.storage.smb import DEFAULT_PORT, SmbAddress

CONNECT_SECONDS = 20.0
# Long enough for a busy drive to flush a pack.
STALL_SECONDS = 120.0
PIECE_SIZE = 1 << 20
# Only a whole piece counts as an answer, and a slow line must not be mistaken for a dead one.
FAIL_FAST_PIECE_SIZE = 128 << 10
_BYTES_A_CREDIT = 64 << 10

# They log a traceback for each lost connection, and the tokens of a login.
for _library in ("smbprotocol", "spnego"):
    logging.getLogger(_library).setLevel(logging.CRITICAL)


class _Connection(Connection):  # type: ignore[misc]
    """The library's connection, with a limit on each wait, and cut when its attempt is abandoned."""

    patience: float | None = CONNECT_SECONDS

    def send(self, *args: Any, **kwargs: Any) -> Any:
        attempt.interrupt_with(self.cut)
        self.transport._sock.settimeout(STALL_SECONDS)
        return super().send(*args, **kwargs)

    def receive(self, request: Any, wait: bool = True, **_: Any) -> Any:
        seconds = attempt.silence_allowed() or self.patience or STALL_SECONDS
        if not request.response_event.wait(seconds):
            raise TimeoutError
        # The first answer may only say that the server is working on it.
        return super().receive(request, wait, seconds, resolve_symlinks=False)

    def cut(self) -> None:
        """Ends the connection without waiting. The library's thread then closes the socket."""
        with contextlib.suppress(OSError, AttributeError):
            self.transport._sock.shutdown(socket.SHUT_RDWR)


class Session:
    def __init__(self, address: SmbAddress, share: str, password: str) -> None:
        self.share = share
        # A guest has no key to sign with.
        signs = bool(password)
        self.connection = _Connection(uuid.uuid4(), address.host, address.port or DEFAULT_PORT, signs)
        try:
            self._connect()
            login = Login(self.connection, address.user or "Guest", password, require_encryption=False)
            try:
                login.connect()
            except SMBException as error:
                # Many servers let an unknown user in as a guest.
                if "authenticated as a guest" in str(error):
                    raise SMBAuthenticationError from error
                raise
            self.tree = TreeConnect(login, f"\\\\{address.host}\\{share}")
            try:
                self.tree.connect(require_secure_negotiate=signs)
            except AccessDenied as error:
                if not password:
                    raise SMBAuthenticationError from error
                raise
        except BaseException:
            self.close()
            raise
        self.connection.patience = None

    @property
    def is_connected(self) -> bool:
        return bool(self.connection.transport.connected)

    def piece_size(self) -> int:
        """The most to read or write in one request. It is limited by the credits that the server granted."""
        connection = self.connection
        credits = connection.sequence_window["high"] - connection.sequence_window["low"]
        granted = _BYTES_A_CREDIT * (max(credits, 1) if connection.supports_multi_credit else 1)
        wanted = FAIL_FAST_PIECE_SIZE if attempt.silence_allowed() else PIECE_SIZE
        return int(min(wanted, granted, connection.max_read_size, connection.max_write_size))

    def ask(self, message: Any) -> bytes:
        """Sends a request to the share, and returns the reply without its header."""
        request = self.connection.send(message, self.tree.session.session_id, self.tree.tree_connect_id)
        return bytes(self.connection.receive(request)["data"].get_value())

    def close(self) -> None:
        self.connection.cut()
        if self.connection.transport:
            with contextlib.suppress(OSError):
                self.connection.disconnect(close=False)

    def _connect(self) -> None:
        try:
            self.connection.connect(timeout=attempt.silence_allowed() or CONNECT_SECONDS)
        except ValueError as error:
            # The library wraps the system's error, which says what is wrong.
            if isinstance(error.__cause__, OSError):
                raise error.__cause__ from None
            raise
