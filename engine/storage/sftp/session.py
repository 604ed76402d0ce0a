"""One SFTP connection, whose asynchronous library runs in a thread of its own."""

import asyncio
import concurrent.futures
import contextlib
import threading
import time
from collections.abc import Awaitable, Callable, Coroutine
from typing import Any, TypeVar

from engine.storage import attempt
from engine.storage.sftp.library import asyncssh

T = TypeVar("T")

# Keep-alives find a dead connection. This is for a live server whose drive hangs.
STALL_SECONDS = 180.0


class Session:
    """Any thread may start requests. They share the connection, and none waits for another's reply."""

    def __init__(self, log_in: Callable[[], Awaitable[asyncssh.SSHClientConnection]]) -> None:
        self.has_ended = False
        self._log_in = log_in
        self._connection: asyncssh.SSHClientConnection | None = None
        self._answered_at = time.monotonic()
        self._state = threading.Lock()
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._serve, name="sftp", daemon=True)
        self._thread.start()
        self._client = self.start(self._connect())

    def client(self) -> asyncssh.SFTPClient:
        try:
            return self.wait(self._client)
        except BaseException:
            self.close()
            raise

    def start(self, request: Coroutine[Any, Any, T]) -> concurrent.futures.Future[T]:
        with self._state:
            if self.has_ended:
                request.close()
                raise ConnectionAbortedError
            future = asyncio.run_coroutine_threadsafe(request, self._loop)
        future.add_done_callback(self.note_answer)
        return future

    def wait(self, future: concurrent.futures.Future[T]) -> T:
        began = time.monotonic()
        while not concurrent.futures.wait([future], 0.1).done:
            attempt.checkpoint()
            if not self._thread.is_alive() or future.cancelled():
                break
            if time.monotonic() - max(began, self._answered_at) > (
                attempt.silence_allowed() or STALL_SECONDS
            ):
                raise TimeoutError
        if future.cancelled() or not future.done():
            raise ConnectionAbortedError
        return future.result()

    def run(self, request: Coroutine[Any, Any, T]) -> T:
        return self.wait(self.start(request))

    def note_answer(self, *_: object) -> None:
        self._answered_at = time.monotonic()

    def close(self) -> None:
        with self._state:
            if not self.has_ended:
                self.has_ended = True
                self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join(1)

    async def _connect(self) -> asyncssh.SFTPClient:
        self._connection = await self._log_in()
        return await self._connection.start_sftp_client(path_errors="surrogateescape")

    def _serve(self) -> None:
        # Requests that were given up on fail unseen, which is nothing to log.
        self._loop.set_exception_handler(lambda loop, context: None)
        with contextlib.closing(self._loop):
            self._loop.run_forever()
            self._loop.run_until_complete(self._wind_down())

    async def _wind_down(self) -> None:
        if self._connection:
            self._connection.abort()
            await self._connection.wait_closed()
        await asyncio.sleep(0)
        while tasks := asyncio.all_tasks() - {asyncio.current_task()}:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)
        await self._loop.shutdown_asyncgens()
