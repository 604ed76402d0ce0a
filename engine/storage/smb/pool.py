"""The connections to one SMB server. Each call has one to itself, so that a cancel can cut it."""

import contextlib
import threading
from collections.abc import Iterator

from engine.errors import FileMissing
from engine.storage import attempt
from engine.storage.backend import CONNECTIONS
from engine.storage.errors import Action, Interrupted
from engine.storage.smb import SmbAddress
from engine.storage.smb.failures import LIBRARY_ERRORS, failure
from engine.storage.smb.session import Session

# One more than the transfers, for the lock. Desktop editions of Windows allow only 20 in all.
MAX_SESSIONS = CONNECTIONS + 1


class SessionPool:
    def __init__(self, location: str, address: SmbAddress, password: str) -> None:
        self._location = location
        self._address = address
        self._password = password
        self._idle: list[Session] = []
        self._closings = 0
        self._state = threading.Lock()
        self._room = threading.Semaphore(MAX_SESSIONS)

    @contextlib.contextmanager
    def lend(self, share: str, action: Action) -> Iterator[Session]:
        """Connects if necessary, and turns the library's errors in the block into `StorageError`s."""
        while not self._room.acquire(timeout=0.1):
            attempt.checkpoint()
        try:
            with self._session(share) as session, attempt.interruptible():
                yield session
        except LIBRARY_ERRORS as error:
            ours = failure(error, action, self._address.host, share, self._location)
            if isinstance(ours, Interrupted):
                # The idle connections are likely to be dead too, and each would cost a retry.
                self.close()
            raise ours from error
        finally:
            self._room.release()

    def close(self) -> None:
        """Closes the idle connections now, and the others when their calls end."""
        with self._state:
            idle, self._idle = self._idle, []
            self._closings += 1
        for session in idle:
            session.close()

    @contextlib.contextmanager
    def _session(self, share: str) -> Iterator[Session]:
        attempt.checkpoint()
        with self._state:
            session, closings = self._idle.pop() if self._idle else None, self._closings
        if session and (session.share != share or not session.is_connected):
            session.close()
            session = None
        session = session or Session(self._address, share, self._password)
        is_sound = False
        try:
            yield session
            is_sound = True
        except FileMissing:
            is_sound = True
            raise
        finally:
            with self._state:
                if is_kept := is_sound and closings == self._closings:
                    self._idle.append(session)
            if not is_kept:
                session.close()
