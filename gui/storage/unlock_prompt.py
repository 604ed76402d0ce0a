"""Asks for a storage's password: in place of a screen, or in a dialog before an action."""

from collections.abc import Callable

from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QCheckBox, QWidget

from engine.errors import Unreachable
from engine.plans.access import Access
from engine.plans.passwords import has_keyring
from engine.storage.errors import SignInNeeded
from engine.storage.rclone.services import service_of
from engine.translation import tr
from gui.state.connection import Connection, State
from gui.storage.sign_in import SignInField
from gui.storage.sign_in_dialog import renew_sign_in
from gui.widgets.buttons import button
from gui.widgets.dialogs import Dialog, ErrorDialog
from gui.widgets.fields import PasswordField
from gui.widgets.labels import Label, Symbol
from gui.widgets.layout import box, column, row
from gui.widgets.notice import Notice, explain
from gui.widgets.states import States
from gui.widgets.theme import Tone
from gui.workers.tasks import BackgroundQuery, Workers


class RememberBox(QCheckBox):
    """The tick box that saves a password in the keyring. It is disabled if there is no keyring."""

    def __init__(self, workers: Workers) -> None:
        super().__init__(tr("Remember the password on this computer"))
        self.setEnabled(False)
        self._finding_keyring = BackgroundQuery(self, workers)
        self._asked = False

    def showEvent(self, event: QShowEvent) -> None:
        if not self._asked:
            self._asked = True
            self._finding_keyring.ask(lambda _: has_keyring(), self._offer, lambda _: self._offer(False))

    def _offer(self, available: bool) -> None:
        self.setEnabled(available)
        self.setChecked(available)
        if not available:
            self.setText(tr("Backstay cannot remember the password on this computer"))


class UnlockForm(QWidget):
    """The password fields. The owner places `unlock_button`."""

    def __init__(self, connection: Connection) -> None:
        super().__init__()
        self._connection = connection
        self.password = PasswordField(tr("Password"))
        self.secret = PasswordField(tr("Password or secret key of the server"))
        self.secret.setPlaceholderText(self.secret.accessibleName())
        self.secret.returnPressed.connect(self._submit)
        # Nobody knows a cloud drive's secret by heart, so a new sign-in takes the place of typing it.
        service = service_of(connection.saved.location)
        self._sign_in = SignInField(service, connection.workers) if service else None
        if self._sign_in:
            self._sign_in.signed_in.connect(self.secret.setText)
            self._sign_in.signed_in.connect(self._update_button)
        self._remember = RememberBox(connection.workers)
        self._notice = Notice()
        self.unlock_button = button(tr("Unlock"), self._submit, "primary")
        self.password.returnPressed.connect(self._submit)
        self.password.textChanged.connect(self._update_button)
        self.secret.textChanged.connect(self._update_button)
        self._title = Label(look="subtitle", wrap=True)
        self.setLayout(
            column(
                row(Symbol(24, "lock"), (self._title, 1)),
                4,
                self.password,
                self.secret,
                self._sign_in or 0,
                self._remember,
                self._notice,
            )
        )
        self.secret.setVisible(connection.saved.has_secret and not service)
        connection.changed.connect(self._show_state)
        self._show_state()

    @property
    def _wanted(self) -> PasswordField:
        """After a server has refused the login, the storage's own password is not asked for again."""
        return self.password if self._connection.kept_password is None else self.secret

    def _submit(self) -> None:
        if self.unlock_button.isEnabled():
            self._wanted.focus_for_retry()
            kept = self._connection.kept_password
            password = self.password.text() if kept is None else kept
            self._connection.unlock(password, self.secret.text(), remember=self._remember.isChecked())

    def _update_button(self) -> None:
        # The storage's own password may be empty, since restic can make such a repository.
        is_filled = bool(self.secret.text()) or not (self._sign_in or self._wanted is self.secret)
        self.unlock_button.setEnabled(is_filled and self._connection.state != State.OPENING)

    def _show_state(self) -> None:
        name, is_login_only = self._connection.saved.name, self._wanted is self.secret
        self._title.setText(
            tr("Enter the new password for the server of {name}", name=name)
            if is_login_only
            else tr("Enter the password of {name}", name=name)
        )
        self.password.setHidden(is_login_only)
        self.setFocusProxy(self._wanted)
        if self._connection.error:
            self._notice.fail(self._connection.error)
        else:
            self._notice.say(tr("Unlocking…") if self._connection.state == State.OPENING else "", Tone.MUTED)
        if self._connection.state == State.OPEN:
            self.password.clear()
            self.secret.clear()
            if self._sign_in:
                self._sign_in.show_secret("")
        self._update_button()


