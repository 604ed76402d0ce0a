"""Starts the plans that are due. It reads the clock on every tick, so it stays right after a suspend."""

import time
from collections.abc import Callable
from typing import NamedTuple

from PySide6.QtCore import QObject, Qt, QTimer, Signal

from engine.format.times import SECOND
from engine.plans.access import Access
from engine.plans.activity import ActivityLog
from engine.plans.obstacles import Obstacle, find_obstacle, locate_on_drives, server_answers
from engine.plans.schedule import Every
from engine.plans.scheduler import when_due
from engine.plans.settings import Plan
from gui.backup.start import queue_backup
from gui.state.scope import Scope
from gui.state.workspace import Workspace
from gui.workers.tasks import BackgroundQuery

TICK_MS = 20_000
# How long to wait before testing an obstacle again. Asking a server starts a process,
# and asking a locked keyring may open a dialog.
RETRY_AFTER = {Obstacle.NETWORK: 120 * SECOND, Obstacle.PASSWORD: 4 * 3600 * SECOND}


class _Readiness(NamedTuple):
    """Whether a plan can run now. If it can, `access` is set."""

    is_plugged_in: bool
    is_due: bool = False
    obstacle: Obstacle | None = None
    access: Access | None = None
    second: Access | None = None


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
        timer = QTimer(self, interval=TICK_MS, timerType=Qt.TimerType.VeryCoarseTimer)
        timer.timeout.connect(self.tick)
        timer.start()

    def tick(self) -> None:
        workspace, now = self._workspace, self.clock()
        for plan in workspace.settings.plans if workspace.runs is not None else ():
            decision = when_due(plan, workspace.runs or (), now, plugged_in=self._plugged_in.get(plan.key, 0))
            if workspace.jobs.of_plan(plan.key) or not (
                decision.is_due or decision.is_running or plan.schedule.every == Every.PLUG_IN
            ):
                self._set_obstacle(plan, None)
            elif not self._is_too_soon(plan, now):
                self._examine(plan, now)
        self.ticked.emit()

    def retry_network(self) -> None:
        """Looks at once, without the pause that follows a server's silence."""
        self._last_examined.clear()
        self.tick()

    def _is_too_soon(self, plan: Plan, now: int) -> bool:
        obstacle = self._workspace.obstacles.get(plan.key)
        if obstacle == Obstacle.PASSWORD and self._workspace.connection(plan.repository).access:
            return False
        is_busy = plan.key in self._queries and self._queries[plan.key].is_busy
        return is_busy or bool(
            obstacle and 0 <= now - self._last_examined.get(plan.key, 0) < RETRY_AFTER.get(obstacle, 0)
        )

    def _examine(self, plan: Plan, now: int) -> None:
        workspace, was_absent = self._workspace, plan.key in self._absent
        profile, connection, began = workspace.profile, workspace.connection(plan.repository), time.time_ns()
        second = workspace.connection(plan.copy_to) if plan.copy_to else None
        known_runs, plugged_in = workspace.runs or [], self._plugged_in.get(plan.key, 0)

        def look(_: object) -> _Readiness:
            is_there = not connection.saved.is_local or bool(locate_on_drives(profile, connection.saved))
            arrived = now if is_there and was_absent else plugged_in
            decision = when_due(plan, known_runs, now, plugged_in=arrived)
            if not decision.is_due and not decision.is_running:
                return _Readiness(is_there)
            if obstacle := find_obstacle(profile, plan, now):
                return _Readiness(is_there, True, obstacle)
            # The command line may have run the plan meanwhile, from a system timer.
            if not when_due(plan, ActivityLog(profile).runs(), now, plugged_in=arrived).is_due:
                return _Readiness(is_there)
            if not (access := connection.known_access()):
                return _Readiness(is_there, True, Obstacle.PASSWORD)
            needs_server = not access.saved.is_local and not plan.hooks.connects_storage
            if needs_server and not workspace.workers.call_alone(server_answers, access.storage_location):
                return _Readiness(is_there, True, Obstacle.NETWORK)
            return _Readiness(is_there, True, None, access, second.known_access() if second else None)

        def act(readiness: _Readiness) -> None:
            if readiness.is_plugged_in and was_absent:
                self._plugged_in[plan.key] = now
            if readiness.is_plugged_in:
                self._absent.discard(plan.key)
            else:
                self._absent.add(plan.key)
            self._set_obstacle(plan, readiness.obstacle)
            if readiness.access and workspace.settings.has(plan.key):
                queue_backup(
                    Scope.of(workspace, plan.key), readiness.access, readiness.second, unless_since=began
                )
            elif not readiness.is_due and plan.schedule.every != Every.PLUG_IN:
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
