"""The rules of a policy, as fields."""

from dataclasses import replace
from typing import Any

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtGui import QFocusEvent, QValidator
from PySide6.QtWidgets import QComboBox, QLineEdit, QRadioButton, QSpinBox, QWidget

from engine.retention.policy import UNLIMITED, Period, Policy, Rules, within_field
from engine.translation import tr
from gui.retention.wording import TONES, period_title, presets
from gui.widgets import words
from gui.widgets.buttons import button, one_of
from gui.widgets.labels import Label, Symbol
from gui.widgets.layout import box, column, named, row

FIELD_WIDTH = 84
MAX_COUNT = 99_999


class CountBox(QSpinBox):
    """Below "off" comes "all". An emptied box means off at once."""

    def __init__(self, name: str) -> None:
        super().__init__(minimum=UNLIMITED, maximum=MAX_COUNT)
        self.setAccessibleName(name)
        self.setAlignment(Qt.AlignmentFlag.AlignRight)
        self.setFixedWidth(FIELD_WIDTH)
        self.setToolTip(tr("A number, “off” or “all”"))

    def textFromValue(self, value: int) -> str:
        return {0: tr("off"), UNLIMITED: tr("all")}.get(value, str(value))

    def valueFromText(self, text: str) -> int:
        if text.isdecimal():
            return int(text)
        return UNLIMITED if text and tr("all").startswith(text.lower()) else 0

    def validate(self, text: str, position: int) -> tuple[QValidator.State, str, int]:
        is_word = any(word.startswith(text.lower()) for word in (tr("off"), tr("all")))
        fits = is_word or (text.isdecimal() and int(text) <= MAX_COUNT)
        return QValidator.State.Acceptable if fits else QValidator.State.Invalid, text, position

    def focusInEvent(self, event: QFocusEvent) -> None:
        super().focusInEvent(event)
        QTimer.singleShot(0, self, self.selectAll)


class PolicyForm(QWidget):
    changed = Signal()

    def __init__(self, policy: Policy) -> None:
        super().__init__()
        self._filling = False
        self.preset = named(QComboBox(), tr("Preset"))
        self.preset.addItems([*presets(), tr("Custom")])
        self.preset.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.counts = {period: CountBox(period_title(period)) for period in Period}
        self.spans = {period: self._span_field(period) for period in Period}
        self.tags = named(QLineEdit(placeholderText=tr("none")), tr("Tags to keep"))
        self.tags.setToolTip(
            words.tip(tr("Separate tags with commas. “a+b” keeps only snapshots that have both."))
        )
        self.rules = {
            Rules.CASCADE: QRadioButton(tr("Follow one another")),
            Rules.OVERLAP: QRadioButton(tr("Overlap, as in today's restic")),
        }
        self.rules[Rules.CASCADE].setToolTip(
            words.tip(tr("Weeks begin where the days end, so the counts add up."))
        )
        self.rules[Rules.OVERLAP].setToolTip(
            words.tip(tr("One snapshot can count for several rules. Choose this if restic thins it too."))
        )
        group = one_of(self, self.rules.values())
        counts = (
            row(Symbol(12, "dot", TONES[p]), Label(period_title(p)), None, field)
            for p, field in self.counts.items()
        )
        recent, *spans = (row(Label(field.accessibleName()), None, field) for field in self.spans.values())
        self._more = box(column(*spans, spacing=4))
        self._unfold = button(tr("More spans of time"), self._show_more, "link")
        self.setLayout(
            column(
                self.preset,
                6,
                Label(tr("Keep one snapshot for the last"), "heading"),
                *counts,
                6,
                Label(tr("Always keep"), "heading"),
                recent,
                self._more,
                row(Label(tr("Pinned, and the tags")), (self.tags, 1)),
                row(self._unfold, None),
                2,
                Label(tr("Rules"), "heading"),
                *self.rules.values(),
                spacing=4,
            )
        )
        self._more.hide()
        self.show_policy(policy)
        self.preset.activated.connect(self._take_preset)
        fields = (*self.spans.values(), self.tags)
        for signal in (
            group.buttonClicked,
            *(each.valueChanged for each in self.counts.values()),
            *(each.textChanged for each in fields),
        ):
            signal.connect(self._edited)

    @property
    def policy(self) -> Policy:
        fields: dict[str, Any] = {period: field.value() for period, field in self.counts.items()}
        fields |= {within_field(period): field.text().strip() for period, field in self.spans.items()}
        lists = (tuple(filter(None, map(str.strip, text.split("+")))) for text in self.tags.text().split(","))
        rules = next(rules for rules, choice in self.rules.items() if choice.isChecked())
        return Policy(**fields, tags=tuple(filter(None, lists)), rules=rules)

    def show_policy(self, policy: Policy) -> None:
        self._filling = True
        for period in Period:
            self.counts[period].setValue(min(getattr(policy, period), MAX_COUNT))
            self.spans[period].setText(getattr(policy, within_field(period)))
            if period != Period.LAST and self.spans[period].text():
                self._show_more()
        self.tags.setText(", ".join("+".join(tags) for tags in policy.tags))
        self.rules[policy.rules].setChecked(True)
        self._filling = False
        self._edited()

    def _span_field(self, period: Period) -> QLineEdit:
        name = (
            tr("Everything newer than")
            if period == Period.LAST
            else tr("{periods} newer than", periods=period_title(period))
        )
        field = named(QLineEdit(placeholderText=tr("off"), alignment=Qt.AlignmentFlag.AlignRight), name)
        field.setFixedWidth(FIELD_WIDTH)
        field.setToolTip(
            words.tip(tr("Counted back from the newest snapshot, in y, m, d and h: 14d, or 1y6m"))
        )
        return field

    def _show_more(self) -> None:
        self._more.show()
        self._unfold.hide()

    def _take_preset(self) -> None:
        if preset := presets().get(self.preset.currentText()):
            self.show_policy(replace(preset, tags=self.policy.tags, rules=self.policy.rules))

    def _edited(self) -> None:
        if not self._filling:
            plain = replace(self.policy, tags=(), rules=Rules.CASCADE)
            self.preset.setCurrentText(
                next((name for name, each in presets().items() if each == plain), tr("Custom"))
            )
            self.changed.emit()
