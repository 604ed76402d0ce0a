"""A child process that runs engine calls, since Python threads share one core.

Calls look like local ones: arguments, results and exceptions are pickled, and a `Progress`
among the arguments keeps working. The child ends when its socket closes, so it cannot
outlive its parent, even after `kill -9`. `multiprocessing` is not used because it imports
the caller's main module again in every child, and with it Qt.
"""

import contextlib
import io
import itertools
import os
import pickle
import queue
import socket
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Concatenate, Generic, NamedTuple, ParamSpec, Self, TypeVar

from engine import system
from engine.data_files import RESOURCES
from engine.errors import HelperStopped, reason
from engine.progress import Progress, Status
from engine.translation import tr

P = ParamSpec("P")
T = TypeVar("T")
R = TypeVar("R")

POLL_SECONDS = 0.05
# How long `close` waits for a child that may hang.
SECONDS_TO_END = 1.0
_BOOT = "import sys; sys.path[:] = sys.argv[1:]; from engine.parallel.helper import serve; serve()"
# A bundle has no interpreter to call, so its programs serve when given this argument.
SERVE_ARGUMENT = "--serve-as-helper"


class _Call(NamedTuple):
    function: Callable[..., Any]
    args: tuple[Any, ...]
    kwargs: dict[str, Any]
    keep: bool


class _Poll(NamedTuple):
    paused: bool
    cancelled: bool


class _Outcome(NamedTuple):
    value: Any = None
    error: BaseException | None = None
    status: Status | None = None


class _Kept(NamedTuple):
    """Stands for an object that lives in the child."""

    number: int


class _PlainUnpickler(pickle.Unpickler):
    """Reads an outcome that holds only plain values. Any other pickle could run code."""

    def find_class(self, module: str, name: str) -> type:
        if (module, name) != (__name__, _Outcome.__name__):
            raise pickle.UnpicklingError(name)
        return _Outcome


class _Channel:
    """Numbered messages over a socket. One thread receives; any may send."""

    def __init__(self, connection: socket.socket) -> None:
        self.socket = connection
        self._sending = threading.Lock()

    def send(self, number: int, message: object) -> None:
        data = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
        with self._sending:
            self.socket.sendall(number.to_bytes(8) + len(data).to_bytes(8))
            self.socket.sendall(data)

    def receive(self, limit: int | None = None) -> tuple[int, bytes]:
        header = self._read(16)
        size = int.from_bytes(header[8:])
        if limit and size > limit:
            raise ConnectionAbortedError
        return int.from_bytes(header[:8]), self._read(size)

    def _read(self, size: int) -> bytes:
        # One system call for the whole message: each further one would queue for the GIL.
        data = b""
        while len(data) < size:
            more = self.socket.recv(size - len(data), socket.MSG_WAITALL)
            if not more:
                raise ConnectionResetError
            data += more
        return data


def _command() -> list[str]:
    if getattr(sys, "frozen", False):
        return [sys.executable, SERVE_ARGUMENT]
    return [sys.executable, "-P", "-c", _BOOT, *sys.path]


class Helper:
    """A child process that runs calls. Several threads may call at once; each gets a thread in the child."""

    def __init__(
        self, *, low_priority: bool = True, may_hang: bool = False, confined_to: int | None = None
    ) -> None:
        """`may_hang` is for system calls that not even `kill -9` ends, as on a stalled file system.

        Such a child is left behind by `close`. It does not share this process's output, whose reader
        would wait for it.

        `confined_to` is for parsing untrusted files. The child gets that many bytes of memory, and no access
        to the user's files or the network. Its calls take no `Progress`, and return only built-in values.
        """
        self._confined_to = confined_to
        self._may_hang = may_hang
        try:
            self._process, connection = system.start_child(_command(), quiet=may_hang or bool(confined_to))
        except OSError as error:
            raise HelperStopped(
                tr("Backstay could not start a background process: {reason}.", reason=reason(error))
            ) from error
        self._channel = _Channel(connection)
        self._numbers = itertools.count(1)
        self._inboxes: dict[int, queue.SimpleQueue[bytes | None]] = {}
        self.stopped = False
        self._receiver = threading.Thread(target=self._receive, name="helper", daemon=True)
        self._receiver.start()
        with contextlib.suppress(OSError):
            self._channel.send(0, (low_priority, confined_to))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Ends the child at once. Calls under way raise `HelperStopped`."""
        self._process.kill()
        try:
            self._process.wait(SECONDS_TO_END if self._may_hang else None)
        except subprocess.TimeoutExpired:
            self._channel.socket.shutdown(socket.SHUT_RDWR)
            threading.Thread(target=self._process.wait, name="reaper", daemon=True).start()
        self._receiver.join()
        self._channel.socket.close()

    def call(self, function: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> T:
        result: T = self._request(_Call(function, args, kwargs, keep=False))
        return result

    def call_watched(
        self, watch: Callable[[float], None], function: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs
    ) -> T:
        """Like `call`, but `watch` is called again and again meanwhile, and ends the wait by raising.

        It gets the seconds since the call began or its `Progress` last moved. The call itself runs on.
        """
        result: T = self._request(_Call(function, args, kwargs, keep=False), watch)
        return result

    def host(self, factory: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> "Hosted[T]":
        """Makes an object in the child, and keeps it there."""
        return Hosted(self, self._request(_Call(factory, args, kwargs, keep=True)))

    def _request(self, call: _Call, watch: Callable[[float], None] | None = None) -> Any:
        progress = next((x for x in (*call.args, *call.kwargs.values()) if isinstance(x, Progress)), None)
        if progress:
            progress.checkpoint()
        call = _substitute(call, lambda x: Progress if isinstance(x, Progress) else x)
        number = next(self._numbers)
        inbox = self._inboxes[number] = queue.SimpleQueue()
        try:
            self._send(number, call)
            outcome = self._await(number, inbox, progress, watch)
        finally:
            del self._inboxes[number]
        if progress and outcome.status:
            progress.mirror(outcome.status)
        if outcome.error:
            raise outcome.error
        return outcome.value

    def _await(
        self,
        number: int,
        inbox: queue.SimpleQueue[bytes | None],
        progress: Progress | None,
        watch: Callable[[float], None] | None,
    ) -> _Outcome:
        # Counted, not read from a clock, so that time in which this process was stopped does not count.
        silence = 0.0
        while True:
            try:
                data = inbox.get(timeout=POLL_SECONDS if progress or watch else None)
            except queue.Empty:
                silence += POLL_SECONDS
                if watch:
                    watch(silence)
                if progress:
                    self._send(number, _Poll(progress.paused, progress.cancelled))
                continue
            if data is None or (message := self._unpickle(data)) is None:
                raise HelperStopped(tr("One of Backstay's background processes ended unexpectedly."))
            if isinstance(message, _Outcome):
                return message
            assert progress
            if message != progress.status():
                silence = 0.0
            progress.mirror(message)

    def _unpickle(self, data: bytes) -> Any:
        """Returns None if a confined child sent anything but a plain result."""
        if not self._confined_to:
            return pickle.loads(data)
        with contextlib.suppress(Exception):
            return _Outcome(_PlainUnpickler(io.BytesIO(data)).load().value)
        return None

    def _send(self, number: int, message: _Call | _Poll) -> None:
        """Sends a message. If the child is gone, the call's inbox gets None instead."""
        if not self.stopped:
            with contextlib.suppress(OSError):
                self._channel.send(number, message)
                return
        self._inboxes[number].put(None)

    def _receive(self) -> None:
        with contextlib.suppress(OSError):
            while True:
                number, data = self._channel.receive(self._confined_to)
                if inbox := self._inboxes.get(number):
                    inbox.put(data)
        self.stopped = True
        for inbox in list(self._inboxes.values()):
            inbox.put(None)


