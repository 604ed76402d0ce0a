"""The dialog that opens an existing backup, from its location and password."""

import contextlib

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from engine.errors import InvalidInput
from engine.plans.access import Access, add_repository
from engine.plans.locations import StorageLocation, find_drives, find_repository, spot_repositories
from engine.plans.settings import Settings, load_settings
from engine.plans.travel import SecondCopy
from engine.progress import Progress
from engine.translation import tr
from gui.state.workspace import Workspace
from gui.storage.form import StorageForm
from gui.storage.host_keys import offer_host_key
from gui.storage.unlock_prompt import RememberBox
from gui.widgets import words
from gui.widgets.buttons import button
from gui.widgets.dialogs import Dialog
from gui.widgets.fields import PasswordField
from gui.widgets.labels import Label
from gui.widgets.layout import column
from gui.widgets.notice import Notice
from gui.workers.tasks import BackgroundQuery


class OpenDialog(Dialog):
    added = Signal(str)

    def __init__(self, parent: QWidget, workspace: Workspace, copy: SecondCopy | None = None) -> None:
        """With `copy`, it asks for that second copy, whose location is opened only when the user says so."""
        super().__init__(parent, tr("Connect the second copy") if copy else tr("Open an existing backup"))
        about = (
            tr("The old computer kept a second copy in {name}.", name=words.name(copy.name))
            if copy
            else tr("It can come from this computer or another, and from Backstay or restic.")
        )
        self._workspace = workspace
        self._opening = BackgroundQuery(self, workspace.workers)
        self.password = PasswordField(tr("Password"))
        self.notice = Notice()
        self._remember = RememberBox(workspace.workers)
        self._open = button(tr("Open"), self._submit, "primary")
        password = column(
            8, Label(tr("The password of this backup"), "strong"), self.password, self._remember, self.notice
        )
        self.location = StorageForm(workspace, tr("Location"), is_new=False, below=password)
        heading = (Label(self.windowTitle(), "title"), Label(about, "muted", wrap=True))
        body = column(*heading, 4, (self.location, 1), margins=20)
        self.arrange(body, None, self.cancel_button, self._open, default=self._open)
        self.resize(800, 640)
        self.location.changed.connect(self._follow)
        self.password.textChanged.connect(self._follow)
        self.location.folder.edit.setPlaceholderText(tr("The drive or folder that holds the backup"))
        with contextlib.suppress(InvalidInput):
            if copy and copy.location:
                self.location.show_storage(StorageLocation(copy.location))
        self.location.first_field.setFocus()
        self._follow()
        call = workspace.workers.call
        BackgroundQuery(self, workspace.workers).ask(
            lambda _: call(spot_repositories, call(find_drives)), self._suggest, lambda _: None
        )

    def _suggest(self, locations: list[str]) -> None:
        known = {saved.location for saved in self._workspace.settings.repositories}
        new = [location for location in locations if location not in known]
        # Leave the focus where it is: the user may be about to type a location.
        if new and self.location.is_local and not self.location.storage():
            self.location.show_storage(StorageLocation(new[0]))
            self.location.folder.edit.selectAll()
            self.location.notice.say(
                tr("Found on a connected drive: {places}", places=words.series(list(map(words.path, new))))
            )

    def _follow(self) -> None:
        self._open.setEnabled(bool(self.location.storage()) and not self._opening.is_busy)

    def _submit(self) -> None:
        location, password, workspace = self.location.storage(), self.password.text(), self._workspace

        if not location:
            return

        def add(_: Progress) -> tuple[Access, Settings]:
            found = workspace.workers.call(find_repository, location)
            access = workspace.workers.call(add_repository, workspace.profile, found, password, create=False)
            return access, load_settings(workspace.profile)

        self._opening.ask(add, self._succeed, self._fail)
        self.notice.say(tr("Opening…"))
        self.password.focus_for_retry()
        self._follow()

    def _succeed(self, added: tuple[Access, Settings]) -> None:
        access, settings = added
        self._workspace.adopt(settings)
        self._workspace.connection(access.saved.key).admit(access, remember=self._remember.isChecked())
        self.accept()
        self.added.emit(access.saved.key)

    def _fail(self, error: BaseException) -> None:
        self.notice.fail(error)
        offer_host_key(self, self._workspace.workers, error, self._submit)
        self._follow()