class UnlockPrompt(States):
    """Shows `content` while the storage is open, and otherwise the password form, a wait or an error."""

    def __init__(self, connection: Connection, content: QWidget) -> None:
        super().__init__(content)
        self._connection = connection
        self._form = UnlockForm(connection)
        form = box(column(self._form, row(None, self._form.unlock_button), margins=20), "card")
        form.setFixedWidth(440)
        self._form_page = box(column(None, row(None, form, None), None))
        self.addWidget(self._form_page)
        connection.changed.connect(self._show_state)
        self._show_state()

    def showEvent(self, event: QShowEvent) -> None:
        if self._connection.state in (State.CLOSED, State.FAILED):
            self._connection.open()

    def _show_state(self) -> None:
        state, error = self._connection.state, self._connection.error
        if state == State.OPEN:
            self.show_content()
        elif state == State.NEEDS_PASSWORD:
            self.show_page(self._form_page)
            if self.isVisible():
                self._form.setFocus()
        elif isinstance(error, SignInNeeded):
            renew = (tr("Sign in again…"), lambda: renew_sign_in(self, self._connection, lambda: None))
            self.show_message("failed", *explain(error), action=renew)
        elif error:
            self.show_failure(error, self._connection.open)
        elif self.currentWidget() is not self._form_page:
            self.show_loading(tr("Opening {name}…", name=self._connection.saved.name), at_once=True)


class UnlockDialog(Dialog):
    def __init__(self, parent: QWidget, connection: Connection) -> None:
        super().__init__(parent, tr("Password"))
        self._connection = connection
        form = UnlockForm(connection)
        connection.changed.connect(self._close_if_unlocked)
        self.arrange(column(form, None, margins=20), None, self.cancel_button, form.unlock_button, width=460)
        form.setFocus()

    def _close_if_unlocked(self) -> None:
        if self._connection.state == State.OPEN:
            self.accept()


def when_unlocked(parent: QWidget, connection: Connection, then: Callable[[Access], object]) -> None:
    """Calls `then` once the storage is unlocked, asking for its password if necessary."""

    def proceed() -> None:
        assert connection.access
        then(connection.access)

    def on_change() -> None:
        if connection.state == State.OPENING:
            return
        connection.changed.disconnect(on_change)
        if connection.access:
            proceed()
        elif connection.state == State.NEEDS_PASSWORD:
            dialog = UnlockDialog(parent, connection)
            dialog.accepted.connect(proceed)
            dialog.open()
        elif connection.error:
            failure = ErrorDialog(
                parent, tr("Cannot open {name}", name=connection.saved.name), connection.error
            )
            failure.offer_retry(lambda: when_unlocked(parent, connection, then))
            if isinstance(connection.error, Unreachable):
                connection.reached.connect(failure.reject)
            failure.open()

    if connection.access:
        proceed()
    else:
        connection.open()
        connection.changed.connect(on_change)


def sign_in_again(parent: QWidget, connection: Connection, then: Callable[[], object]) -> None:
    """Like `when_unlocked`, after a job was refused. What is known is tried once more before asking."""

    def on_change() -> None:
        if connection.state == State.OPENING:
            return
        connection.changed.disconnect(on_change)
        if connection.state == State.NEEDS_PASSWORD:
            dialog = UnlockDialog(parent, connection)
            dialog.accepted.connect(then)
            dialog.open()
        elif connection.state != State.CLOSED:
            then()

    connection.log_in_anew()
    connection.changed.connect(on_change)
