"""The controls of the policy form: a card to choose, a count, and a length of time."""

import contextlib

from PySide6.QtCore import QPoint, QSignalBlocker, QSize, Qt, QTimer, Signal
from PySide6.QtGui import QFocusEvent, QValidator, QWheelEvent
from PySide6.QtWidgets import QComboBox, QRadioButton, QSizePolicy, QSpinBox, QWidget

from engine.errors import InvalidInput
from engine.retention.policy import UNLIMITED, Duration
from engine.translation import tr, trc
from gui.widgets.labels import Label
from gui.widgets.layout import box, column, named, row, styled

NUMBER_WIDTH = 84
MAX_NUMBER = 999_999  # as weeks, this still fits the seven digits that a duration may have
# What each entry in the menu of units is stored as: a letter of `Duration`, and how many of that.
_UNITS = (("h", 1), ("d", 1), ("d", 7), ("m", 1), ("y", 1))
_DAYS, _SEVERAL = 1, len(_UNITS)


class ChoiceCard(QRadioButton):
    """A radio button drawn as a card, with a title and a description."""

    def __init__(self, title: str, description: str) -> None:
        super().__init__()
        styled(named(self, title), look="choice")
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Preferred)
        self._description = Label(look="muted", wrap=True)
        self._texts = column(Label(title, "strong"), self._description, spacing=2, margins=(36, 9, 10, 9))
        self.setLayout(self._texts)
        self.describe(description)

    def describe(self, description: str) -> None:
        self._description.setText(description)
        self.setAccessibleDescription(description)

    def sizeHint(self) -> QSize:
        return self._texts.sizeHint()

    def minimumSizeHint(self) -> QSize:
        return self._texts.minimumSize()

    def hitButton(self, point: QPoint) -> bool:
        return self.rect().contains(point)


class Menu(QComboBox):
    """A drop-down menu that leaves the mouse wheel to the form, so that scrolling changes no rule."""

    def __init__(self, name: str, entries: list[str]) -> None:
        super().__init__()
        named(self, name).addItems(entries)
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()


class NumberBox(QSpinBox):
    """Shows 0 as "off" and `UNLIMITED` as "all". An empty box counts as off."""

    def __init__(self, name: str, *, allows_all: bool = False) -> None:
        super().__init__(minimum=UNLIMITED if allows_all else 0, maximum=MAX_NUMBER)
        self._words = {0: trc("rule", "off")} | ({UNLIMITED: trc("rule", "all")} if allows_all else {})
        self.setAccessibleName(name)
        self.setAlignment(Qt.AlignmentFlag.AlignRight)
        self.setFixedWidth(NUMBER_WIDTH)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)

    def show_number(self, number: int) -> None:
        """Shows a saved number, even one that is larger than can be typed."""
        self.setMaximum(min(max(number, MAX_NUMBER), 2**31 - 1))
        self.setValue(max(min(number, self.maximum()), self.minimum()))

    def textFromValue(self, value: int) -> str:
        return self._words.get(value, str(value))

    def valueFromText(self, text: str) -> int:
        return int(text) if text.isdecimal() else self._value_of_word(text) or 0

    def validate(self, text: str, position: int) -> tuple[QValidator.State, str, int]:
        fits = int(text) <= self.maximum() if text.isdecimal() else self._value_of_word(text) is not None
        return QValidator.State.Acceptable if fits else QValidator.State.Invalid, text, position

    def focusInEvent(self, event: QFocusEvent) -> None:
        super().focusInEvent(event)
        QTimer.singleShot(0, self, lambda: self.selectAll() if self.hasFocus() else None)

    def wheelEvent(self, event: QWheelEvent) -> None:
        if self.hasFocus():
            super().wheelEvent(event)
        else:
            event.ignore()

    def _value_of_word(self, start: str) -> int | None:
        return next((n for n, word in self._words.items() if word.lower().startswith(start.lower())), None)


class SpanField(QWidget):
    """A length of time, as a number and a menu of units. "Several units" gives a number for each unit."""

    edited = Signal(str)  # in the form that a policy stores, such as "1y6m"

    def __init__(self, name: str) -> None:
        super().__init__()
        units = [tr("hours"), tr("days"), tr("weeks"), tr("months"), tr("years"), tr("several units")]
        self._number = NumberBox(name)
        self._unit = Menu(tr("{field}: unit", field=name), units)
        part_names = (tr("years"), tr("months"), tr("days"), tr("hours"))  # in the order of `Duration`
        self._parts = [NumberBox(tr("{field}: {unit}", field=name, unit=unit)) for unit in part_names]
        rows = (row(part, Label(unit), None) for part, unit in zip(self._parts, part_names, strict=True))
        self._several = box(column(*rows, spacing=4))
        first = row(self._number, (self._unit, 1))
        self.setLayout(column(Label(name, wrap=True), first, self._several, spacing=4))
        self.setToolTip(tr("Counted back from the newest snapshot"))
        for number in (self._number, *self._parts):
            number.valueChanged.connect(self._emit)
        self._unit.currentIndexChanged.connect(self._show_fields)
        self._unit.activated.connect(self._emit)
        self._show_fields()

    def show_span(self, text: str) -> None:
        span = Duration()
        with contextlib.suppress(InvalidInput):  # the form reports a mistake in the settings file
            span = Duration.parse(text)
        used = [(letter, amount) for letter, amount in zip("ymdh", span, strict=True) if amount]
        unit, number = _SEVERAL if used else _DAYS, 0
        if len(used) == 1:
            ((letter, amount),) = used
            unit = max(at for at, (each, size) in enumerate(_UNITS) if each == letter and not amount % size)
            number = amount // _UNITS[unit][1]
        self._unit.setCurrentIndex(unit)
        self._number.show_number(number)
        self._show_parts(span)

    def _show_parts(self, span: Duration) -> None:
        """Fills the number of each unit, also while hidden, so that "several units" starts from the span."""
        for part, amount in zip(self._parts, span, strict=True):
            with QSignalBlocker(part):
                part.show_number(amount)

    def _show_fields(self) -> None:
        self._several.setVisible(self._unit.currentIndex() == _SEVERAL)
        self._number.setVisible(self._unit.currentIndex() != _SEVERAL)

    def _emit(self) -> None:
        if self._unit.currentIndex() != _SEVERAL:
            letter, size = _UNITS[self._unit.currentIndex()]
            self._show_parts(Duration(*(self._number.value() * size * (each == letter) for each in "ymdh")))
        parts = zip(self._parts, "ymdh", strict=True)
        self.edited.emit("".join(f"{part.value()}{letter}" for part, letter in parts if part.value()))
