"""The dialog that changes a saved storage's login or address."""

from dataclasses import replace

from PySide6.QtWidgets import QWidget

from engine.plans.locations import StorageLocation
from engine.plans.logins import save_login, verify_login
from engine.plans.settings import Settings
from engine.progress import Progress
from engine.translation import tr
from gui.state.scope import Scope
from gui.storage.form import StorageForm
from gui.storage.host_keys import offer_host_key
from gui.widgets.buttons import button
from gui.widgets.dialogs import Dialog
from gui.widgets.labels import Label
from gui.widgets.layout import column
from gui.workers.tasks import BackgroundQuery


class LoginDialog(Dialog):
    """It works while the storage is locked or refuses the old login."""

    def __init__(self, parent: QWidget, scope: Scope) -> None:
        super().__init__(parent, tr("Change the login"))
        self._scope = scope
        self._saving = BackgroundQuery(self, scope.workspace.workers)
        self._form = StorageForm(scope.workspace, tr("Location"), is_new=False)
        self._save = button(tr("Save"), self._submit, "primary")
        about = tr(
            "For a new password, key or address of {name}. Its snapshots and their password stay the same.",
            name=scope.name,
        )
        parts = (Label(self.windowTitle(), "title"), Label(about, "muted", wrap=True), 4, (self._form, 1))
        self.arrange(column(*parts, margins=20), None, self.cancel_button, self._save, default=self._save)
        self.resize(800, 640)
        self._form.changed.connect(self._follow)
        saved, access = scope.saved, scope.connection.access
        self._form.show_storage(
            StorageLocation(saved.location, saved.options, access.secret if access else "")
        )

    def reject(self) -> None:
        self._saving.drop()
        super().reject()

    def _follow(self) -> None:
        self._save.setEnabled(bool(self._form.storage()) and not self._saving.is_busy)

    def _submit(self) -> None:
        workspace, saved, where = self._scope.workspace, self._scope.saved, self._form.storage()
        if not where:
            return

        def save(progress: Progress) -> Settings:
            workspace.workers.call(verify_login, saved, where)
            progress.checkpoint()
            return save_login(workspace.profile, saved, where)

        self._saving.ask(save, lambda settings: self._succeed(settings, where.secret), self._fail)
        self._form.notice.say(tr("Connecting…"))
        self._follow()

    def _succeed(self, settings: Settings, secret: str) -> None:
        connection = self._scope.connection
        if connection.access:
            connection.admit(replace(connection.access, secret=secret), remember=False)
        self._scope.workspace.adopt(settings)
        connection.open()
        self._scope.workspace.usage_monitor.expire()
        self._scope.workspace.usage_monitor.measure(connection)
        self.accept()

    def _fail(self, error: BaseException) -> None:
        self._form.notice.fail(error)
        offer_host_key(self, self._scope.workspace.workers, error, self._submit)
        self._follow()
