"""Back up now."""

from functools import partial

from PySide6.QtWidgets import QWidget

from engine.errors import SourceEmptied
from engine.plans.access import Access
from engine.plans.routine import run_plan
from gui.widgets.dialogs import ErrorDialog
from gui.widgets.gate import when_unlocked
from gui.widgets.words import tr
from gui.workspace import Scope


def start_backup(parent: QWidget, scope: Scope, *, allow_emptied: bool = False) -> None:
    window, jobs = parent.window(), scope.workspace.jobs

    def start(access: Access) -> None:
        if not (plan := scope.plan) or not scope.is_current or jobs.of_plan(plan.key):
            return
        title = tr("Backing up {name}", name=plan.name)
        job = jobs.add(
            title,
            access.saved.key,
            partial(run_plan, access, plan, allow_emptied=allow_emptied),
            plan.key,
        )
        job.failed.connect(explain)

    def explain(error: BaseException) -> None:
        dialog = ErrorDialog(window, tr("{name} was not backed up", name=scope.name), error)
        if isinstance(error, SourceEmptied):
            dialog.offer(tr("Back up anyway"), lambda: start_backup(window, scope, allow_emptied=True), "")
        dialog.offer(tr("Try again"), lambda: start_backup(window, scope))
        dialog.open()

    when_unlocked(window, scope.connection, start)