@dataclass(frozen=True)
class Hosted(Generic[T]):
    """A handle on an object that lives in a helper."""

    helper: Helper
    _kept: Any

    def call(self, function: Callable[Concatenate[T, P], R], /, *args: P.args, **kwargs: P.kwargs) -> R:
        """Runs the function in the child, with the hosted object as its first argument."""
        return self.helper.call(function, self._kept, *args, **kwargs)


def _substitute(call: _Call, change: Callable[[Any], Any]) -> _Call:
    kwargs = {name: change(value) for name, value in call.kwargs.items()}
    return call._replace(args=tuple(map(change, call.args)), kwargs=kwargs)


class _Child:
    def __init__(self, channel: _Channel, *, is_confined: bool) -> None:
        self._is_confined = is_confined
        self._channel = channel
        self._running: dict[int, Progress] = {}
        self._kept: dict[int, object] = {}

    def serve(self) -> None:
        while True:
            number, data = self._channel.receive()
            if progress := self._running.get(number):
                self._answer_poll(number, progress, pickle.loads(data))
                continue
            try:
                call = pickle.loads(data)
            except Exception as error:
                self._channel.send(number, _Outcome(error=_picklable(error)))
                continue
            # Otherwise it is a poll that crossed with its call's outcome.
            if isinstance(call, _Call):
                progress = self._running[number] = Progress()
                threading.Thread(target=self._run, args=(number, call, progress), daemon=True).start()

    def _answer_poll(self, number: int, progress: Progress, poll: _Poll) -> None:
        if poll.cancelled:
            progress.cancel()
        elif poll.paused:
            progress.pause()
        else:
            progress.resume()
        self._channel.send(number, progress.status())

    def _run(self, number: int, call: _Call, progress: Progress) -> None:
        def resolve(value: object) -> object:
            if isinstance(value, _Kept):
                return self._kept[value.number]
            return progress if value is Progress else value

        try:
            call = _substitute(call, resolve)
            value = call.function(*call.args, **call.kwargs)
            if call.keep:
                self._kept[number], value = value, _Kept(number)
            self._channel.send(
                number, _Outcome(value, status=None if self._is_confined else progress.status())
            )
        except BaseException as error:
            with contextlib.suppress(OSError):
                self._channel.send(number, _Outcome(error=_picklable(error), status=progress.status()))
        finally:
            del self._running[number]


def _picklable(error: BaseException) -> BaseException:
    """The error in a form that survives pickling, with its traceback as a note."""
    trace = "".join(traceback.format_exception(error))
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:
        error = RuntimeError(repr(error))
    error.add_note(f"In the helper process:\n{trace}")
    return error


def _program_files() -> list[str]:
    """Where Python and Backstay's modules are. A folder that holds the home folder does not count."""
    engine = os.path.dirname(os.path.dirname(__file__))
    places = [sys.executable, os.path.join(sys.base_prefix, "lib"), engine, str(RESOURCES), *sys.path]
    home = os.path.join(os.path.expanduser("~"), "")
    return [each for each in places if not home.startswith(os.path.join(os.path.abspath(each), ""))]


def serve() -> None:
    """The child's main function."""
    channel = _Channel(system.connect_to_parent())
    system.collect_garbage_rarely()
    try:
        low_priority, confined_to = pickle.loads(channel.receive()[1])
        if low_priority:
            system.lower_priority()
        if confined_to:
            tr("Cancelled.")  # loads the translations while their folder can be read
            system.confine(confined_to, _program_files())
        _Child(channel, is_confined=bool(confined_to)).serve()
    except OSError:
        pass
    except BaseException:
        traceback.print_exc()
    os._exit(0)
