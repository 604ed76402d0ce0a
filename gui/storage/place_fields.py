"""Shows the form of one place."""

from dataclasses import replace

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QComboBox, QGridLayout, QLineEdit, QSizePolicy, QWidget

from engine.errors import InvalidInput
from engine.plans.locations import StorageLocation
from engine.storage.protocol import StorageOptions
from engine.translation import tr
from gui.state.workspace import Workspace
from gui.storage.places.place import Field, FolderNeeded, PlaceForm, Values
from gui.storage.speed_limits import LimitFields
from gui.widgets.buttons import text_link
from gui.widgets.fields import PasswordField
from gui.widgets.labels import Label
from gui.widgets.layout import box, column, named, row


class PlaceFields(QWidget):
    """The help, the place's own step and the fields. It is the `PlacePage` of that step."""

    changed = Signal()

    def __init__(self, form: PlaceForm, workspace: Workspace) -> None:
        super().__init__()
        self.form, self.workspace = form, workspace
        self._fields = form.fields()
        self._hidden = {field.key: field.default for field in self._fields if field.is_hidden}
        self._edits: dict[str, QLineEdit | QComboBox] = {}
        shown = [field for field in self._fields if not field.is_hidden]
        usual = self._grid([field for field in shown if not field.is_rare])
        self._more = text_link(tr("More options"), self._unfold)
        rare = self._grid([field for field in shown if field.is_rare])
        self._limits = LimitFields()
        self._limits.changed.connect(self.changed)
        self._rare = box(column(rare, self._limits))
        self._rare.hide()
        step = form.step(self)
        about = Label(form.help(), "muted", wrap=True, selectable=True)
        title = Label(form.title(), "subtitle")
        self.setLayout(
            column(title, about, *([step] if step else []), usual, row(self._more, None), self._rare)
        )

    def values(self) -> Values:
        return self._hidden | {key: _value_of(edit) for key, edit in self._edits.items()}

    def fill(self, values: Values) -> None:
        self.blockSignals(True)
        for field in self._fields:
            if (value := values.get(field.key)) is None:
                continue
            edit = self._edits.get(field.key)
            if edit is None:
                self._hidden[field.key] = value
            elif isinstance(edit, QLineEdit):
                edit.setText(value)
            else:
                if edit.findData(value) < 0 and value:
                    edit.addItem(value, value)
                edit.setCurrentIndex(edit.findData(value))
            if edit and field.is_rare and value != field.default:
                self._unfold()
        self.blockSignals(False)
        self.changed.emit()

    def show_saved(self, values: Values, options: StorageOptions) -> None:
        self._limits.fill(options)
        if options.upload_limit or options.download_limit:
            self._unfold()
        self.fill(values)

    @property
    def can_browse(self) -> bool:
        return bool(self.form.kind.open_folders) and "path" in self._edits

    @property
    def lacks_only_folder(self) -> bool:
        if not self.can_browse or self.missing(but="path"):
            return False
        try:
            return not self.storage()
        except InvalidInput as error:
            return isinstance(error, FolderNeeded)

    def missing(self, but: str = "") -> list[str]:
        """The labels of the required fields that are empty."""
        values = self.values()
        return [
            each.label
            for each in self._fields
            if each.is_required and not values[each.key] and each.key != but
        ]

    def storage(self) -> StorageLocation | None:
        """None while a required field is empty. Raises `InvalidInput`."""
        if self.missing():
            return None
        storage = self.form.to_storage(self.values())
        return replace(storage, options=self._limits.applied_to(storage.options))

    def top(self) -> StorageLocation:
        return self.form.top({**self.values(), "path": ""})

    def _grid(self, fields: list[Field]) -> QGridLayout:
        grid = QGridLayout()
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setSpacing(8)
        for number, field in enumerate(fields):
            edit = self._edits[field.key] = self._edit_for(field)
            grid.addLayout(column(Label(field.label, "muted"), edit, spacing=2), *divmod(number, 2))
        for side in range(2):
            grid.setColumnStretch(side, 1)
        return grid

    def _edit_for(self, field: Field) -> QLineEdit | QComboBox:
        if field.choices is not None:
            menu = named(QComboBox(placeholderText=field.placeholder), field.label)
            menu.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
            for value, text in field.choices.items():
                menu.addItem(text, value)
            menu.setCurrentIndex(max(menu.findData(field.default), -1 if field.placeholder else 0))
            menu.currentIndexChanged.connect(self.changed)
            return menu
        edit = PasswordField(field.label) if field.key == "secret" else named(QLineEdit(), field.label)
        edit.setPlaceholderText(field.placeholder)
        edit.setText(field.default)
        edit.textChanged.connect(self.changed)
        return edit

    def _unfold(self) -> None:
        self._more.hide()
        self._rare.show()


def _value_of(edit: QLineEdit | QComboBox) -> str:
    if isinstance(edit, QComboBox):
        return str(edit.currentData() or "")
    return edit.text() if isinstance(edit, PasswordField) else edit.text().strip()
