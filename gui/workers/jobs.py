"""Long jobs, such as backups, each in its own process. Jobs on one repository run one after another."""

from collections.abc import Callable
from typing import Any

from PySide6.QtCore import QObject, Signal

from engine import system
from engine.progress import Progress, Status
from gui.workers.tasks import Task, Workers


class Job(QObject):
    """One long job. It emits exactly one of `finished`, `failed` and `cancelled`."""

    changed = Signal()
    finished = Signal(object)
    failed = Signal(object)
    cancelled = Signal()

    def __init__(
        self,
        parent: QObject,
        title: str,
        repository: str,
        plan: str | None,
        work: Callable[[Progress], Any],
    ) -> None:
        super().__init__(parent)
        self.title = title
        self.repository = repository
        self.plan = plan  # set if the job is a run of that plan
        self.work = work  # goes to the other process, so it must pickle
        self.status = Status()
        self.progress: Progress | None = None  # None while it waits for its turn

    def follow(self, task: Task) -> None:
        self.progress = task.progress
        task.progressed.connect(self.set_status)
        task.finished.connect(self.finished)
        task.failed.connect(self.failed)
        task.cancelled.connect(self.cancelled)

    def toggle_pause(self) -> None:
        if self.progress:
            (self.progress.resume if self.progress.paused else self.progress.pause)()
            self.changed.emit()

    def cancel(self) -> None:
        if self.progress:
            self.progress.cancel()
            self.changed.emit()
        else:
            self.cancelled.emit()

    def set_status(self, status: Status) -> None:
        self.status = status
        self.changed.emit()


class Jobs(QObject):
    added = Signal(object)
    ended = Signal(object)

    def __init__(self, parent: QObject, workers: Workers) -> None:
        super().__init__(parent)
        self.all: list[Job] = []
        self._workers = workers

    def add(
        self, title: str, repository: str, work: Callable[[Progress], Any], plan: str | None = None
    ) -> Job:
        job = Job(self, title, repository, plan, work)
        for outcome in (job.finished, job.failed, job.cancelled):
            outcome.connect(lambda *_: self._remove(job))
        self.all.append(job)
        self._start_next()
        self.added.emit(job)
        return job

    def show(self, title: str, task: Task) -> None:
        """Shows a running task like a job. It waits for no job, and none waits for it."""
        job = Job(task, title, "", None, lambda _: None)
        job.follow(task)
        self.added.emit(job)

    def of_plan(self, key: str) -> Job | None:
        return next((job for job in self.all if job.plan == key), None)

    def cancel_all(self) -> None:
        # The waiting ones first, or they would start.
        for job in self.all[::-1]:
            job.cancel()

    def _remove(self, job: Job) -> None:
        self.all.remove(job)
        job.deleteLater()
        self._start_next()
        self.ended.emit(job)

    def _start_next(self) -> None:
        """Starts the oldest job of each repository, unless it is running already."""
        for job in {job.repository: job for job in reversed(self.all)}.values():
            if not job.progress:
                self._start(job)

    def _start(self, job: Job) -> None:
        def run(progress: Progress) -> Any:
            with system.staying_awake(job.title, lambda: progress.paused):
                return self._workers.call_alone(job.work, progress)

        job.follow(self._workers.start(self, run))
