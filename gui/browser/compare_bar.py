"""What to compare the snapshot with, and the totals of that."""

from collections.abc import Sequence

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QComboBox, QWidget

from engine.format.snapshot import Snapshot
from engine.history.changes import Change, Totals
from engine.history.versions import previous_of
from engine.translation import tr
from gui.widgets import words
from gui.widgets.buttons import tick
from gui.widgets.file_types import tell_change
from gui.widgets.labels import ElidedLabel
from gui.widgets.layout import column, named, row

_OFF, _PREVIOUS = range(2)


class CompareBar(QWidget):
    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self._snapshots: Sequence[Snapshot] = ()
        self.choice = named(QComboBox(maxVisibleItems=16), tr("Compare with"))
        self.choice.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.choice.setMaximumWidth(210)
        self.choice.setMinimumWidth(self.fontMetrics().horizontalAdvance(tr("With the previous")) + 42)
        self.deleted = tick(tr("Deleted files"))
        self.only_changes = tick(tr("Only changes"))
        self.totals = ElidedLabel(look="muted")
        self.setLayout(
            column(
                row((self.choice, 9), self.deleted, self.only_changes, None, spacing=10),
                self.totals,
                spacing=6,
            )
        )
        self.totals.hide()
        self.choice.activated.connect(self._follow)
        self.deleted.clicked.connect(self.changed)
        self.only_changes.clicked.connect(self._ask_for_comparison)

    def show_snapshots(self, snapshots: Sequence[Snapshot]) -> None:
        if snapshots != self._snapshots or not self.choice.count():
            position, chosen = self.choice.currentIndex(), self.choice.currentData()
            self._snapshots = snapshots
            self.choice.clear()
            self.choice.addItems([tr("No comparison"), tr("With the previous")])
            for snapshot in reversed(snapshots):
                self.choice.addItem(tr("With {when}", when=words.moment(snapshot.time.ns)), snapshot.id)
            self.choice.setCurrentIndex(max(self.choice.findData(chosen) if chosen else position, _OFF))

    def against(self, snapshot: Snapshot) -> Snapshot | None:
        if self.choice.currentIndex() == _PREVIOUS:
            return previous_of(snapshot, self._snapshots)
        chosen = self.choice.currentData()
        return next((each for each in self._snapshots if each.id == chosen), None) if chosen else None

    def show_only_changes(self) -> None:
        self.choice.setCurrentIndex(_PREVIOUS)
        self.only_changes.setChecked(True)
        self.changed.emit()

    def say(self, text: str) -> None:
        self.totals.setText(text)
        self.totals.setVisible(self.choice.currentIndex() != _OFF)

    def show_totals(self, totals: Totals, *, is_complete: bool) -> None:
        doubts = {} if is_complete else {Change.DELETED: tr("deleted or skipped")}
        parts = [
            f"{totals.files[change]:,} {doubts.get(change) or tell_change(change)[0].lower()}"
            + (f" ({words.size(totals.sizes[change])})" if change != Change.METADATA else "")
            for change in (Change.NEW, Change.CHANGED, Change.DELETED, Change.METADATA)
            if totals.files[change]
        ]
        self.say(words.dotted(*parts) or tr("No file in this folder differs."))

    def _ask_for_comparison(self) -> None:
        if self.only_changes.isChecked() and self.choice.currentIndex() == _OFF:
            self.choice.setCurrentIndex(_PREVIOUS)
        self.changed.emit()

    def _follow(self) -> None:
        if self.choice.currentIndex() == _OFF:
            self.only_changes.setChecked(False)
        self.changed.emit()
