"""Runs work in a thread, and reports it in signals.

The threads mostly wait: whatever keeps Python busy goes on to a helper process, because every
call from Qt into Python would have to queue for the interpreter behind it.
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
SECONDS_TO_WIND_DOWN = 5


class Task(QObject):
    """Emits `progressed` ten times a second, and then exactly one of the three outcomes."""

    progressed = Signal(object)
    finished = Signal(object)
    failed = Signal(object)
    cancelled = Signal()

    def __init__(self, owner: QObject) -> None:
        super().__init__(owner)
        self.progress = Progress()


class Workers(QObject):
    _ended = Signal(object, object, object)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._threads: dict[Task, threading.Thread] = {}
        self._helpers: set[Helper] = set()
        self._shared: Helper | None = None
        self._guard = threading.RLock()
        self._closed = False
        self._timer = QTimer(self, interval=TICK_MS)
        self._timer.timeout.connect(self._tick)
        self._ended.connect(self._deliver, Qt.ConnectionType.QueuedConnection)

    @property
    def is_idle(self) -> bool:
        return not self._threads

    def start(self, owner: QObject, work: Callable[[Progress], Any]) -> Task:
        """The task is cancelled, unheard, if its owner is destroyed first."""
        task = Task(owner)
        thread = self._threads[task] = threading.Thread(target=self._run, args=(task, work), daemon=True)
        thread.start()
        if not self._timer.isActive():
            self._timer.start()
        return task

    def call(self, function: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> T:
        """From a task: run in the helper process that short calls share."""
        with self._guard:
            if not self._shared or self._shared.stopped:
                self.dismiss(self._shared)
                self._shared = self.hire(low_priority=False)
            helper = self._shared
        return helper.call(function, *args, **kwargs)

    def call_alone(self, function: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> T:
        """From a task: run in a new helper of low priority, which gives its memory back when it is done."""
        helper = self.hire(low_priority=True)
        try:
            return helper.call(function, *args, **kwargs)
        finally:
            self.dismiss(helper)

    def hire(self, *, low_priority: bool) -> Helper:
        with self._guard:
            if self._closed:
                raise Cancelled
            self._helpers.add(helper := Helper(low_priority=low_priority))
            return helper

    def dismiss(self, helper: Helper | None) -> None:
        with self._guard:
            if helper not in self._helpers:
                return
            self._helpers.remove(helper)
        helper.close()

    def release(self) -> None:
        """End every helper. They are hired again when needed."""
        for helper in list(self._helpers):
            self.dismiss(helper)

    def close(self) -> None:
        with self._guard:
            self._closed = True
        for task in self._threads:
            task.progress.cancel()
        self.release()
        for thread in self._threads.values():
            thread.join(SECONDS_TO_WIND_DOWN)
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
    """One question at a time. Asking again cancels the last, whose answer is never heard."""

    def __init__(self, owner: QObject, workers: Workers, delay_ms: int = 0) -> None:
        """With a delay, a question is put only when no other has followed it for that long."""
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
