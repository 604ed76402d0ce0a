"""Starts the plans that are due. It reads the clock on every tick, so it stays right after a suspend."""

import contextlib
import time
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from PySide6.QtCore import QObject, Qt, QTimer, Signal

from engine import system
from engine.errors import DriveError
from engine.format.times import SECOND
from engine.plans.access import Access
from engine.plans.activity import ActivityLog, Run
from engine.plans.announcements import NEED_THE_USER
from engine.plans.known_drives import mount_for_plan
from engine.plans.obstacles import (
    Obstacle,
    find_obstacle,
    locate_on_drives,
    password_obstacle,
    server_answers,
)
from engine.plans.schedule import Every
from engine.plans.scheduler import when_due, without_outages, without_refusals
from engine.plans.settings import Plan
from gui.backup.start import queue_backup
from gui.state.connection import Connection, State
from gui.state.keyring_watcher import KeyringWatcher
from gui.state.scope import Scope
from gui.state.workspace import Workspace
from gui.workers.tasks import BackgroundQuery

TICK_MS = 20_000
# How long to wait before testing an obstacle again. Asking a server starts a process, and some keyrings
# ask for consent to each request. A change of the keyring, or a drive that arrives, ends the second wait.
NETWORK_RETRY = 120 * SECOND
PASSWORD_RETRY = 4 * 3600 * SECOND


class _Readiness(NamedTuple):
    """Whether a plan can run now. If it can, `access` is set."""

    is_plugged_in: bool
    is_due: bool = False
    obstacle: Obstacle | None = None
    access: Access | None = None
    second: Access | None = None
    has_run_elsewhere: bool = False


