"""The control that signs in to a cloud drive in the browser."""

import queue
from collections.abc import Mapping

from PySide6.QtCore import QObject, QUrl, Signal
from PySide6.QtGui import QDesktopServices, QHideEvent
from PySide6.QtWidgets import QApplication, QComboBox, QLineEdit, QSizePolicy, QWidget

from engine.errors import Cancelled
from engine.storage.rclone.services import Service
from engine.translation import tr
from gui.widgets.buttons import button
from gui.widgets.fields import PasswordField
from gui.widgets.labels import Label
from gui.widgets.layout import box, column, named, row, styled
from gui.widgets.notice import Notice
from gui.widgets.theme import Tone
from gui.workers.tasks import BackgroundQuery, Workers


class _Person(QObject):
    """Carries one sign-in's requests from its thread to the window, and the chosen drive back."""

    link_ready = Signal(str)
    drives_found = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.answers: queue.SimpleQueue[str | None] = queue.SimpleQueue()  # None gives up

    def visit(self, link: str) -> None:
        self.link_ready.emit(link)

    def choose_drive(self, drives: Mapping[str, str]) -> str:
        self.drives_found.emit(drives)
        if (chosen := self.answers.get()) is None:
            raise Cancelled
        return chosen


class SignInField(QWidget):
    """`secret` opens the service's locations, and is empty until the user has signed in."""

    signed_in = Signal(str)

    def __init__(self, service: Service, workers: Workers) -> None:
        super().__init__()
        self._service, self.secret = service, ""
        self._signing_in, self._recalling = BackgroundQuery(self, workers), BackgroundQuery(self, workers)
        self._person: _Person | None = None
        self._link = ""
        self._client_id = named(QLineEdit(), tr("Client ID"))
        self._client_secret = PasswordField(tr("Client secret"))
        edits = (self._client_id, self._client_secret)
        labelled = (column(Label(edit.accessibleName(), "muted"), edit, spacing=2) for edit in edits)
        self._client = box(row(*((each, 1) for each in labelled)))
        self._start = button("", self._begin)
        self._copy = button(tr("Copy link"), lambda: QApplication.clipboard().setText(self._link))
        self._stop = button(tr("Stop signing in"), self._end)
        self._drives = named(QComboBox(), tr("Drive"))
        self._drives.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self._choice = box(row((self._drives, 1), button(tr("Use this drive"), self._choose, "primary")))
        self._choice.setFocusProxy(self._drives)
        self.notice = Notice()
        buttons = row(self._start, self._copy, self._stop, None)
        self.setLayout(column(self._client, self.notice, self._choice, buttons))
        self._client.setVisible(service.needs_client)
        self.setFocusProxy(self._client_id if service.needs_client else self._start)
        self._end()

    def show_secret(self, secret: str) -> None:
        """Shows an earlier sign-in, or with an empty secret none."""
        if secret != self.secret:
            self.secret = secret
            self._end()
            self.recall_client(secret)

    def recall_client(self, secret: str) -> None:
        """Fills in the client of an earlier sign-in, unless one has been typed."""
        from engine.storage.rclone.sign_in import Client, client_of

        def fill(client: Client) -> None:
            if not self._client_id.text():
                self._client_id.setText(client.id)
                self._client_secret.setText(client.secret)

        if secret and self._service.needs_client:
            self._recalling.ask(lambda _: client_of(self._service, secret), fill, self.notice.fail)

    def hideEvent(self, event: QHideEvent) -> None:
        # A sign-in that nobody sees would hold rclone's port. Minimizing the window is spontaneous.
        if self._person and not event.spontaneous():
            self._end()

    def _begin(self) -> None:
        from engine.storage.rclone.sign_in import Client, sign_in

        client = Client(self._client_id.text().strip(), self._client_secret.text().strip())
        if self._service.needs_client and not (client.id and client.secret):
            self.notice.say(tr("Enter your client ID and its secret first."), Tone.WARNING)
            return
        person = self._person = _Person()
        person.link_ready.connect(self._open_browser)
        person.drives_found.connect(self._offer_drives)
        self._signing_in.ask(
            lambda progress: sign_in(self._service, client, person, progress), self._succeed, self._fail
        )
        self._show(tr("Opening the browser…"), self._stop)

    def _open_browser(self, link: str) -> None:
        if self.sender() is not self._person:
            return
        self._link = link
        if not QDesktopServices.openUrl(QUrl(link)):
            text = tr("No browser could be opened. Copy the link, and open it in a browser on this computer.")
        elif self._service.needs_client:
            text = tr("Continue in your browser. A warning that your app is not verified is expected.")
        else:
            text = tr("Continue in your browser. Allow access for “rclone”, which Backstay uses to connect.")
        self._show(text, self._copy, self._stop)

    def _offer_drives(self, drives: Mapping[str, str]) -> None:
        if self.sender() is self._person:
            self._drives.clear()
            for drive, name in drives.items():
                self._drives.addItem(name, drive)
            self._show(tr("This account has several drives. Which is for backups?"), self._choice, self._stop)

    def _choose(self) -> None:
        assert self._person
        self._person.answers.put(self._drives.currentData())
        self._show(tr("Connecting…"), self._stop)

    def _succeed(self, secret: str) -> None:
        self.secret = secret
        self._end()
        self.signed_in.emit(secret)

    def _fail(self, error: BaseException) -> None:
        self._end()
        self.notice.fail(error)

    def _end(self) -> None:
        """Stops any sign-in that is under way, and shows whether there is a finished one."""
        self._signing_in.drop()
        if self._person:
            self._person.answers.put(None)
            self._person = None
        title = self._service.title
        self._show("", self._start)
        if self.secret:
            self.notice.say(tr("You are signed in to {service}.", service=title), Tone.GOOD)
        text = tr("Sign in again…") if self.secret else tr("Sign in to {service}…", service=title)
        styled(self._start, look="" if self.secret else "primary").setText(text)

    def _show(self, text: str, *controls: QWidget) -> None:
        self.notice.say(text)
        focused = self.window().focusWidget()
        has_focus = bool(focused and self.isAncestorOf(focused))
        self._client.setEnabled(self._start in controls)
        for control in (self._start, self._copy, self._stop, self._choice):
            control.setVisible(control in controls)
        if has_focus:
            controls[0].setFocus()  # or it would move on to Cancel
