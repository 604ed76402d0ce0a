"""The state that all screens of a window share: settings, activity log, open repositories and jobs."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

from PySide6.QtCore import QObject, QSettings, Signal
from PySide6.QtWidgets import QWidget

from engine.errors import BackstayError
from engine.format.snapshot import Snapshot
from engine.history.disk_changes import is_from_this_computer
from engine.plans.activity import ActivityLog, Run
from engine.plans.obstacles import Obstacle
from engine.plans.settings import Settings, change_settings, load_settings, rescue_settings
from engine.plans.state import PlanState, load_state
from engine.profile import Profile
from engine.translation import tr
from gui.state.autostart import Autostart
from gui.state.connection import Connection, State
from gui.state.drives import Drives
from gui.state.mounts import Mounts
from gui.state.notifier import Notifier
from gui.state.notifier import Offer as Offer
from gui.state.requests import Requests
from gui.state.snapshot_cacher import SnapshotCacher
from gui.state.usage_monitor import UsageMonitor
from gui.state.viewing_copies import ViewingCopies
from gui.widgets.theme import Tone
from gui.workers.jobs import Job, Jobs
from gui.workers.tasks import BackgroundQuery, Workers


class Report(NamedTuple):
    """The result of a job, shown in the job bar until it is dismissed."""

    text: str
    tone: Tone
    offers: tuple[Offer, ...]
    details: str
    key: str = ""  # of the notification that it stands in for, and is withdrawn with


class Workspace(QObject):
    changed = Signal()
    failed = Signal(str, object)  # a title and an error
    reported = Signal(object)
    settings_changed = Signal()  # just before `changed`

    def __init__(self, window: QWidget, profile: Profile) -> None:
        super().__init__(window)
        self.window = window
        self.profile = profile
        self.settings, self.settings_error = rescue_settings(profile)
        self.runs: list[Run] | None = None  # None until they are read
        self.states: dict[str, PlanState] = {}  # by plan key, read along with the runs
        self.runs_error: BaseException | None = None
        self.obstacles: dict[str, Obstacle] = {}  # what plans that are due wait for
        self.finishing: set[str | None] = set()  # plans whose run has ended, until its outcome is read
        self.requests = Requests(self)
        self.workers = Workers(self)
        self.jobs = Jobs(self, self.workers)
        self.notifier = Notifier(self, self.workers)
        self.window_state = QSettings(str(profile.config / "window.ini"), QSettings.Format.IniFormat, self)
        self.cacher = SnapshotCacher(self, self.workers, self.jobs)
        self.usage_monitor = UsageMonitor(self, self.workers, profile)
        self.copies = ViewingCopies()
        self.mounts = Mounts(self, self.workers)
        self.mounts.failed.connect(self.failed)
        self.autostart = Autostart(self, self.workers, profile)
        self.autostart.changed.connect(self.changed)
        self.autostart.failed.connect(self._not_saved)
        self.autostart.switched_on.connect(self._report_autostart)
        self.drives = Drives(self, self.workers, profile)
        self.drives.mounts_changed.connect(self.refresh)
        self.settings_changed.connect(self.drives.look)
        self.usage_monitor.reached.connect(self.drives.look)
        self.drives.look()
        self._connections: dict[str, Connection] = {}
        self._settings_query = BackgroundQuery(self, self.workers)
        self._log_query = BackgroundQuery(self, self.workers)
        self.usage_monitor.changed.connect(self.changed)
        self.usage_monitor.reached.connect(self._reread_settings)
        self.usage_monitor.snapshots_changed.connect(self.read_log)
        self.jobs.added.connect(self.changed)
        self.jobs.ended.connect(self._after_job)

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
        self.save(lambda: change_settings(self.profile, change), then)

    def save(
        self, write: Callable[[], object], then: Callable[[], object] = lambda: None, failure: str = ""
    ) -> None:
        """Runs something that changes the settings or a plan's state. `failure` titles its error."""

        def work(_: object) -> Settings:
            write()
            return load_settings(self.profile)

        task = self.workers.start(self, work)
        task.finished.connect(self.adopt)
        task.finished.connect(lambda _: then())
        task.failed.connect(lambda error: self._not_saved(error, failure))

    def adopt(self, settings: Settings) -> None:
        """Switches to settings that have just been saved or read."""
        self.settings = settings
        self.settings_changed.emit()
        saved = {repository.key: repository for repository in settings.repositories}
        for key, connection in list(self._connections.items()):
            if key in saved:
                connection.follow(saved[key])
            else:
                self._connections.pop(key).close()
                self.mounts.close(key)
        self.changed.emit()
        self.refresh()

    def refresh(self) -> None:
        """Reads the settings, the log and the drives again, since other programs change them too."""
        self._reread_settings()
        self.read_log()
        self.autostart.refresh(self.settings.has_schedule)
        for repository in self.settings.repositories:
            self.usage_monitor.measure(self.connection(repository.key))

    def read_log(self) -> None:
        """Reads the activity log and the plans' states."""
        plans = self.settings.plans

        def read(_: object) -> tuple[list[Run], dict[str, PlanState]]:
            # The log first: a backup writes its state before the log calls it finished.
            runs = ActivityLog(self.profile).runs()
            return runs, {plan.key: load_state(self.profile, plan.key) for plan in plans}

        self._log_query.ask(read, lambda found: self._take_log(*found), self._log_failed)

    def is_from_this_computer(self, snapshot: Snapshot) -> bool:
        return is_from_this_computer(snapshot, self.installation, {plan.tag for plan in self.settings.plans})

    @cached_property
    def installation(self) -> str | None:
        try:
            return self.profile.installation()
        except BackstayError:
            return None

    def report(
        self, text: str, tone: Tone = Tone.GOOD, *offers: Offer, details: str = "", key: str = ""
    ) -> None:
        """Shows a result in the job bar. `text` is one sentence; a Details button shows `details`."""
        self.reported.emit(Report(text, tone, offers, details, key))

    def _report_autostart(self) -> None:
        text = tr("Backstay now starts in the background when you log in, so that scheduled backups go on.")
        self.report(text, Tone.MUTED, (tr("Do not start at login"), lambda: self.autostart.switch(False)))

    def close(self) -> None:
        self.window_state.sync()
        self.workers.close()
        self.copies.remove()

    def release_resources(self) -> None:
        """Closes the repositories and ends the helper processes. Passwords stay known."""
        if self.mounts.all:
            return  # a file manager may be using one
        self.cacher.stop()
        for connection in self._connections.values():
            if connection.state != State.CLOSED:
                connection.close()
        self.workers.release()

    def _cache_newest(self, key: str) -> None:
        if (connection := self._connections.get(key)) and connection.state == State.OPEN:
            if key not in self.usage_monitor.usage:
                self.usage_monitor.measure(connection)
            for plan in self.settings.plans:
                for snapshot in [each for each in connection.listed.snapshots if plan.tag in each.tags][-1:]:
                    self.cacher.want(connection, snapshot)

    def _not_saved(self, error: BaseException, title: str = "") -> None:
        self.failed.emit(title or tr("The change was not saved"), error)

    def _reread_settings(self) -> None:
        def take(settings: Settings) -> None:
            if settings != self.settings:
                self.adopt(settings)

        self._settings_query.ask(lambda _: load_settings(self.profile), take, lambda _: None)

    def _take_log(
        self, runs: list[Run], states: dict[str, PlanState], error: BaseException | None = None
    ) -> None:
        self.runs, self.states, self.runs_error = runs, states, error
        self.finishing.clear()
        self.changed.emit()
        if notice := ActivityLog(self.profile).take_notice():
            self.failed.emit(tr("The activity log was damaged"), notice)

    def _log_failed(self, error: BaseException) -> None:
        self._take_log([], {}, error)

    def _after_job(self, job: Job) -> None:
        self.usage_monitor.expire()
        self.obstacles.pop(job.plan or "", None)
        self.finishing.add(job.plan)
        if connection := self._connections.get(job.repository):
            connection.refresh()
        self.refresh()
