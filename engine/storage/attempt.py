"""One try at a call, in a thread of its own, so that the caller can walk away from it.

Nothing interrupts a name look-up or a connect, so waiting elsewhere is the one way to cancel that always
works. The functions below let the abandoned thread notice, so that it writes nothing afterwards.
"""

import contextlib
import threading
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Generic, TypeVar

from engine.errors import Cancelled

T = TypeVar("T")


class _Leash:
    def __init__(self, silence: float | None) -> None:
        self.silence = silence
        self.abandoned = threading.Event()
        self.interrupt: Callable[[], object] | None = None


_leash: ContextVar[_Leash] = ContextVar("leash")


class Attempt(Generic[T]):
    _value: T

    def __init__(self, call: Callable[[], T], silence: float | None = None) -> None:
        self.done = threading.Event()
        self._leash = _Leash(silence)
        self._error: BaseException | None = None
        threading.Thread(target=self._run, args=(call,), name="storage", daemon=True).start()

    def result(self) -> T:
        # Letting go of the error breaks a cycle that would keep a whole pack in memory.
        error, self._error = self._error, None
        if error:
            raise error
        return self._value

    def abandon(self) -> None:
        self._leash.abandoned.set()
        if interrupt := self._leash.interrupt:
            interrupt()

    def _run(self, call: Callable[[], T]) -> None:
        _leash.set(self._leash)
        try:
            self._value = call()
        except BaseException as error:
            self._error = error
        self.done.set()


def checkpoint() -> None:
    if _leash.get().abandoned.is_set():
        raise Cancelled


def sleep(seconds: float) -> None:
    if _leash.get().abandoned.wait(seconds):
        raise Cancelled


def silence_allowed() -> float | None:
    """The seconds for which the server may say nothing, if the caller wants fewer than usual."""
    return _leash.get().silence


def interrupt_with(interrupt: Callable[[], object] | None) -> None:
    """Say how another thread can end what this one is about to wait for."""
    _leash.get().interrupt = interrupt
    checkpoint()


@contextlib.contextmanager
def interruptible() -> Iterator[None]:
    """What `interrupt_with` is told in the block holds until the block ends."""
    try:
        yield
    finally:
        _leash.get().interrupt = None
