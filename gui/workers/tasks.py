"""Runs work in a thread, and reports it in signals.

The threads mostly wait. CPU-heavy work goes to a helper process, because a busy thread holds the GIL
and makes the window stutter.
"""

import threading
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

from PySide6.QtCore import QObject, Qt, QTimer, Signal
from shiboken6 import isValid

from engine.errors import Cancelled
from engine.parallel.helper import Helper
from engine.progress import Progress, Status

P = ParamSpec("P")
T = TypeVar("T")

TICK_MS = 100
STOP_TIMEOUT_SECONDS = 5


class Task(QObject):
    """Work in a thread. Emits `progressed` ten times a second, then exactly one of the three outcomes."""

    progressed = Signal(object)
    finished = Signal(object)
    failed = Signal(object)
    cancelled = Signal()

    def __init__(self, owner: QObject) -> None:
        super().__init__(owner)
        self.progress = Progress()


class Workers(QObject):
    """Starts tasks and helper processes, and ends them all when the window closes."""

    _ended = Signal(object, object, object)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._threads: dict[Task, threading.Thread] = {}
        self._helpers: set[Helper] = set()
        self._shared: Helper | None = None
        self._lock = threading.RLock()
        self._closed = False
        self._timer = QTimer(self, interval=TICK_MS)
        self._timer.timeout.connect(self._tick)
        self._ended.connect(self._deliver, Qt.ConnectionType.QueuedConnection)

    @property
    def is_idle(self) -> bool:
        return not self._threads

    def start(self, owner: QObject, work: Callable[[Progress], Any]) -> Task:
        """Runs `work` in a thread. If its owner is destroyed first, it is cancelled and emits nothing."""
        task = Task(owner)
        thread = self._threads[task] = threading.Thread(target=self._run, args=(task, work), daemon=True)
        thread.start()
        if not self._timer.isActive():
            self._timer.start()
        return task

    def call(self, function: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> T:
        """Runs a function in the helper process that short calls share. Call it from a task."""
        with self._lock:
            if not self._shared or self._shared.stopped:
                self.stop_helper(self._shared)
                self._shared = self.start_helper(low_priority=False)
            helper = self._shared
        return helper.call(function, *args, **kwargs)

    def call_alone(self, function: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> T:
        """Like `call`, in a new low-priority helper that ends afterwards and so frees its memory."""
        helper = self.start_helper(low_priority=True)
        try:
            return helper.call(function, *args, **kwargs)
        finally:
            self.stop_helper(helper)

    def start_helper(
        self, *, low_priority: bool, may_hang: bool = False, confined_to: int | None = None
    ) -> Helper:
        with self._lock:
            if self._closed:
                raise Cancelled
            helper = Helper(low_priority=low_priority, may_hang=may_hang, confined_to=confined_to)
            self._helpers.add(helper)
            return helper

    def stop_helper(self, helper: Helper | None) -> None:
        with self._lock:
            if helper not in self._helpers:
                return
            self._helpers.remove(helper)
        helper.close()

    def release(self) -> None:
        """Ends every helper process. New ones are started when needed."""
        for helper in list(self._helpers):
            self.stop_helper(helper)

    def close(self) -> None:
        with self._lock:
            self._closed = True
        for task in self._threads:
            task.progress.cancel()
        self.release()
        for thread in self._threads.values():
            thread.join(STOP_TIMEOUT_SECONDS)
        self._timer.stop()

    def _run(self, task: Task, work: Callable[[Progress], Any]) -> None:
        value, error = None, None
        try:
            value = work(task.progress)
        except BaseException as caught:
            error = caught
        if not self._closed:
            self._ended.emit(task, value, error)

    def _deliver(self, task: Task, value: object, error: BaseException | None) -> None:
        if self._closed:
            return
        del self._threads[task]
        if not self._threads:
            self._timer.stop()
        if not isValid(task):
            return
        task.deleteLater()
        if isinstance(error, Cancelled):
            task.cancelled.emit()
        elif error:
            task.failed.emit(error)
        else:
            task.finished.emit(value)

    def _tick(self) -> None:
        for task in list(self._threads):
            if isValid(task):
                task.progressed.emit(task.progress.status())
            else:
                task.progress.cancel()


class BackgroundQuery(QObject):
    """Runs one background query at a time. A new query cancels the previous one and discards its result."""

    def __init__(self, owner: QObject, workers: Workers, delay_ms: int = 0) -> None:
        """With a delay, a query starts only when no other has followed it for that long."""
        super().__init__(owner)
        self._workers = workers
        self._task: Task | None = None
        self._begin: Callable[[], None] = lambda: None
        self._delay = QTimer(self, singleShot=True, interval=delay_ms)
        self._delay.timeout.connect(lambda: self._begin())

    @property
    def is_busy(self) -> bool:
        return bool(self._task) or self._delay.isActive()

    def ask(
        self,
        work: Callable[[Progress], T],
        answered: Callable[[T], object],
        failed: Callable[[BaseException], object],
        progressed: Callable[[Status], object] | None = None,
    ) -> None:
        def begin() -> None:
            task = self._task = self._workers.start(self, work)
            for outcome in (task.finished, task.failed, task.cancelled):
                outcome.connect(self._forget)
            task.finished.connect(answered)
            task.failed.connect(failed)
            if progressed:
                task.progressed.connect(progressed)

        self.drop()
        self._begin = begin
        if self._delay.interval():
            self._delay.start()
        else:
            begin()

    def drop(self) -> None:
        self._delay.stop()
        if self._task:
            self._task.progress.cancel()
            self._task.blockSignals(True)
            self._task = None

    def _forget(self, *_: object) -> None:
        self._task = None
