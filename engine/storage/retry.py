"""Retries a call to a server after a temporary error, until it works, times out or is cancelled."""

import contextlib
import math
import random
import time
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import TypeVar

from engine.errors import Cancelled, FileMissing
from engine.progress import Progress
from engine.storage.attempt import Attempt
from engine.storage.errors import Interrupted, ServerBusy
from engine.translation import tr

T = TypeVar("T")

FIRST_WAIT_SECONDS = 0.5
LONGEST_WAIT_SECONDS = 30.0
# Long enough for a server to restart. Counted from the first failure of a call.
PATIENCE_SECONDS = 300.0
FIRST_CONTACT_SECONDS = 20.0
# The limits while a person is waiting. Two silences of this length let a server's drive spin up.
FAIL_FAST_PATIENCE_SECONDS = 3.0
FAIL_FAST_SILENCE_SECONDS = 10.0
# How long a call may go on after a cancel. Otherwise a lock could be written and never deleted.
GRACE_SECONDS = 0.6
# For saving the index and deleting the lock after a cancel.
LAST_TRY_SECONDS = 2.0
POLL_SECONDS = 0.05
# Enough to log in again over a slow line.
SHORT_DEADLINE_SECONDS = 15.0

_deadline = ContextVar("deadline", default=math.inf)


@contextlib.contextmanager
def short_deadline(share: float = 1.0) -> Iterator[None]:
    """Limits calls in the block to `SHORT_DEADLINE_SECONDS` and one retry, for a caller that has a fallback.

    The one retry is needed because the server may have dropped an idle connection. With `share`, the block
    gets only that part of the time.
    """
    token = _deadline.set(time.monotonic() + share * SHORT_DEADLINE_SECONDS)
    try:
        yield
    finally:
        _deadline.reset(token)


class Retrier:
    def __init__(self) -> None:
        self.progress: Progress | None = None
        self.fails_fast = False
        self._has_answered = False

    def run(self, call: Callable[[], T], again: Callable[[], T] | None = None, *, prompt: bool = False) -> T:
        """Runs the call, and retries it with growing waits. Retries call `again` instead, if it is given.

        `prompt` marks a call that a healthy server starts to answer at once, unlike a listing or an upload.
        """
        silence = FAIL_FAST_SILENCE_SECONDS if prompt and self.fails_fast else None
        wait, failed_at = FIRST_WAIT_SECONDS, None
        while True:
            try:
                result = self._try(call, silence)
            except FileMissing:
                self._has_answered = True
                raise
            except Interrupted as error:
                if self._is_cancelled():
                    raise Cancelled from error
                now, deadline = time.monotonic(), _deadline.get()
                had_its_tries = deadline != math.inf and (failed_at is not None or now >= deadline)
                failed_at = failed_at or now
                if had_its_tries or now - failed_at >= self._patience(error):
                    # The calls queued behind this one need not each wait as long.
                    self._has_answered = False
                    raise
            else:
                self._has_answered = True
                return result
            self._back_off(wait * random.uniform(0.5, 1.5))
            call, wait = again or call, min(2 * wait, LONGEST_WAIT_SECONDS)

    def _patience(self, error: Interrupted) -> float:
        if not self._has_answered and not isinstance(error, ServerBusy):
            return 0
        if self.fails_fast:
            return FAIL_FAST_PATIENCE_SECONDS
        return PATIENCE_SECONDS if self._has_answered else FIRST_CONTACT_SECONDS

    def _try(self, call: Callable[[], T], silence: float | None) -> T:
        allowance = LAST_TRY_SECONDS if self._is_cancelled() else GRACE_SECONDS
        attempt = Attempt(call, silence)
        try:
            while not attempt.done.wait(POLL_SECONDS):
                if self._is_cancelled() and not attempt.done.wait(allowance):
                    raise Cancelled
                if time.monotonic() >= _deadline.get():
                    raise Interrupted(tr("The server did not answer in time."))
        except BaseException:
            attempt.abandon()
            raise
        return attempt.result()

    def _back_off(self, seconds: float) -> None:
        end, progress = time.monotonic() + seconds, self.progress or Progress()
        progress.count_retrying(1)
        try:
            while (left := end - time.monotonic()) > 0:
                time.sleep(min(left, POLL_SECONDS))
                if self._is_cancelled():
                    raise Cancelled
        finally:
            progress.count_retrying(-1)

    def _is_cancelled(self) -> bool:
        progress = self.progress
        return bool(progress and progress.cancelled)
