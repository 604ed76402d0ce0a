"""The bar above the files that chooses a snapshot to compare with, and sums up the differences."""

from collections.abc import Sequence

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QComboBox, QWidget

from engine.format.snapshot import Snapshot
from engine.history.changes import Change, Totals
from engine.history.versions import previous_of
from engine.translation import tr
from gui.widgets import words
from gui.widgets.buttons import tick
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
        self.choice.setMinimumWidth(self.fontMetrics().horizontalAdvance(tr("Compare with previous")) + 42)
        self.deleted = tick(tr("Show deleted"))
        self.deleted.setToolTip(tr("Also show files that are only in earlier snapshots"))
        self.only_changes = tick(tr("Only changes"))
        self.only_changes.setToolTip(tr("Hide files that are the same in both snapshots"))
        self.totals = ElidedLabel(look="muted")
        self.setLayout(
            column(
                row((self.choice, 9), self.deleted, self.only_changes, None, spacing=10),
                self.totals,
                spacing=6,
            )
        )
        self.totals.hide()
        self.choice.activated.connect(self._choice_changed)
        self.deleted.clicked.connect(self.changed)
        self.only_changes.clicked.connect(self._only_changes_clicked)

    def show_snapshots(self, snapshots: Sequence[Snapshot]) -> None:
        if snapshots != self._snapshots or not self.choice.count():
            position, chosen = self.choice.currentIndex(), self.choice.currentData()
            self._snapshots = snapshots
            self.choice.clear()
            self.choice.addItems([tr("No comparison"), tr("Compare with previous")])
            moments = words.distinct_moments([snapshot.time.ns for snapshot in snapshots])
            for snapshot, when in zip(reversed(snapshots), reversed(moments), strict=True):
                self.choice.addItem(tr("With {when}", when=when), snapshot.id)
            self.choice.setCurrentIndex(max(self.choice.findData(chosen) if chosen else position, _OFF))

    def against(self, snapshot: Snapshot) -> Snapshot | None:
        """The snapshot to compare `snapshot` with, or None if there is none or comparing is off."""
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
        files, sizes = totals.files, totals.sizes
        new, changed, gone = files[Change.NEW], files[Change.CHANGED], files[Change.DELETED]
        metadata = files[Change.METADATA]
        texts = {
            Change.NEW: words.plural("{n} new", "{n} new", new),
            Change.CHANGED: words.plural("{n} changed", "{n} changed", changed),
            Change.DELETED: words.plural("{n} deleted", "{n} deleted", gone)
            if is_complete
            else words.plural("{n} deleted or skipped", "{n} deleted or skipped", gone),
        }
        parts = [f"{text} ({words.size(sizes[change])})" for change, text in texts.items() if files[change]]
        if metadata:
            parts.append(words.plural("{n} with changed properties", "{n} with changed properties", metadata))
        self.say(words.dotted(*parts) or tr("The files in this folder are the same in both snapshots."))

    def _only_changes_clicked(self) -> None:
        if self.only_changes.isChecked() and self.choice.currentIndex() == _OFF:
            self.choice.setCurrentIndex(_PREVIOUS)
        self.changed.emit()

    def _choice_changed(self) -> None:
        if self.choice.currentIndex() == _OFF:
            self.only_changes.setChecked(False)
        self.changed.emit()
