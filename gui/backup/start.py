"""Starts a backup, and offers to try again or to make room if it fails."""

import time
from functools import partial

from PySide6.QtCore import QObject
from PySide6.QtWidgets import QWidget

from engine.errors import DriveError, StorageFull, Unreachable, WrongPassword
from engine.plans.access import Access
from engine.plans.activity import RunKind
from engine.plans.known_drives import mount_for_plan
from engine.plans.run import run_plan
from engine.plans.settings import Settings, load_settings
from engine.storage.errors import WrongCredentials
from engine.translation import tr
from gui.backup.make_room import MakeRoomDialog
from gui.state.scope import Scope
from gui.storage.unlock_prompt import sign_in_again, when_unlocked
from gui.widgets.dialogs import ErrorDialog
from gui.workers.jobs import Job


def queue_backup(
    scope: Scope, access: Access, second: Access | None, *, unless_since: int | None = None
) -> Job | None:
    """Queues a backup of the plan. Returns None if the plan was removed or is already running."""
    plan, jobs = scope.plan, scope.workspace.jobs
    if not plan or not scope.is_current or jobs.of_plan(plan.key):
        return None
    work = partial(run_plan, access, plan, second=second, unless_since=unless_since)
    return jobs.add(tr("Backing up {name}", name=plan.name), access.saved.key, work, plan.key)


def start_backup(parent: QWidget, scope: Scope) -> None:
    """Backs up now, after mounting its drives and asking for the password if the storage is locked.

    A continued plan that still waits for its files is led to their restore instead.
    """
    window = parent.window()
    if scope.plan and scope.plan.pending_restore:
        scope.workspace.requests.continue_plan.emit(window, scope)
        return

    def start(access: Access) -> None:
        if plan := scope.plan:
            # The second copy's password is not asked for, because waiting for it would delay the backup.
            second = scope.workspace.connection(plan.copy_to) if plan.copy_to else None
            task = scope.workspace.workers.start(scope, lambda _: second and second.known_access())
            task.finished.connect(lambda found: run(access, found))

    def run(access: Access, second: Access | None) -> None:
        if job := queue_backup(scope, access, second):
            job.failed.connect(show_error)

    def show_error(error: BaseException) -> None:
        note = tr("Earlier snapshots were not touched.") if type(error) is Unreachable else ""
        dialog = ErrorDialog(window, tr("{name} was not backed up", name=scope.name), error, note=note)
        again = partial(start_backup, window, scope)
        is_full = isinstance(error, StorageFull)
        is_refused = isinstance(error, WrongPassword) or (
            isinstance(error, WrongCredentials) and scope.saved.has_secret
        )
        dialog.offer_retry(again, is_main=not (is_full or is_refused))
        if is_full:
            dialog.offer(tr("Make room…"), lambda: make_room(window, scope))
        if is_refused:
            dialog.offer(tr("Enter the password…"), lambda: sign_in_again(window, scope.connection, again))
        _FailureWatcher(dialog, scope, error)
        dialog.open()

    def mount(_: object) -> Settings | None:
        profile, plan = scope.workspace.profile, scope.plan
        return load_settings(profile) if plan and mount_for_plan(profile, plan, is_asked=True) else None

    def unlock(settings: Settings | None) -> None:
        if settings:
            scope.workspace.adopt(settings)  # the drive may be at another place than last time
        if scope.plan and scope.plan.hooks.connects_storage:
            # Unlocking would open the storage, which is not there until the command before has run.
            connection = scope.connection
            recall = scope.workspace.workers.start(scope, lambda _: connection.known_access())
            recall.finished.connect(
                lambda found: start(found) if found else when_unlocked(window, connection, start)
            )
            recall.failed.connect(show_error)
        else:
            when_unlocked(window, scope.connection, start)

    mounting = scope.workspace.workers.start(scope, mount)
    mounting.finished.connect(unlock)
    mounting.failed.connect(
        lambda error: show_error(error) if isinstance(error, DriveError) else unlock(None)
    )


class _FailureWatcher(QObject):
    """Closes the dialog of a failed backup once another has begun, and begins one when the drive is back."""

    def __init__(self, dialog: ErrorDialog, scope: Scope, error: BaseException) -> None:
        super().__init__(dialog)
        self._dialog, self._scope, self._failed = dialog, scope, time.time_ns()
        scope.changed.connect(self._close_if_outdated)
        if isinstance(error, Unreachable) and scope.saved.is_local:
            scope.connection.reached.connect(self._try_again)

    def _close_if_outdated(self) -> None:
        scope = self._scope
        finished = (run for run in scope.runs if run.kind == RunKind.BACKUP and run.outcome.finished)
        if scope.workspace.jobs.of_plan(scope.key) or any(
            self._failed < run.started <= time.time_ns() for run in finished
        ):
            self._dialog.reject()

    def _try_again(self) -> None:
        if self._dialog.isVisible():
            start_backup(self._scope.workspace.window, self._scope)


def make_room(parent: QWidget, scope: Scope) -> None:
    """Opens the Make room dialog, and backs up afterwards if the user asks for that."""
    window = parent.window()

    def offer(_: Access) -> None:
        dialog = MakeRoomDialog(window, scope)
        dialog.accepted.connect(lambda: start_backup(window, scope))
        dialog.open()

    when_unlocked(window, scope.connection, offer)
