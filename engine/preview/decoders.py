"""Runs decoders in helper processes that hold no keys, within limits of time and memory."""

import threading
import warnings
from collections.abc import Callable
from typing import Any, TypeVar

import msgspec

from engine import system
from engine.errors import HelperStopped
from engine.parallel.helper import POLL_SECONDS, Helper
from engine.preview import decoding, limits
from engine.preview.content import Content
from engine.preview.results import Differences, NoPreview, Picture, Preview, Text
from engine.progress import Progress
from engine.translation import tr

T = TypeVar("T")

MAX_PROCESSES = 4
# A cancelled call may run this long, since waiting for it is cheaper than starting a new process.
SECONDS_TO_FINISH = 0.5


class Decoders:
    """A pool of decoder processes. Each decodes one file at a time, and is replaced if it crashes or hangs.

    Any thread may call. A file that cannot be shown raises `NoPreview`.
    """

    def __init__(
        self, start: Callable[..., Helper] = Helper, stop: Callable[[Helper], None] = Helper.close
    ) -> None:
        """`start` takes the arguments of `Helper`."""
        self._start, self._stop = start, stop
        self._idle: list[Helper] = []
        self._lock = threading.Lock()
        self._places = threading.Semaphore(MAX_PROCESSES)

    def preview(self, content: Content, size: tuple[int, int], page: int, progress: Progress) -> Preview:
        """A text, or a picture that fits the size. A page past the end gives the last one."""
        return self.run(Preview, progress, decoding.preview, content, size, page)

    def text(self, content: Content, progress: Progress) -> Text:
        return self.run(Text, progress, decoding.text, content)

    def differences(self, old: Content, new: Content, progress: Progress) -> Differences:
        return self.run(Differences, progress, decoding.differences, old, new)

    def thumbnail(self, content: Content, size: tuple[int, int], progress: Progress) -> Picture | None:
        return self.run(Preview, progress, decoding.thumbnail, content, size).picture

    def release(self) -> None:
        """Ends the idle processes. New ones are started when needed."""
        with self._lock:
            idle, self._idle = self._idle, []
        for helper in idle:
            self._stop(helper)

    def run(self, result: type[T], progress: Progress, function: Callable[..., T], *args: object) -> T:
        """Calls a function in a decoder process, and checks that its answer has the expected type."""

        def watch(seconds: float) -> None:
            if seconds > SECONDS_TO_FINISH:
                progress.checkpoint()
            if seconds > limits.MAX_SECONDS:
                raise NoPreview(
                    tr("Showing the file takes longer than {limit} seconds.", limit=int(limits.MAX_SECONDS))
                )

        while not self._places.acquire(timeout=POLL_SECONDS):
            progress.checkpoint()
        helper = None
        try:
            progress.checkpoint()
            helper = self._take()
            try:
                refusal, answer = helper.call_watched(watch, _answer, function, *args)
                value = None if refusal else msgspec.msgpack.decode(answer, type=result)
            except (HelperStopped, msgspec.DecodeError):
                progress.checkpoint()
                raise NoPreview(tr("The file is damaged, or needs too much memory to show.")) from None
            with self._lock:
                self._idle.append(helper)
            helper = None
        finally:
            if helper:
                self._stop(helper)
            self._places.release()
        if value is None:
            raise NoPreview(str(refusal))
        return value

    def _take(self) -> Helper:
        while True:
            with self._lock:
                helper = self._idle.pop() if self._idle else None
            if not helper:
                return self._start(low_priority=False, confined_to=limits.MAX_MEMORY)
            if not helper.stopped:
                return helper
            self._stop(helper)


def _answer(function: Callable[..., Any], *args: object) -> tuple[str, bytes]:
    """Runs in the decoder process. Returns the reason why there is no preview, or else the encoded result."""
    warnings.simplefilter("ignore")
    # The parent enforces the time limit. This ends a decoder that is stuck when its parent is killed.
    system.end_after(int(limits.MAX_SECONDS * 2))
    try:
        return "", msgspec.msgpack.encode(function(*args))
    except NoPreview as error:
        return str(error), b""
    except MemoryError:
        return tr("The file needs too much memory to show."), b""
    except ImportError as error:
        return tr("Showing this file needs {name}, which is not installed.", name=error.name), b""
    except BaseException:  # a panic in Rust is not an `Exception`
        return tr("The file is damaged, or is a variant of its format that Backstay cannot show."), b""
    finally:
        system.end_after(0)
