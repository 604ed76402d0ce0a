"""The form for a policy: Recommended, Keep everything or Custom, and the fields that Custom unfolds."""

from dataclasses import replace
from functools import partial
from typing import Any

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtWidgets import QCheckBox, QLineEdit, QRadioButton, QWidget

from engine.errors import InvalidInput
from engine.retention.policy import Period, Policy, Rules, within_field
from engine.translation import tr
from gui.retention.fields import ChoiceCard, Menu, NumberBox, SpanField
from gui.retention.limit_field import LimitField
from gui.retention.reasons import period_marks
from gui.retention.wording import DEFAULT_POLICY, KEEP_EVERYTHING, presets, tell_policy, tell_recommended
from gui.widgets import words
from gui.widgets.buttons import button, one_of
from gui.widgets.labels import Label, Symbol
from gui.widgets.layout import box, column, named, row, scrolling
from gui.widgets.notice import Notice
from gui.widgets.theme import Tone


class PolicyForm(QWidget):
    """Edits `policy`. An edit replaces only its own field, so all others stay exactly as they were saved."""

    changed = Signal()

    def __init__(self, policy: Policy) -> None:
        super().__init__()
        self.policy = policy
        self._custom_rules = DEFAULT_POLICY  # remembered while another card is chosen
        self._is_filling = False
        self._recommended = ChoiceCard(tr("Recommended"), tell_recommended())
        self._recommended.setToolTip(words.tip(tell_policy(DEFAULT_POLICY)))
        self._everything = ChoiceCard(tr("Keep everything"), tr("Nothing is ever forgotten"))
        self._custom = ChoiceCard(tr("Custom"), tr("Choose your own rules"))
        self._cards = (self._recommended, self._everything, self._custom)
        self._counts = {period: NumberBox(name, allows_all=True) for period, name in _count_names().items()}
        self._spans = {period: SpanField(name) for period, name in _span_names().items()}
        self._preset = Menu(tr("Start from a preset"), list(presets()))
        self._preset.setPlaceholderText(tr("Choose…"))
        self._tags = named(QLineEdit(), tr("Tags to keep"))
        self._combining = {
            Rules.CASCADE: QRadioButton(tr("One after another")),
            Rules.OVERLAP: QRadioButton(tr("Overlapping")),
        }
        self._limit = LimitField()
        self._summary = Label(look="muted", wrap=True)
        self._mistake = Notice()
        self._more_button = button("", self._toggle_more, "link")
        self._lay_out()
        self.show_policy(policy)
        one_of(self, self._cards).buttonClicked.connect(self._choose)
        one_of(self, self._combining.values())
        for period in Period:
            self._counts[period].valueChanged.connect(partial(self._edit, period))
            self._spans[period].edited.connect(partial(self._edit, within_field(period)))
        for rules, choice in self._combining.items():
            choice.clicked.connect(lambda _, rules=rules: self._edit("rules", rules))
        self._tags.textEdited.connect(lambda text: self._edit("tags", _parse_tags(text)))
        self._limit.edited.connect(lambda: self._edit("size_limit", self._limit.limit or 0))
        self._preset.activated.connect(lambda: self._take_rules(presets()[self._preset.currentText()]))

    def show_policy(self, policy: Policy) -> None:
        """Chooses the card that fits the policy, and unfolds More options if it uses any."""
        self.policy, rules = policy, _rules_of(policy)
        ready_made = {DEFAULT_POLICY: self._recommended, KEEP_EVERYTHING: self._everything}
        self._check(ready_made.get(rules, self._custom))
        self._tags.setText(", ".join("+".join(tags) for tags in policy.tags))
        self._combining[policy.rules].setChecked(True)
        has_spans = any(getattr(policy, within_field(period)) for period in Period if period != Period.LAST)
        self._limit.show_limit(policy.size_limit)
        self._show_more(has_spans or replace(policy, size_limit=0) != rules)
        self._fill()

    def check_input(self) -> None:
        """Raises `InvalidInput` if something was typed that `policy` cannot hold."""
        if self._limit.limit is None:
            raise InvalidInput(tr("Enter the size limit as a number above zero, such as 400."))

    def show_limit(self, limit: int) -> None:
        """Replaces the size limit alone."""
        self.policy = replace(self.policy, size_limit=limit)
        self._limit.show_limit(limit)

    def follow_automatic(self, automatic: QCheckBox) -> None:
        """Takes the tick that applies the rules after each backup, to say that a limit needs it."""
        automatic.toggled.connect(self._limit.show_automatic)
        self._limit.show_automatic(automatic.isChecked())

    def choose_custom(self) -> None:
        """Unfolds the rules, as a click on Custom does."""
        self._choose(self._custom)

    def show_mistake(self, text: str) -> None:
        """Says why the policy cannot be used. Without a text, the policy is valid and is described."""
        self._mistake.say(text, Tone.BAD)
        self._summary.setText("" if text else tell_policy(self.policy))
        self._everything.describe(
            tr("As much as fits within the limit")
            if self.policy.size_limit
            else tr("Nothing is ever forgotten")
        )

    def _lay_out(self) -> None:
        marks = period_marks()
        counts = (
            row(Symbol(12, "dot", marks[period].tone), (Label(field.accessibleName(), wrap=True), 1), field)
            for period, field in self._counts.items()
        )
        recent, *spans = self._spans.values()
        self._rules = box(
            column(
                4,
                Label(tr("How many to keep"), "strong"),
                _hint(tr("Type a number, “off” or “all”.")),
                *counts,
                4,
                recent,
                spacing=4,
            )
        )
        self._more_rules = box(column(Label(self._preset.accessibleName()), self._preset, *spans))
        self._more = box(
            column(
                Label(tr("How the counts combine"), "strong"),
                self._combining[Rules.CASCADE],
                _hint(tr("The weeks start where the days end, so your backups reach further back.")),
                self._combining[Rules.OVERLAP],
                _hint(
                    tr(
                        "One snapshot can count as daily and as weekly, so fewer are kept. "
                        "Choose this if the program restic also forgets snapshots here."
                    )
                ),
                6,
                Label(self._tags.accessibleName(), "strong"),
                self._tags,
                _hint(tr("These are kept too. Put commas between tags. “a+b” means both tags.")),
                6,
                self._more_rules,
                spacing=4,
            )
        )
        parts = (
            *self._cards,
            self._rules,
            self._limit,
            row(self._more_button, None),
            self._more,
            self._summary,
            None,
        )
        self._area = scrolling(column(*parts, margins=(0, 0, 8, 0)))
        self.setLayout(column((self._area, 1), self._mistake))

    def _toggle_more(self) -> None:
        self._show_more(self._more.isHidden())
        # The scroll bar gets its new range only after the layout has run.
        bar = self._area.verticalScrollBar()
        QTimer.singleShot(
            50, self, lambda: bar.setValue(0 if self._more.isHidden() else self._more_button.y())
        )

    def _show_more(self, shown: bool) -> None:
        self._more.setVisible(shown)
        self._more_button.setText(tr("Fewer options") if shown else tr("More options"))

    def _check(self, chosen: ChoiceCard) -> None:
        """Checks a card, and makes it the one that Tab stops at."""
        chosen.setChecked(True)
        for card in self._cards:
            card.setFocusPolicy(Qt.FocusPolicy.StrongFocus if card is chosen else Qt.FocusPolicy.ClickFocus)

    def _choose(self, card: ChoiceCard) -> None:
        self._check(card)
        ready_made = {self._recommended: DEFAULT_POLICY, self._everything: KEEP_EVERYTHING}
        self._take_rules(ready_made.get(card, self._custom_rules))

    def _take_rules(self, rules: Policy) -> None:
        """Replaces the counts and spans. The tags, the limit and the way that counts combine stay."""
        old = self.policy
        self.policy = replace(rules, tags=old.tags, rules=old.rules, size_limit=old.size_limit)
        self._fill()
        self.changed.emit()

    def _fill(self) -> None:
        self._is_filling = True
        for period in Period:
            self._counts[period].show_number(getattr(self.policy, period))
            self._spans[period].show_span(getattr(self.policy, within_field(period)))
        self._is_filling = False
        for custom_only in (self._rules, self._more_rules, self._summary):
            custom_only.setVisible(self._custom.isChecked())
        self._note_custom_rules()

    def _edit(self, field: str, value: Any) -> None:
        if not self._is_filling:
            self.policy = replace(self.policy, **{field: value})
            self._note_custom_rules()
            self.changed.emit()

    def _note_custom_rules(self) -> None:
        if self._custom.isChecked():
            self._custom_rules = rules = _rules_of(self.policy)
            known = list(presets().values())
            self._preset.setCurrentIndex(known.index(rules) if rules in known else -1)


