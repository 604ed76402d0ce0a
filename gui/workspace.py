"""What every screen shows a part of: the settings, the log, the repositories and the jobs."""

import math
import time
from collections.abc import Callable
from functools import partial

from PySide6.QtCore import QObject, QSettings, Signal
from PySide6.QtWidgets import QWidget

from engine.errors import NotFound
from engine.format.snapshot import Snapshot
from engine.plans.activity import ActivityLog, Run
from engine.plans.places import Site, Usage, measure_usage
from engine.plans.readiness import follow_drive
from engine.plans.scheduler import Obstacle
from engine.plans.settings import SavedRepository, Settings, change_settings, load_settings, rescue_settings
from engine.profile import Profile
from engine.progress import Progress
from gui.widgets.words import tr
from gui.workers.cacher import Cacher
from gui.workers.connection import Connection, State
from gui.workers.jobs import Job, Jobs
from gui.workers.tasks import Latest, Workers

SERVER_FIGURES_SECONDS = 1800


class Workspace(QObject):
    changed = Signal()
    failed = Signal(str, object)  # a title and an error

    def __init__(self, window: QWidget, profile: Profile) -> None:
        super().__init__(window)
        self.window = window
        self.profile = profile
        self.settings, self.settings_error = rescue_settings(profile)
        self.runs: list[Run] | None = None  # None until they are read
        self.runs_error: BaseException | None = None
        self.usage: dict[str, Usage | None] = {}  # None for a repository out of reach
        self.workers = Workers(self)
        self.jobs = Jobs(self, self.workers)
        self.layout = QSettings(str(profile.config / "window.ini"), QSettings.Format.IniFormat, self)
        self.cacher = Cacher(self, self.workers, self.jobs)
        self._connections: dict[str, Connection] = {}
        self._measured: dict[str, float] = {}
        self.obstacles: dict[str, Obstacle] = {}  # what plans that are due wait for
        self._scopes: dict[str, Scope] = {}
        self._rereading = Latest(self, self.workers)
        self._reading = Latest(self, self.workers)
        self._measuring: dict[str, Latest] = {}
        self.changed.connect(self._tell_scopes)
        self.jobs.added.connect(self.changed)
        self.jobs.ended.connect(self._after_job)

    def scope(self, key: str) -> "Scope":
        if key not in self._scopes:
            self._scopes[key] = Scope(self, key)
        return self._scopes[key]

    def connection(self, key: str) -> Connection:
        if key not in self._connections:
            self._connections[key] = Connection(
                self, self.workers, self.profile, self.settings.repository(key)
            )
            self._connections[key].not_remembered.connect(self._not_saved)
            self._connections[key].changed.connect(lambda: self._cache_newest(key))
        return self._connections[key]

    def change(
        self, change: Callable[[Settings], Settings], then: Callable[[], object] = lambda: None
    ) -> None:
        task = self.workers.start(self, lambda _: change_settings(self.profile, change))
        task.finished.connect(self.adopt)
        task.finished.connect(lambda _: then())
        task.failed.connect(self._not_saved)

    def adopt(self, settings: Settings) -> None:
        self.settings = settings
        for scope in self._scopes.values():
            scope.follow(settings)
        self._scopes = {key: scope for key, scope in self._scopes.items() if scope.is_current}
        saved = {repository.key: repository for repository in settings.repositories}
        for key, connection in list(self._connections.items()):
            if key in saved:
                connection.follow(saved[key])
            else:
                self._connections.pop(key).close()
        self.changed.emit()
        self.refresh()

    def refresh(self) -> None:
        """Catch up with the log and the drives, which other programs and people change too."""
        self._rereading.ask(lambda _: load_settings(self.profile), self._reread, lambda _: None)
        self.read_log()
        for repository in self.settings.repositories:
            self._measure(repository)

    def read_log(self) -> None:
        self._reading.ask(lambda _: ActivityLog(self.profile).runs(), self._read, self._unread)

    def rest(self) -> None:
        """Gives back all memory and processes. Passwords stay known."""
        self.cacher.stop()
        for connection in self._connections.values():
            if connection.state != State.CLOSED:
                connection.close()
        self.workers.release()

    def _cache_newest(self, key: str) -> None:
        if (connection := self._connections.get(key)) and connection.state == State.OPEN:
            if key not in self.usage:
                self._measure(connection.saved)
            for plan in self.settings.plans:
                for snapshot in [each for each in connection.listed.snapshots if plan.tag in each.tags][-1:]:
                    self.cacher.want(connection, snapshot)

    def _not_saved(self, error: BaseException) -> None:
        self.failed.emit(tr("That was not saved"), error)

    def _tell_scopes(self) -> None:
        for scope in list(self._scopes.values()):
            scope.changed.emit()

    def _reread(self, settings: Settings) -> None:
        if settings != self.settings:
            self.adopt(settings)

    def _read(self, runs: list[Run], error: BaseException | None = None) -> None:
        self.runs, self.runs_error = runs, error
        self.changed.emit()
        if notice := ActivityLog(self.profile).take_notice():
            self.failed.emit(tr("The activity log was damaged"), notice)

    def _unread(self, error: BaseException) -> None:
        self._read([], error)

    def _measure(self, repository: SavedRepository) -> None:
        access = self.connection(repository.key).access
        if not repository.is_local:
            # Listing a server's files takes long, and may cost money.
            is_fresh = (
                time.monotonic() - self._measured.get(repository.key, -math.inf) < SERVER_FIGURES_SECONDS
            )
            if is_fresh or (repository.has_secret and not access):
                return
            self._measured[repository.key] = time.monotonic()

        def measure(_: Progress) -> Usage | None:
            saved = (
                self.workers.call(follow_drive, self.profile, repository)
                if repository.is_local
                else repository
            )
            site = Site((saved or repository).location, repository.options, access.secret if access else "")
            return self.workers.call(measure_usage, site)

        def note(usage: Usage | None) -> None:
            before = self.usage.get(repository.key)
            self.usage[repository.key] = usage
            if usage and not before:
                self._rereading.ask(lambda _: load_settings(self.profile), self._reread, lambda _: None)
            connection = self._connections.get(repository.key)
            if connection and (before and before.snapshots) != (usage and usage.snapshots):
                connection.refresh()
            self.changed.emit()

        if repository.key not in self._measuring:
            self._measuring[repository.key] = Latest(self, self.workers)
        self._measuring[repository.key].ask(measure, note, lambda _: note(None))

    def _after_job(self, job: Job) -> None:
        self._measured.clear()
        self.obstacles.pop(job.plan or "", None)
        if connection := self._connections.get(job.repository):
            connection.refresh()
        self.refresh()


