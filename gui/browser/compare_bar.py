"""The bar above the files that chooses a snapshot to compare with, and sums up the differences."""

from collections import Counter
from collections.abc import Sequence

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QComboBox, QWidget

from engine.format.snapshot import Snapshot
from engine.history.changes import Change, Totals
from engine.history.disk_changes import FolderScan
from engine.history.listing import Listing
from engine.history.versions import previous_of
from engine.history.view import ViewOptions
from engine.translation import tr
from gui.widgets import words
from gui.widgets.buttons import tick
from gui.widgets.labels import ElidedLabel
from gui.widgets.layout import column, named, row

_OFF, _PREVIOUS, _DISK = range(3)


def _fixed_choices() -> list[str]:
    return [tr("No comparison"), tr("Compare with previous"), tr("With this computer now")]


class CompareBar(QWidget):
    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self._snapshots: Sequence[Snapshot] = ()
        self.choice = named(QComboBox(maxVisibleItems=16), tr("Compare with"))
        self.choice.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.choice.setMaximumWidth(210)
        longest = max(map(self.fontMetrics().horizontalAdvance, _fixed_choices()))
        self.choice.setMinimumWidth(longest + 42)
        self.deleted = tick(tr("Show deleted"))
        self.deleted.setToolTip(
            tr("Mark the files that are gone, also those that only earlier snapshots have")
        )
        self.only_changes = tick(tr("Only changes"))
        self.only_changes.setToolTip(tr("Hide files that are the same on both sides of the comparison"))
        self.totals = ElidedLabel(look="muted")
        self.setLayout(
            column(
                row((self.choice, 9), self.deleted, self.only_changes, None, spacing=6),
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
            for old in (each for each in self._snapshots if each.id == chosen):  # it may have a new ID
                same = (each.id for each in snapshots if each.as_stored.versions & old.as_stored.versions)
                chosen = next(same, chosen)
            self._snapshots = snapshots
            self.choice.clear()
            self.choice.addItems(_fixed_choices())
            moments = words.distinct_moments([snapshot.time.ns for snapshot in snapshots])
            for snapshot, when in zip(reversed(snapshots), reversed(moments), strict=True):
                self.choice.addItem(tr("With {when}", when=when), snapshot.id)
            self.choice.setCurrentIndex(max(self.choice.findData(chosen) if chosen else position, _OFF))

    @property
    def is_against_disk(self) -> bool:
        return self.choice.currentIndex() == _DISK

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
        self.totals.setVisible(bool(text))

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

    def show_scan(
        self, scan: FolderScan | None, options: ViewOptions, folder: bytes, listing: Listing
    ) -> None:
        """Sums up a folder when there is no second snapshot. `scan` is None until it has finished."""
        if options.against_disk and scan:
            self._show_disk_counts(scan.counts.get(folder, Counter()))
        elif options.against_disk:
            self.say(tr("Comparing…"))
        elif self.choice.currentIndex() != _OFF:
            self.say(tr("There is no earlier snapshot to compare with."))
        elif not scan:
            self.say(tr("Looking for deleted files…") if options.with_deleted else "")
        elif not options.is_own:
            self.say(tr("From another computer, so it is compared only with earlier snapshots."))
        elif folder in scan.holding_deleted or Change.DELETED in listing.changes.values():
            self.say(tr("Files that are struck through are no longer on this computer."))
        elif Change.UNSEEN in listing.changes.values():
            self.say(tr("Some files could not be checked. Is their drive connected?"))
        else:
            self.say(tr("No deleted files were found in this folder."))

    def _show_disk_counts(self, counts: Counter[Change]) -> None:
        texts = {
            Change.NEW: words.plural("{n} new", "{n} new", counts[Change.NEW]),
            Change.CHANGED: words.plural("{n} changed", "{n} changed", counts[Change.CHANGED]),
            Change.DELETED: words.plural("{n} deleted", "{n} deleted", counts[Change.DELETED]),
            Change.ABSENT: words.plural(
                "{n} not on this computer", "{n} not on this computer", counts[Change.ABSENT]
            ),
            Change.UNSEEN: words.plural(
                "{n} could not be checked", "{n} could not be checked", counts[Change.UNSEEN]
            ),
        }
        parts = [text for change, text in texts.items() if counts[change]]
        self.say(words.dotted(*parts) or tr("The files in this folder are the same on this computer."))

    def _only_changes_clicked(self) -> None:
        if self.only_changes.isChecked() and self.choice.currentIndex() == _OFF:
            self.choice.setCurrentIndex(_PREVIOUS)
        self.changed.emit()

    def _choice_changed(self) -> None:
        if self.choice.currentIndex() == _OFF:
            self.only_changes.setChecked(False)
        self.changed.emit()
