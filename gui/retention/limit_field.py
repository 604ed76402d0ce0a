"""The control for a policy's size limit: a tick, a number and a unit."""

from PySide6.QtCore import QLocale, Qt, Signal
from PySide6.QtWidgets import QLineEdit, QWidget

from engine.translation import tr
from gui.retention.fields import NUMBER_WIDTH, Menu
from gui.widgets import words
from gui.widgets.buttons import tick
from gui.widgets.labels import Label
from gui.widgets.layout import box, column, named, row

_UNITS = (10**6, 10**9, 10**12)
_MAX_NUMBER = 999_999


class LimitField(QWidget):
    """The number starts empty, since any preset one might forget snapshots that the user wants."""

    edited = Signal()

    def __init__(self) -> None:
        super().__init__()
        self._tick = tick(tr("Never use more than"))
        self._number = named(QLineEdit(maxLength=12), tr("Size limit"))
        self._number.setAlignment(Qt.AlignmentFlag.AlignRight)
        self._unit = Menu(tr("{field}: unit", field=tr("Size limit")), [tr("MB"), tr("GB"), tr("TB")])
        for part in (self._number, self._unit):
            part.setFixedWidth(NUMBER_WIDTH)
        self._hint = hint = Label(look="muted", wrap=True)
        self.show_automatic(True)
        self._size = box(column(row(self._number, self._unit, None), hint, spacing=4, margins=(24, 0, 0, 0)))
        self.setLayout(column(self._tick, self._size, spacing=4, margins=(0, 6, 0, 0)))
        self._tick.toggled.connect(self._size.setEnabled)
        self._tick.clicked.connect(self._switch)
        self._number.textEdited.connect(self.edited)
        self._unit.activated.connect(self.edited)

    @property
    def limit(self) -> int | None:
        """In bytes. 0 if it is switched off, and None if what was typed is not a size."""
        if not self._tick.isChecked():
            return 0
        number, is_number = _locale().toDouble(self._number.text().strip())
        if not is_number or not 0 < number <= _MAX_NUMBER:
            return None
        return round(number * _UNITS[self._unit.currentIndex()]) or None

    def show_limit(self, limit: int) -> None:
        unit = sum(limit >= each for each in _UNITS[1:]) if limit else 1
        self._tick.setChecked(bool(limit))
        self._size.setEnabled(bool(limit))
        self._unit.setCurrentIndex(unit)
        self._number.setText(_locale().toString(limit / _UNITS[unit], "g", 6) if limit else "")

    def show_automatic(self, is_automatic: bool) -> None:
        needs = "" if is_automatic else tr("This needs “Forget after each backup”.")
        self._hint.setText(words.joined(tr("The oldest backups go first."), needs))

    def _switch(self, is_on: bool) -> None:
        if is_on:
            self._number.setFocus()
        self.edited.emit()


def _locale() -> QLocale:
    """The user's locale without group separators, so that "1,500" is never read in two ways."""
    locale, options = QLocale(), QLocale.NumberOption
    locale.setNumberOptions(options.OmitGroupSeparator | options.RejectGroupSeparator)
    return locale