class Scope(QObject):
    """What a page is about: one plan, or a whole repository.

    It ends, and falls silent, when its subject is removed or the plan moves to another repository.
    """

    changed = Signal()

    def __init__(self, workspace: Workspace, key: str) -> None:
        super().__init__(workspace)
        self.workspace = workspace
        self.key = key
        self.plan = next((plan for plan in workspace.settings.plans if plan.key == key), None)
        self.saved = workspace.settings.repository(self.plan.repository if self.plan else key)
        self.connection = workspace.connection(self.saved.key)
        self.is_current = True

    @property
    def name(self) -> str:
        return (self.plan or self.saved).name

    @property
    def snapshots(self) -> list[Snapshot]:
        """Oldest first."""
        plan = self.plan
        return [each for each in self.connection.listed.snapshots if not plan or plan.tag in each.tags]

    @property
    def runs(self) -> list[Run]:
        """Newest first."""
        return [run for run in self.workspace.runs or () if self.key in (run.plan, run.repository)]

    @property
    def repository_runs(self) -> list[Run]:
        return [run for run in self.workspace.runs or () if run.repository == self.saved.key]

    @property
    def usage(self) -> Usage | None:
        return self.workspace.usage.get(self.saved.key)

    @property
    def is_disconnected(self) -> bool:
        return self.saved.key in self.workspace.usage and not self.usage

    @property
    def plan_key(self) -> str | None:
        return self.plan.key if self.plan else None

    def start_job(self, title: str, failure: str, function: Callable[..., object], *args: object) -> Job:
        """Runs `function(access, *args, progress)` in a process of its own. `failure` titles its error."""
        access = self.connection.access
        assert access
        job = self.workspace.jobs.add(title, self.saved.key, partial(function, access, *args))
        job.failed.connect(lambda error: self.workspace.failed.emit(failure, error))
        return job

    def follow(self, settings: Settings) -> None:
        try:
            plan = settings.plan(self.key) if self.plan else None
            saved = settings.repository(plan.repository if plan else self.key)
        except NotFound:
            self.is_current = False
        else:
            self.is_current = saved.key == self.saved.key
            if self.is_current:
                self.plan, self.saved = plan, saved
