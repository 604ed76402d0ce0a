"""Renews the sign-in of a saved storage, when it has expired or is lost."""

import shlex
from collections.abc import Callable
from dataclasses import replace

from PySide6.QtWidgets import QWidget

from engine.plans.access import Access
from engine.plans.logins import replace_sign_in, verify_login
from engine.progress import Progress
from engine.storage import rclone
from engine.storage.errors import SignInNeeded
from engine.storage.rclone.services import Service, service_of
from engine.translation import tr
from gui.state.connection import Connection
from gui.state.workspace import Workspace
from gui.storage.sign_in import SignInField
from gui.widgets.dialogs import Dialog, ErrorDialog, ErrorRemedies, Question
from gui.widgets.labels import Label
from gui.widgets.layout import column
from gui.workers.tasks import BackgroundQuery


def renew_sign_in(parent: QWidget, connection: Connection, then: Callable[[], object]) -> None:
    """Calls `then` once the storage may work again. If its password is unknown, `then` has to ask for it."""
    window = parent.window()

    def ask(access: Access | None) -> None:
        if access and service:
            dialog = SignInDialog(window, connection, service, access)
            dialog.accepted.connect(then)
            dialog.open()
        else:
            connection.open()  # the prompt for the password includes the sign-in
            then()

    def retry() -> None:
        connection.refresh()
        then()

    if service := service_of(connection.saved.location):
        connection.workers.start(window, lambda _: connection.known_access()).finished.connect(ask)
        return
    remote = shlex.quote(f"{rclone.target_of(connection.saved.location).name}:")
    text = tr(
        "This remote is from your own rclone configuration, which Backstay does not change. In a terminal, "
        "run “rclone config reconnect {remote}”, or correct its login with “rclone config”.",
        remote=remote,
    )
    Question(window, tr("Sign in again with rclone"), text, tr("Try again"), retry, destructive=False).open()


def offer_sign_in_on_errors(workspace: Workspace) -> None:
    """Gives every error about a sign-in a button that renews it, and then tries again."""

    def offer(dialog: ErrorDialog, error: BaseException) -> None:
        location = error.location if isinstance(error, SignInNeeded) else None
        if saved := next(
            (each for each in workspace.settings.repositories if each.location == location), None
        ):
            connection = workspace.connection(saved.key)
            dialog.offer(
                tr("Sign in again…"), lambda: renew_sign_in(workspace.window, connection, dialog.retry)
            )

    ErrorRemedies(workspace.window).wanted.connect(offer)


class SignInDialog(Dialog):
    def __init__(self, parent: QWidget, connection: Connection, service: Service, access: Access) -> None:
        super().__init__(parent, tr("Sign in to {service} again", service=service.title))
        self._connection, self._access = connection, access
        self._saving = BackgroundQuery(self, connection.workers)
        self._field = SignInField(service, connection.workers)
        self._field.recall_client(access.secret)
        self._field.signed_in.connect(self._save)
        about = tr(
            "Use the account that holds {name}. Your snapshots are safe there.", name=connection.saved.name
        )
        title = Label(self.windowTitle(), "subtitle", wrap=True)
        body = column(title, Label(about, wrap=True), 4, self._field, None, margins=20)
        self.arrange(body, None, self.cancel_button, width=520)
        self._field.setFocus()

    def _save(self, secret: str) -> None:
        old, new = self._access, replace(self._access, secret=secret)

        def save(progress: Progress) -> None:
            self._connection.workers.call(verify_login, new.saved, new.storage_location)
            progress.checkpoint()
            replace_sign_in(old, secret)

        def saved(_: None) -> None:
            self._connection.admit(new, remember=False)
            self._connection.open()
            self.accept()

        self._field.notice.say(tr("Looking for your backups…"))
        self._saving.ask(save, saved, self._field.notice.fail)