def _rules_of(policy: Policy) -> Policy:
    """The policy's counts and spans alone, which is what a card or a preset sets."""
    return replace(policy, tags=(), rules=Rules.CASCADE, size_limit=0)


def _parse_tags(text: str) -> tuple[tuple[str, ...], ...]:
    lists = (tuple(filter(None, map(str.strip, part.split("+")))) for part in text.split(","))
    return tuple(filter(None, lists))


def _hint(text: str) -> Label:
    return Label(text, "muted", wrap=True)


def _count_names() -> dict[Period, str]:
    return {
        Period.LAST: tr("Latest snapshots"),
        Period.HOURLY: tr("Hourly snapshots"),
        Period.DAILY: tr("Daily snapshots"),
        Period.WEEKLY: tr("Weekly snapshots"),
        Period.MONTHLY: tr("Monthly snapshots"),
        Period.YEARLY: tr("Yearly snapshots"),
    }


def _span_names() -> dict[Period, str]:
    return {
        Period.LAST: tr("Also keep everything from the last"),
        Period.HOURLY: tr("Also keep one an hour from the last"),
        Period.DAILY: tr("Also keep one a day from the last"),
        Period.WEEKLY: tr("Also keep one a week from the last"),
        Period.MONTHLY: tr("Also keep one a month from the last"),
        Period.YEARLY: tr("Also keep one a year from the last"),
    }
