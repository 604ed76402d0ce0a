"""The dialog that browses a server's folders."""

import posixpath
from collections.abc import Callable

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QLineEdit, QWidget

from engine.plans.locations import StorageLocation, list_folders, make_folder
from engine.storage.browsing import FolderListing
from engine.storage.errors import WrongCredentials
from engine.translation import tr
from gui.storage.host_keys import offer_host_key
from gui.widgets import words
from gui.widgets.buttons import button, tool_button
from gui.widgets.dialogs import Dialog
from gui.widgets.labels import ElidedLabel, Label
from gui.widgets.layout import box, column, named, row, styled
from gui.widgets.notice import Notice
from gui.widgets.rows import RowContent, RowList
from gui.widgets.states import States
from gui.widgets.theme import Tone
from gui.workers.tasks import BackgroundQuery, Workers


class FolderChooser(Dialog):
    """Choose takes the selected folder, or else the open one. A double click or Enter opens a folder."""

    chosen = Signal(str)
    login_refused = Signal(object)  # the error. The dialog has closed, since the login is typed elsewhere

    def __init__(
        self, parent: QWidget, workers: Workers, title: str, top: StorageLocation, path: str, *, is_new: bool
    ) -> None:
        """With `is_new`, the folder is for a new backup. Otherwise it must hold one."""
        super().__init__(parent, tr("Choose a folder"))
        self._workers, self._title, self._top, self._is_new = workers, title, top, is_new
        self._asking = BackgroundQuery(self, workers)
        self._path = path
        self._listing: FolderListing | None = None  # of `_path`, once it has arrived
        self._made = ""
        self._up = tool_button("up", tr("Up one folder"), lambda: self._list(self._parent))
        self._where = ElidedLabel(look="strong")
        self._new = button(tr("New folder…"), self._ask_for_name)
        self._name = named(
            QLineEdit(placeholderText=tr("Name of the new folder")), tr("Name of the new folder")
        )
        self._create = button(tr("Create"), self._make)
        self._naming = box(row((self._name, 1), self._create))
        self._folders: RowList[str] = styled(RowList(tr("Folders"), self._row_content), look="box")
        self._states = States(self._folders)
        self._states.setMinimumHeight(280)
        self._notice = Notice()
        self._choose = button(tr("Choose"), self._accept, "primary")
        head = row(self._up, (self._where, 1), self._new)
        parts = (Label(self.windowTitle(), "title"), head, self._naming, (self._states, 1), self._notice)
        self.arrange(column(*parts, margins=20), None, self.cancel_button, self._choose, width=560)
        self.resize(560, 520)
        self._new.setVisible(is_new)
        self._name.returnPressed.connect(self._make)
        self._folders.chosen.connect(self._follow)
        self._folders.activated.connect(self._enter)
        self._list(path)

    @property
    def _parent(self) -> str:
        return posixpath.dirname(self._path.rstrip("/")) if self._path.strip("/") else self._path

    @property
    def _choice(self) -> str:
        """Empty if the folder cannot be chosen. The top may hold only buckets or shares."""
        listing = self._listing
        if listing and (name := self._folders.current()):
            if (holds_backup := listing.folders[name]) is None:
                return ""
            listing = FolderListing(posixpath.join(listing.path, name), holds_backup, {})
        if not listing or not listing.path:
            return ""
        if listing.holds_backup or listing.path == self._made:
            return listing.path
        return listing.path_for_backup if self._is_new else ""

    def _row_content(self, name: str) -> RowContent:
        if self._listing and self._listing.folders.get(name):
            return RowContent(words.name(name), tr("Holds a backup"), ("lock", Tone.GOOD))
        return RowContent(words.name(name), symbol=("folder", Tone.ACCENT))

    def _enter(self) -> None:
        if self._listing and (name := self._folders.current()):
            self._list(posixpath.join(self._path, name))

    def _list(self, path: str) -> None:
        def failed(error: BaseException) -> None:
            if isinstance(error, WrongCredentials):
                self.reject()
                self.login_refused.emit(error)
                return
            self._states.show_failure(error, lambda: self._list(path))
            offer_host_key(self, self._workers, error, lambda: self._list(path))

        self._path, self._listing = path, None
        self._folders.choose(None)
        self._states.show_loading(tr("Connecting…"))
        self._ask(lambda: self._workers.call(list_folders, self._top, path), failed)
        self._follow()

    def _ask_for_name(self) -> None:
        self._naming.show()
        self._name.clear()
        self._name.setFocus()

    def _make(self) -> None:
        if listing := self._listing:
            name = self._name.text().strip()
            self._made = "" if name in listing.folders else posixpath.join(listing.path, name)
            self._notice.say(tr("Creating the folder…"))
            self._ask(
                lambda: self._workers.call(make_folder, self._top, listing.path, name), self._notice.fail
            )

    def _ask(self, work: Callable[[], FolderListing], failed: Callable[[BaseException], object]) -> None:
        self._asking.ask(lambda _: work(), self._show, failed)

    def _show(self, listing: FolderListing) -> None:
        self._folders.choose(None)
        self._path, self._listing = listing.path, listing
        self._folders.show_rows(list(listing.folders))
        self._folders.scrollToTop()
        if listing.holds_backup:
            self._states.show_message("lock", tr("This folder holds a backup"))
        elif listing.folders:
            self._states.show_content()
        else:
            self._states.show_message("folder", tr("There are no folders in here"))
        self._follow()
        (self._folders if listing.folders else self._choose if self._choice else self._up).setFocus()

    def _follow(self) -> None:
        listing = self._listing
        self._where.setText(" / ".join([self._title, *map(words.name, filter(None, self._path.split("/")))]))
        self._up.setEnabled(self._parent != self._path)
        self._new.setEnabled(bool(listing and not listing.holds_backup))
        self._choose.setEnabled(bool(self._choice))
        self._naming.hide()
        if not listing or listing.holds_backup or (self._choice and not self._is_new):
            self._notice.say()
        elif self._choice:
            self._notice.say(tr("The backup will go into {folder}.", folder=words.name(self._choice)))
        elif self._is_new and listing.folders:
            self._notice.say(tr("Select a folder, or double-click it to look inside."))
        elif self._is_new:
            self._notice.say(tr("Make a new folder for the backup."))
        else:
            self._notice.say(tr("Find the folder that holds the backup."))

    def _accept(self) -> None:
        choice = self._choice
        self.accept()
        self.chosen.emit(choice)
