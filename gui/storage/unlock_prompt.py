"""Stands before anything that needs an open repository: waits, asks for the password, or explains."""

from collections.abc import Callable

from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QCheckBox, QWidget

from engine.plans.access import Access
from engine.plans.passwords import has_keyring
from engine.translation import tr
from gui.state.connection import Connection, State
from gui.widgets.buttons import button
from gui.widgets.dialogs import Dialog, ErrorDialog
from gui.widgets.fields import PasswordField
from gui.widgets.labels import Label, Symbol
from gui.widgets.layout import box, column, row
from gui.widgets.notice import Notice
from gui.widgets.states import States
from gui.widgets.theme import Tone
from gui.workers.tasks import BackgroundQuery, Workers


class RememberBox(QCheckBox):
    """Offers the keyring only if there is one."""

    def __init__(self, workers: Workers) -> None:
        super().__init__(tr("Remember in this computer's keyring"))
        self.setEnabled(False)
        self._asking = BackgroundQuery(self, workers)
        self._asked = False

    def showEvent(self, event: QShowEvent) -> None:
        if not self._asked:
            self._asked = True
            self._asking.ask(lambda _: has_keyring(), self._offer, lambda _: self._offer(False))

    def _offer(self, available: bool) -> None:
        self.setEnabled(available)
        self.setChecked(available)
        if not available:
            self.setText(tr("No keyring here: Backstay will ask when it needs it"))


class UnlockForm(QWidget):
    def __init__(self, connection: Connection) -> None:
        super().__init__()
        self._connection = connection
        self.password = PasswordField(tr("Password"))
        self.secret = PasswordField(tr("Password or secret key of the server"))
        self.secret.setPlaceholderText(self.secret.accessibleName())
        self.secret.returnPressed.connect(self._submit)
        self._remember = RememberBox(connection.workers)
        self._notice = Notice()
        self.unlock_button = button(tr("Unlock"), self._submit, "primary")
        self.password.returnPressed.connect(self._submit)
        self.password.textChanged.connect(self._follow)
        title = Label(tr("Enter the password of {name}", name=connection.saved.name), "subtitle", wrap=True)
        self.setLayout(
            column(
                row(Symbol(24, "lock"), (title, 1)),
                4,
                self.password,
                self.secret,
                self._remember,
                self._notice,
            )
        )
        self.secret.setVisible(connection.saved.has_secret)
        self.setFocusProxy(self.password)
        connection.changed.connect(self._answered)
        self._answered()

    def _submit(self) -> None:
        if self.unlock_button.isEnabled():
            self.password.focus_for_retry()
            self._connection.unlock(
                self.password.text(), self.secret.text(), remember=self._remember.isChecked()
            )

    def _follow(self) -> None:
        self.unlock_button.setEnabled(bool(self.password.text()) and self._connection.state != State.OPENING)

    def _answered(self) -> None:
        if self._connection.error:
            self._notice.fail(self._connection.error)
        else:
            self._notice.say(tr("Unlocking…") if self._connection.state == State.OPENING else "", Tone.MUTED)
        if self._connection.state == State.OPEN:
            self.password.clear()
            self.secret.clear()
        self._follow()


class UnlockPrompt(States):
    def __init__(self, connection: Connection, content: QWidget) -> None:
        super().__init__(content)
        self._connection = connection
        self._form = UnlockForm(connection)
        form = box(column(self._form, row(None, self._form.unlock_button), margins=20), "card")
        form.setFixedWidth(440)
        self._lock = box(column(None, row(None, form, None), None))
        self.addWidget(self._lock)
        connection.changed.connect(self._follow)
        self._follow()

    def showEvent(self, event: QShowEvent) -> None:
        if self._connection.state in (State.CLOSED, State.FAILED):
            self._connection.open()

    def _follow(self) -> None:
        state, error = self._connection.state, self._connection.error
        if state == State.OPEN:
            self.show_content()
        elif state == State.NEEDS_PASSWORD:
            self.show_page(self._lock)
            if self.isVisible():
                self._form.setFocus()
        elif error:
            self.show_failure(error, self._connection.open)
        elif self.currentWidget() is not self._lock:
            self.show_loading(tr("Opening {name}…", name=self._connection.saved.name), at_once=True)


class UnlockDialog(Dialog):
    def __init__(self, parent: QWidget, connection: Connection) -> None:
        super().__init__(parent, tr("Password"))
        self._connection = connection
        form = UnlockForm(connection)
        connection.changed.connect(self._follow)
        self.arrange(column(form, None, margins=20), None, self.cancel_button, form.unlock_button, width=460)
        form.setFocus()

    def _follow(self) -> None:
        if self._connection.state == State.OPEN:
            self.accept()


def when_unlocked(parent: QWidget, connection: Connection, then: Callable[[Access], object]) -> None:
    """Calls `then` once a password is known to be right, asking for it if need be."""

    def proceed() -> None:
        assert connection.access
        then(connection.access)

    def follow() -> None:
        if connection.state == State.OPENING:
            return
        connection.changed.disconnect(follow)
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
            failure.offer(tr("Try again"), lambda: when_unlocked(parent, connection, then))
            failure.open()

    if connection.access:
        proceed()
    else:
        connection.open()
        connection.changed.connect(follow)
