"""The form that asks where a storage is: a menu of kinds, that kind's fields, and Test connection."""

import contextlib
from collections.abc import Callable
from dataclasses import replace

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QComboBox, QSpinBox, QWidget

from engine.errors import InvalidInput
from engine.plans.locations import LocationContent, LocationInfo, StorageLocation, choose_location
from engine.storage import local
from engine.storage.locations import kind_of
from engine.translation import tr
from gui.state.workspace import Workspace
from gui.storage.host_keys import offer_host_key
from gui.storage.place_fields import PlaceFields
from gui.storage.places import table
from gui.widgets.buttons import button
from gui.widgets.fields import FolderField
from gui.widgets.labels import Label
from gui.widgets.layout import box, column, named, row
from gui.widgets.notice import Notice
from gui.widgets.theme import Tone
from gui.workers.tasks import BackgroundQuery

KILOBYTE = 1000


class StorageForm(QWidget):
    """Asks for a folder or a server. `suggestions` is shown between the menu of kinds and the fields."""

    changed = Signal()

    def __init__(self, workspace: Workspace, folder_name: str, suggestions: QWidget | None = None) -> None:
        super().__init__()
        self._workers = workers = workspace.workers
        self._testing = BackgroundQuery(self, workers)
        self._is_filling = False
        self._folder_length = 0
        self.kinds = named(QComboBox(), tr("Kind of storage"))
        self._servers = [PlaceFields(form, workspace) for form in table.PLACES]
        for page in self._servers:
            page.changed.connect(self._edited)
        self.kinds.addItems([tr("A drive or folder"), *(page.form.title() for page in self._servers)])
        self.folder = FolderField(folder_name)
        self.notice = Notice()
        self.limit = named(QSpinBox(maximum=9_999_999, singleStep=100, suffix=" kB/s"), tr("Upload limit"))
        self.limit.setSpecialValueText(tr("No limit"))
        self._test = button(tr("Test connection"), self.test)
        self._foot = box(row(Label(tr("Upload limit"), "muted"), self.limit, None, self._test))
        between = [(suggestions, 1000)] if suggestions else []
        self.setLayout(
            column(self.kinds, *between, self.folder, *self._servers, self._foot, self.notice, None)
        )
        self.kinds.currentIndexChanged.connect(self._edited)
        self.limit.valueChanged.connect(self._edited)
        self.folder.changed.connect(self._notice_pasted_location)
        self._edited()

    @property
    def is_local(self) -> bool:
        return self.kinds.currentIndex() == 0

    @property
    def first_field(self) -> QWidget:
        return self.folder if self.is_local else self.kinds

    def storage(self) -> StorageLocation | None:
        """The location that the fields describe, or None while they are incomplete or invalid."""
        with contextlib.suppress(InvalidInput):
            return self._compose()
        return None

    def show_storage(self, storage: StorageLocation) -> None:
        form = table.place_of(storage)
        page = next((page for page in self._servers if page.form is form), None)
        values = page.form.to_values(storage) if page else {}
        self._is_filling = True
        self.kinds.setCurrentIndex(self._servers.index(page) + 1 if page else 0)
        self.folder.edit.setText("" if page else storage.location)
        self.limit.setValue(storage.options.upload_limit // KILOBYTE)
        if page:
            page.fill(values)
        self._is_filling = False
        self._edited()

    def test(self, then: Callable[[LocationInfo], object] = lambda _: None) -> None:
        def answered(place: LocationInfo) -> None:
            if place.content == LocationContent.REPOSITORY:
                self.notice.say(
                    tr("The connection works, and there are backups at this location."), Tone.GOOD
                )
            else:
                self.notice.say(tr("The connection works. There are no backups here yet."), Tone.GOOD)
            then(place)

        def refused(error: BaseException) -> None:
            self.notice.fail(error)
            offer_host_key(self, self._workers, error, lambda: self.test(then))

        if storage := self.storage():
            self.notice.say(tr("Connecting…"))
            self._testing.ask(lambda _: self._workers.call(choose_location, storage), answered, refused)

    def _compose(self) -> StorageLocation | None:
        if self.is_local:
            return StorageLocation(self.folder.path()) if self.folder.path() else None
        storage, limit = self._servers[self.kinds.currentIndex() - 1].storage(), self.limit.value() * KILOBYTE
        return replace(storage, options=replace(storage.options, upload_limit=limit)) if storage else None

    def _notice_pasted_location(self) -> None:
        """Fills in a server's form when its location, in restic's syntax, is pasted as the folder."""
        text = self.folder.edit.text().strip()
        was_pasted, self._folder_length = len(text) > self._folder_length + 1, len(text)
        with contextlib.suppress(InvalidInput):
            if was_pasted and not self._is_filling and kind_of(text) is not local.KIND:
                self.show_storage(StorageLocation(text))
        self._edited()

    def _edited(self) -> None:
        if self._is_filling:
            return
        self._testing.drop()
        for index, page in enumerate([self.folder, *self._servers]):
            page.setVisible(index == self.kinds.currentIndex())
        self._foot.setVisible(not self.is_local)
        try:
            self._test.setEnabled(bool(self._compose()))
            self.notice.say()
        except InvalidInput as error:
            self._test.setEnabled(False)
            self.notice.say(str(error), Tone.BAD)
        self.changed.emit()
