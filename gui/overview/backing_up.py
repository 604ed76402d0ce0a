"""Back up now."""

from PySide6.QtWidgets import QWidget

from engine.plans.access import Access
from engine.plans.runs import run_plan
from gui.widgets.dialogs import ErrorDialog
from gui.widgets.gate import when_unlocked
from gui.widgets.words import tr
from gui.workspace import Scope


def start_backup(parent: QWidget, scope: Scope) -> None:
    window, jobs = parent.window(), scope.workspace.jobs

    def start(access: Access) -> None:
        if not (plan := scope.plan) or not scope.is_current or jobs.of_plan(plan.key):
            return
        title = tr("Backing up {name}", name=plan.name)
        job = jobs.add(
            title,
            access.saved.key,
            lambda helper, progress: helper.call(run_plan, access, plan, progress),
            plan.key,
        )
        job.failed.connect(explain)

    def explain(error: BaseException) -> None:
        dialog = ErrorDialog(window, tr("{name} was not backed up", name=scope.name), error)
        dialog.offer(tr("Try again"), lambda: start_backup(window, scope))
        dialog.open()

    when_unlocked(window, scope.connection, start)
