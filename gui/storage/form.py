"""A choice of kind, the fields of that kind, and Test connection."""

import contextlib
from collections.abc import Callable

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QComboBox, QGridLayout, QLineEdit, QSpinBox, QWidget

from engine.errors import InvalidInput
from engine.plans.locations import LocationContent, LocationInfo, StorageLocation, choose_location
from engine.storage.locations import StorageKind, kind_of
from engine.translation import tr
from gui.storage.host_keys import offer_host_key
from gui.storage.kinds import compose, fields_of, kind_names, take_apart
from gui.widgets.buttons import button
from gui.widgets.fields import FolderField, PasswordField
from gui.widgets.labels import Label
from gui.widgets.layout import box, column, named, row
from gui.widgets.notice import Notice
from gui.widgets.theme import Tone
from gui.workers.tasks import BackgroundQuery, Workers

KILOBYTE = 1000


class SiteForm(QWidget):
    changed = Signal()

    def __init__(self, workers: Workers, folder_name: str, suggestions: QWidget | None = None) -> None:
        super().__init__()
        self._workers = workers
        self._testing = BackgroundQuery(self, workers)
        self._is_filling = False
        self._typed = 0
        self.kinds = named(QComboBox(), tr("Kind of place"))
        self.kinds.addItems(list(kind_names().values()))
        self.folder = FolderField(folder_name)
        self.notice = Notice()
        self.limit = named(QSpinBox(maximum=9_999_999, singleStep=100, suffix=" kB/s"), tr("Upload limit"))
        self.limit.setSpecialValueText(tr("none"))
        self._edits: dict[StorageKind, dict[str, QLineEdit]] = {}
        self._pages: dict[StorageKind, QWidget] = {StorageKind.LOCAL: self.folder}
        for kind in list(StorageKind)[1:]:
            self._pages[kind] = self._page(kind)
        self._test = button(tr("Test connection"), self.test)
        self._foot = box(row(Label(tr("Upload limit"), "muted"), self.limit, None, self._test))
        between = [(suggestions, 1000)] if suggestions else []
        self.setLayout(column(self.kinds, *between, *self._pages.values(), self._foot, self.notice, None))
        self.kinds.currentIndexChanged.connect(self._edited)
        self.limit.valueChanged.connect(self._edited)
        self.folder.changed.connect(self._notice_pasted_location)
        self._edited()

    @property
    def kind(self) -> StorageKind:
        return list(kind_names())[self.kinds.currentIndex()]

    @property
    def first_field(self) -> QWidget:
        return self.folder if self.kind == StorageKind.LOCAL else self.kinds

    def site(self) -> StorageLocation | None:
        """None until the fields make one."""
        with contextlib.suppress(InvalidInput):
            return self._compose()
        return None

    def show_site(self, site: StorageLocation) -> None:
        kind = kind_of(site.location)
        values = {} if kind == StorageKind.LOCAL else take_apart(site)
        self._is_filling = True
        self.kinds.setCurrentIndex(list(kind_names()).index(kind))
        self.folder.edit.setText(site.location if kind == StorageKind.LOCAL else "")
        self.limit.setValue(site.options.upload_limit // KILOBYTE)
        for key, edit in self._edits.get(kind, {}).items():
            edit.setText(values[key])
        self._is_filling = False
        self._edited()

    def test(self, then: Callable[[LocationInfo], object] = lambda _: None) -> None:
        def answered(place: LocationInfo) -> None:
            found = (
                tr("It holds a repository.")
                if place.content == LocationContent.REPOSITORY
                else tr("It holds no repository yet.")
            )
            self.notice.say(tr("The connection works.") + f" {found}", Tone.GOOD)
            then(place)

        def refused(error: BaseException) -> None:
            self.notice.fail(error)
            offer_host_key(self, self._workers, error, lambda: self.test(then))

        if site := self.site():
            self.notice.say(tr("Connecting…"))
            self._testing.ask(lambda _: self._workers.call(choose_location, site), answered, refused)

    def _page(self, kind: StorageKind) -> QWidget:
        grid, self._edits[kind] = QGridLayout(), {}
        grid.setContentsMargins(0, 0, 0, 0)
        for number, (key, label, example, _) in enumerate(fields_of(kind)):
            edit = self._edits[kind][key] = (
                PasswordField(label) if key == "secret" else named(QLineEdit(), label)
            )
            edit.setPlaceholderText(example)
            edit.textChanged.connect(self._edited)
            grid.addLayout(column(Label(label, "muted"), edit, spacing=2), *divmod(number, 2))
        for side in range(2):
            grid.setColumnStretch(side, 1)
        return box(grid)

    def _compose(self) -> StorageLocation | None:
        if self.kind == StorageKind.LOCAL:
            return StorageLocation(self.folder.path()) if self.folder.path() else None
        values = {
            key: edit.text() if key == "secret" else edit.text().strip()
            for key, edit in self._edits[self.kind].items()
        }
        is_filled = all(values[field.key] for field in fields_of(self.kind) if field.is_required)
        return compose(self.kind, values, self.limit.value() * KILOBYTE) if is_filled else None

    def _notice_pasted_location(self) -> None:
        """Whoever comes from restic has a location at hand."""
        text = self.folder.edit.text().strip()
        was_pasted, self._typed = len(text) > self._typed + 1, len(text)
        with contextlib.suppress(InvalidInput):
            if was_pasted and not self._is_filling and kind_of(text) != StorageKind.LOCAL:
                self.show_site(StorageLocation(text))
        self._edited()

    def _edited(self) -> None:
        if self._is_filling:
            return
        self._testing.drop()
        for kind, page in self._pages.items():
            page.setVisible(kind == self.kind)
        self._foot.setVisible(self.kind != StorageKind.LOCAL)
        try:
            self._test.setEnabled(bool(self._compose()))
            self.notice.say()
        except InvalidInput as error:
            self._test.setEnabled(False)
            self.notice.say(str(error), Tone.BAD)
        self.changed.emit()
