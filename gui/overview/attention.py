"""The card "Needs your attention": a plan's findings, each with the buttons that settle it."""

from collections.abc import Sequence
from functools import partial

from PySide6.QtCore import Signal
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QBoxLayout, QFrame, QWidget

from engine.plans.findings import Finding
from engine.translation import tr
from gui.overview.finding_words import SEVERITIES, tell_action, tell_finding
from gui.state.scope import Scope
from gui.widgets import words
from gui.widgets.buttons import button, text_link
from gui.widgets.labels import Label, Symbol
from gui.widgets.layout import column, row, rule, styled

SHOWN_AT_FIRST = 5
MIN_TEXT_WIDTH = 320


class AttentionCard(QFrame):
    chosen = Signal(object, object)  # an action, and its finding
    wants_kept_files = Signal(object)  # of an unseen path

    def __init__(self, scope: Scope) -> None:
        super().__init__()
        self._scope = scope
        self._findings: Sequence[Finding] = ()
        self._rows: dict[str, _Row] = {}
        self._is_unfolded = False
        self._list = column(spacing=0)
        self._more = text_link("", self._unfold)
        title = Label(tr("Needs your attention"), "strong")
        styled(self, look="card").setLayout(
            column(title, 10, self._list, row(self._more, None), spacing=0, margins=(16, 16, 16, 4))
        )

    def show_findings(self, findings: Sequence[Finding]) -> None:
        """Updates the rows. Unchanged ones are reused, so that no button vanishes during a click."""
        self._findings = findings
        shown = {each.key: each for each in (findings if self._is_unfolded else findings[:SHOWN_AT_FIRST])}
        for key, old in list(self._rows.items()):
            if key not in shown or shown[key].actions != old.finding.actions:
                self._list.removeWidget(self._rows.pop(key))
                old.hide()
                old.deleteLater()
        for position, (key, finding) in enumerate(shown.items()):
            if key not in self._rows:
                self._rows[key] = _Row(finding)
                self._rows[key].chosen.connect(self.chosen)
                self._rows[key].wants_kept_files.connect(self.wants_kept_files)
            if self._list.indexOf(self._rows[key]) != position:
                self._list.insertWidget(position, self._rows[key])
            self._rows[key].show_finding(finding, self._scope)
        self._more.setText(words.plural("Show all {n}", "Show all {n}", len(findings)))
        self._more.setVisible(len(shown) < len(findings))
        self.setVisible(bool(findings))

    def buttons(self) -> list[QWidget]:
        """All buttons, in the order for the Tab key."""
        rows = sorted(self._rows.values(), key=self._list.indexOf)
        return [*(each for row in rows for each in (row.kept, *row.buttons)), self._more]

    def _unfold(self) -> None:
        self._is_unfolded = True
        self.show_findings(self._findings)


class _Row(QWidget):
    chosen = Signal(object, object)
    wants_kept_files = Signal(object)

    def __init__(self, finding: Finding) -> None:
        super().__init__()
        self.finding = finding
        self._symbol = Symbol(22, disc=True)
        self._title = Label(look="strong", wrap=True)
        self._text = Label(look="muted", wrap=True, selectable=True)
        self.buttons = [button("", partial(self._choose, action)) for action in finding.actions]
        self.kept = text_link(
            tr("Show the kept files"), lambda: self.wants_kept_files.emit(self.finding.unseen)
        )
        text = column(self._title, self._text, row(self.kept, None), spacing=2)
        self._choices = row(*self.buttons, None)
        self._body = row((text, 1), self._choices, spacing=12)
        line = row(self._symbol, 4, (self._body, 1), margins=(0, 12, 0, 12))
        self.setLayout(column(rule(), line, spacing=0))

    def resizeEvent(self, event: QResizeEvent) -> None:
        """Moves the buttons below the text if they would leave it too little room."""
        is_narrow = self.width() - self._choices.sizeHint().width() < MIN_TEXT_WIDTH
        directions = QBoxLayout.Direction
        self._body.setDirection(directions.TopToBottom if is_narrow else directions.LeftToRight)

    def show_finding(self, finding: Finding, scope: Scope) -> None:
        self.finding = finding
        title, text = tell_finding(finding, scope)
        self._symbol.change(*SEVERITIES[finding.severity])
        self._title.setText(title)
        self._text.setText(text)
        self.kept.setVisible(bool(finding.unseen and finding.unseen.held))
        for action, each in zip(finding.actions, self.buttons, strict=True):
            each.setText(tell_action(action, finding))
            each.setAccessibleDescription(title)

    def _choose(self, action: object) -> None:
        self.chosen.emit(action, self.finding)
