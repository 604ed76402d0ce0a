"""Runs one try at a call in its own thread, so that the caller can abandon it.

A name look-up or a connect cannot be interrupted, so this is the only way to cancel that always works. The
functions below are for the attempt's thread. They raise `Cancelled` once it is abandoned, so that it writes
nothing afterwards.
"""

import contextlib
import threading
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Generic, TypeVar

from engine.errors import Cancelled

T = TypeVar("T")


class _Control:
    def __init__(self, silence: float | None) -> None:
        self.silence = silence
        self.abandoned = threading.Event()
        self.interrupt: Callable[[], object] | None = None


_control: ContextVar[_Control] = ContextVar("control")


class Attempt(Generic[T]):
    _value: T

    def __init__(self, call: Callable[[], T], silence: float | None = None) -> None:
        self.done = threading.Event()
        self._control = _Control(silence)
        self._error: BaseException | None = None
        threading.Thread(target=self._run, args=(call,), name="storage", daemon=True).start()

    def result(self) -> T:
        # Letting go of the error breaks a cycle that would keep a whole pack in memory.
        error, self._error = self._error, None
        if error:
            raise error
        return self._value

    def abandon(self) -> None:
        self._control.abandoned.set()
        if interrupt := self._control.interrupt:
            interrupt()

    def _run(self, call: Callable[[], T]) -> None:
        _control.set(self._control)
        try:
            self._value = call()
        except BaseException as error:
            self._error = error
        self.done.set()


def checkpoint() -> None:
    if _control.get().abandoned.is_set():
        raise Cancelled


def sleep(seconds: float) -> None:
    if _control.get().abandoned.wait(seconds):
        raise Cancelled


def silence_allowed() -> float | None:
    """The seconds for which the server may say nothing, if the caller wants fewer than usual."""
    return _control.get().silence


def interrupt_with(interrupt: Callable[[], object] | None) -> None:
    """Registers how another thread can interrupt what this one is about to wait for."""
    _control.get().interrupt = interrupt
    checkpoint()


@contextlib.contextmanager
def interruptible() -> Iterator[None]:
    """Clears what was registered with `interrupt_with` when the block ends."""
    try:
        yield
    finally:
        _control.get().interrupt = None
