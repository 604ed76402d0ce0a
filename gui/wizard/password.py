"""The wizard's page for choosing a new storage's password, or entering that of an existing one."""

from collections.abc import Callable

from PySide6.QtWidgets import QWidget

from engine.plans.access import verify_password
from engine.plans.locations import LocationContent
from engine.translation import tr
from gui.state.workspace import Workspace
from gui.storage.unlock_prompt import RememberBox
from gui.widgets.fields import PasswordField
from gui.widgets.labels import Label
from gui.widgets.layout import box, column
from gui.widgets.new_password import NewPassword
from gui.widgets.notice import Notice
from gui.widgets.theme import Tone
from gui.wizard.step import Draft, Step
from gui.workers.tasks import BackgroundQuery


class PasswordStep(Step):
    def __init__(self, workspace: Workspace, draft: Draft) -> None:
        super().__init__(workspace, draft, tr("Password"), "")
        self._verifying = BackgroundQuery(self, workspace.workers)
        self.new = NewPassword(workspace.workers)
        self.existing = PasswordField(tr("Password of the storage"))
        self.remember = RememberBox(workspace.workers)
        self.notice = Notice()
        self._hint = Label(look="muted", wrap=True)
        form = box(column(self.new, self.existing, 4, self.remember, 8, self.notice))
        form.setMaximumWidth(480)
        self.setLayout(column(self._hint, 6, form, None))
        self.new.changed.connect(self._update_draft)
        self.existing.textChanged.connect(self._update_draft)
        self.remember.toggled.connect(lambda checked: setattr(draft, "remember", checked))

    @property
    def is_needed(self) -> bool:
        return not self.draft.saved

    @property
    def first_field(self) -> QWidget:
        return self.new if self._is_new_storage else self.existing

    @property
    def is_complete(self) -> bool:
        return bool(self._password or not self._is_new_storage) and not self._verifying.is_busy

    @property
    def verifies_on_leave(self) -> bool:
        return not self._is_new_storage

    def enter(self) -> None:
        self.new.setVisible(self._is_new_storage)
        self.existing.setVisible(not self._is_new_storage)
        if self._is_new_storage:
            self.question = tr("Choose a password")
            self._hint.setText(
                tr("Your backup is encrypted with this password, so that only you can read it.")
            )
            warning = tr(
                "If you lose this password, nobody can reset it or restore your files. "
                "Write it down, and keep it away from this computer."
            )
            self.notice.say(warning, Tone.WARNING)
        else:
            self.question = tr("Enter the storage's password")
            self._hint.setText(
                tr("This storage already exists. Its password was chosen when it was created.")
            )
            self.notice.say()
        self._update_draft()

    def leave(self, then: Callable[[], object]) -> None:
        if self._is_new_storage or not (site := self.draft.site):
            then()
            return
        password, workers = self._password, self.workspace.workers
        self._verifying.ask(
            lambda _: workers.call(verify_password, site, password), lambda _: then(), self._show_error
        )
        self.notice.say(tr("Checking…"))
        self.existing.focus_for_retry()
        self.changed.emit()

    @property
    def _is_new_storage(self) -> bool:
        return not self.draft.place or self.draft.place.content != LocationContent.REPOSITORY

    @property
    def _password(self) -> str:
        return self.new.password() if self._is_new_storage else self.existing.text()

    def _update_draft(self) -> None:
        self._verifying.drop()
        self.draft.password = self._password
        self.changed.emit()

    def _show_error(self, error: BaseException) -> None:
        self.notice.fail(error)
        self.changed.emit()
