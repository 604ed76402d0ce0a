"""Starts the second copies that wait for the network or the keyring: by themselves, or when asked."""

from functools import partial

from PySide6.QtCore import QObject
from PySide6.QtWidgets import QWidget

from engine.format.times import SECOND
from engine.plans.access import Access
from engine.plans.settings import Plan
from engine.plans.waiting_copy import find_copy_obstacle, has_waiting_copy, run_waiting_copy, servers_answer
from engine.translation import tr
from gui.state.scope import Scope
from gui.state.workspace import Workspace
from gui.storage.unlock_prompt import when_unlocked
from gui.workers.tasks import BackgroundQuery

# After the keyring or a server gave nothing. Asking them may show a dialog, or start a process.
RETRY_AFTER = 900 * SECOND


def copy_now(parent: QWidget, scope: Scope) -> None:
    """Copies although the connection may be metered, after asking for the passwords that are not known."""
    assert scope.plan
    assert scope.plan.copy_to
    window, second = parent.window(), scope.workspace.connection(scope.plan.copy_to)

    def unlock_second(access: Access) -> None:
        when_unlocked(window, second, partial(_queue, scope, access))

    when_unlocked(window, scope.connection, unlock_second)


def _queue(scope: Scope, access: Access, second: Access) -> None:
    """A failure opens no dialog, since it is logged and becomes a finding."""
    if scope.is_current and scope.plan and scope.plan.copy_to == second.saved.key:
        work = partial(run_waiting_copy, access, second, scope.plan)
        scope.workspace.jobs.add(tr("Copying to {name}", name=second.saved.name), access.saved.key, work)


class WaitingCopies(QObject):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self._workspace = workspace
        self._queries: dict[str, BackgroundQuery] = {}
        self._last_asked: dict[str, int] = {}

    def forget_attempts(self) -> None:
        self._last_asked.clear()

    def start_due(self, now: int) -> None:
        for plan in filter(self._is_waiting, self._workspace.settings.plans):
            if plan.key not in self._queries:
                self._queries[plan.key] = BackgroundQuery(self, self._workspace.workers)
            is_too_soon = 0 <= now - self._last_asked.get(plan.key, 0) < RETRY_AFTER
            if not is_too_soon and not self._queries[plan.key].is_busy:
                self._examine(plan, now)

    def _is_waiting(self, plan: Plan) -> bool:
        workspace = self._workspace
        # Until a job has ended and its outcome is read, the state may be out of date.
        is_busy = workspace.finishing or any(job.repository == plan.repository for job in workspace.jobs.all)
        state = workspace.states.get(plan.key)
        return bool(state and has_waiting_copy(plan, state) and not is_busy)

    def _examine(self, plan: Plan, now: int) -> None:
        assert plan.copy_to
        workspace, scope = self._workspace, Scope.of(self._workspace, plan.key)
        far = workspace.connection(plan.copy_to)

        def look(_: object) -> tuple[Access, Access] | None:
            if find_copy_obstacle(workspace.profile, plan, now):
                return None
            self._last_asked[plan.key] = now
            access, second = scope.connection.known_access(), far.known_access()
            if access and second and workspace.workers.call_alone(servers_answer, access, second):
                return access, second
            return None

        def act(both: tuple[Access, Access] | None) -> None:
            if both and self._is_waiting(plan):
                _queue(scope, *both)

        self._queries[plan.key].ask(look, act, lambda _: None)