class Scheduler(QObject):
    ticked = Signal()

    def __init__(self, workspace: Workspace, clock: Callable[[], int] = time.time_ns) -> None:
        super().__init__(workspace)
        self._workspace = workspace
        self.clock = clock
        self._queries: dict[str, BackgroundQuery] = {}
        self._last_examined: dict[str, int] = {}
        self._absent: set[str] = set()
        self._plugged_in: dict[str, int] = {}
        self._password_missed: dict[str, int] = {}  # when the keyring last failed to give a plan's password
        self._signed_in: dict[Connection, int] = {}  # when the user last entered its credentials
        self._network_changed = 0
        self.keyring = KeyringWatcher(self, workspace.workers)
        self.keyring.changed.connect(self._follow_keyring)
        timer = QTimer(self, interval=TICK_MS, timerType=Qt.TimerType.VeryCoarseTimer)
        timer.timeout.connect(self.tick)
        timer.start()
        workspace.drives.mounts_changed.connect(self.tick)

    def tick(self) -> None:
        workspace, now = self._workspace, self.clock()
        for plan in workspace.settings.plans if workspace.runs is not None else ():
            decision = when_due(
                plan,
                self._runs_for(plan, workspace.runs or []),
                now,
                plugged_in=self._plugged_in.get(plan.key, 0),
            )
            if workspace.jobs.of_plan(plan.key) or not (
                decision.is_due or decision.is_running or plan.schedule.every == Every.PLUG_IN
            ):
                self._set_obstacle(plan, None)
                self._absent.discard(plan.key)  # or a run that mounted the drive would cause another
            elif not self._is_too_soon(plan, now):
                self._examine(plan, now)
        if Obstacle.PASSWORD in workspace.obstacles.values():
            self.keyring.check()
        # Whoever sees "not connected" may be plugging the drive in.
        for saved in workspace.settings.repositories if workspace.window.isVisible() else ():
            if saved.is_local and Scope.of(workspace, saved.key).is_disconnected:
                workspace.usage_monitor.measure(workspace.connection(saved.key))
        self.ticked.emit()

    def retry_network(self) -> None:
        """Looks at once, without the pause that follows a server's silence."""
        self._last_examined.clear()
        self._network_changed = time.time_ns()
        self.tick()

    def _runs_for(self, plan: Plan, runs: list[Run]) -> list[Run]:
        connection = self._workspace.connection(plan.repository)
        if connection not in self._signed_in:
            self._signed_in[connection] = 0
            connection.admitted.connect(partial(self._follow_sign_in, connection))
        runs = without_outages(runs, self._network_changed)
        return without_refusals(runs, since) if (since := self._signed_in[connection]) else runs

    def _follow_sign_in(self, connection: Connection) -> None:
        self._signed_in[connection] = time.time_ns()
        self._password_missed.clear()
        QTimer.singleShot(0, self, self.tick)

    def _follow_keyring(self) -> None:
        workspace = self._workspace
        self._password_missed.clear()
        if self.keyring.state == system.KeyringState.OPEN:
            for connection in (workspace.connection(saved.key) for saved in workspace.settings.repositories):
                if connection.state == State.NEEDS_PASSWORD and not connection.error:
                    connection.open()
        if any(obstacle in NEED_THE_USER for obstacle in workspace.obstacles.values()):
            self.tick()

    def _is_too_soon(self, plan: Plan, now: int) -> bool:
        is_busy = plan.key in self._queries and self._queries[plan.key].is_busy
        is_offline = self._workspace.obstacles.get(plan.key) == Obstacle.NETWORK
        return is_busy or (is_offline and 0 <= now - self._last_examined.get(plan.key, 0) < NETWORK_RETRY)

    def _examine(self, plan: Plan, now: int) -> None:
        workspace, was_absent = self._workspace, plan.key in self._absent
        profile, connection, began = workspace.profile, workspace.connection(plan.repository), time.time_ns()
        second = workspace.connection(plan.copy_to) if plan.copy_to else None
        known_runs, plugged_in = self._runs_for(plan, workspace.runs or []), self._plugged_in.get(plan.key, 0)
        signed_in, keyring_before = self._signed_in[connection], self.keyring.state
        may_recall = was_absent or not 0 <= now - self._password_missed.get(plan.key, 0) < PASSWORD_RETRY

        def look(_: object) -> _Readiness:
            is_there = not connection.saved.is_local or bool(locate_on_drives(profile, connection.saved))
            arrived = now if is_there and was_absent else plugged_in
            decision = when_due(plan, known_runs, now, plugged_in=arrived)
            if not decision.is_due and not decision.is_running:
                return _Readiness(is_there)
            with contextlib.suppress(DriveError):  # the plan then waits for its drive
                is_there |= mount_for_plan(profile, plan, is_asked=False)
            if obstacle := find_obstacle(profile, plan, now):
                return _Readiness(is_there, True, obstacle)
            # The command line may have run the plan meanwhile, from a system timer.
            runs = without_outages(
                without_refusals(ActivityLog(profile).runs(), signed_in), self._network_changed
            )
            if not when_due(plan, runs, now, plugged_in=arrived).is_due:
                return _Readiness(is_there, has_run_elsewhere=True)
            # Asked first, or a keyring that opens in between would seem to lack the password.
            lack = None if connection.access else password_obstacle()
            if not (access := connection.known_access() if may_recall or not lack else None):
                return _Readiness(is_there, True, lack or Obstacle.PASSWORD)
            needs_server = not access.saved.is_local and not plan.hooks.connects_storage
            if needs_server and not workspace.workers.call_alone(server_answers, access.storage_location):
                return _Readiness(is_there, True, Obstacle.NETWORK)
            return _Readiness(is_there, True, None, access, second.known_access() if second else None)

        def act(readiness: _Readiness) -> None:
            if readiness.is_plugged_in and was_absent:
                self._plugged_in[plan.key] = now
                workspace.usage_monitor.measure(connection)
                if readiness.obstacle == Obstacle.KEYRING:
                    self.keyring.ask_to_unlock()  # the only prompt unasked: the user is at the computer
            if readiness.obstacle != Obstacle.PASSWORD:
                self._password_missed.pop(plan.key, None)
            elif may_recall and self.keyring.state == keyring_before:
                self._password_missed[plan.key] = now
            if readiness.is_plugged_in:
                self._absent.discard(plan.key)
            else:
                self._absent.add(plan.key)
            self._set_obstacle(plan, readiness.obstacle)
            if readiness.access and workspace.settings.has(plan.key):
                queue_backup(
                    Scope.of(workspace, plan.key), readiness.access, readiness.second, unless_since=began
                )
            elif readiness.has_run_elsewhere:
                workspace.read_log()

        self._last_examined[plan.key] = now
        if plan.key not in self._queries:
            self._queries[plan.key] = BackgroundQuery(self, workspace.workers)
        # Unreadable settings are reported where they are changed. The next tick tries again.
        self._queries[plan.key].ask(look, act, lambda _: None)

    def _set_obstacle(self, plan: Plan, obstacle: Obstacle | None) -> None:
        obstacles = self._workspace.obstacles
        if obstacles.get(plan.key) != obstacle:
            if obstacle:
                obstacles[plan.key] = obstacle
            else:
                del obstacles[plan.key]
            self._workspace.changed.emit()
