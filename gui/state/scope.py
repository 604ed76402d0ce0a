"""The subject of a page: one plan, or a whole repository."""

import time
from collections.abc import Callable
from functools import partial

from PySide6.QtCore import QObject, Signal

from engine.errors import NotFound
from engine.format.snapshot import Snapshot
from engine.plans.activity import Run, RunKind
from engine.plans.locations import Usage
from engine.plans.state import PlanState
from engine.plans.status import PlanStatus, assess
from gui.state.workspace import Workspace
from gui.workers.jobs import Job

_MAINTENANCE = (RunKind.CHECK, RunKind.CLEAN_UP, RunKind.REPAIR)


class Scope(QObject):
    """The settings, runs and snapshots of one plan or repository.

    It stops emitting `changed` when its subject is removed, or the plan moves to another repository.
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
        workspace.settings_changed.connect(self._follow_settings)
        workspace.changed.connect(self._pass_on_change)

    @classmethod
    def of(cls, workspace: Workspace, key: str) -> "Scope":
        """The one current scope of the plan or storage with this key."""
        children = (child for child in workspace.children() if isinstance(child, Scope))
        return next((each for each in children if each.is_current and each.key == key), None) or cls(
            workspace, key
        )

    @property
    def name(self) -> str:
        return (self.plan or self.saved).name

    @property
    def snapshots(self) -> list[Snapshot]:
        """The plan's snapshots, or all in the repository, oldest first."""
        plan = self.plan
        return [each for each in self.connection.listed.snapshots if not plan or plan.tag in each.tags]

    @property
    def runs(self) -> list[Run]:
        """The runs, newest first. A plan's include checks, clean-ups and repairs of its repository."""
        return [
            run
            for run in self.workspace.runs or ()
            if self.key in (run.plan, run.repository)
            or (run.repository == self.saved.key and run.kind in _MAINTENANCE)
        ]

    @property
    def repository_runs(self) -> list[Run]:
        return [run for run in self.workspace.runs or () if run.repository == self.saved.key]

    @property
    def state(self) -> PlanState | None:
        return self.workspace.states.get(self.key)

    def status(self, now: int | None = None) -> PlanStatus | None:
        """The plan's status. None until the log and its state have been read."""
        workspace = self.workspace
        if not self.plan or not self.state or workspace.runs is None:
            return None
        is_running = bool(workspace.jobs.of_plan(self.key)) or self.key in workspace.finishing
        return assess(self.plan, self.state, workspace.runs, now or time.time_ns(), is_running=is_running)

    @property
    def usage(self) -> Usage | None:
        return self.workspace.usage_monitor.usage.get(self.saved.key)

    @property
    def is_disconnected(self) -> bool:
        return self.saved.key in self.workspace.usage_monitor.usage and not self.usage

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

    def _pass_on_change(self) -> None:
        if self.is_current:
            self.changed.emit()

    def _follow_settings(self) -> None:
        if not self.is_current:
            return
        settings = self.workspace.settings
        try:
            plan = settings.plan(self.key) if self.plan else None
            saved = settings.repository(plan.repository if plan else self.key)
        except NotFound:
            self.is_current = False
        else:
            self.is_current = saved.key == self.saved.key
            if self.is_current:
                self.plan, self.saved = plan, saved
