"""The table of a snapshot's files, with their size, date and change."""

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QKeyEvent, QResizeEvent

from engine.format.snapshot import Snapshot
from engine.format.tree import FILE
from engine.history.changes import Change
from engine.history.disk_changes import FolderScan
from engine.history.listing import Order, SortKey
from engine.history.tree_store import Amount
from engine.history.trees import ROOT
from engine.translation import tr
from gui.widgets import words
from gui.widgets.file_types import instant, symbol_of, tell_change, was_skipped
from gui.widgets.outline import Row
from gui.widgets.outline_table import OutlineTable
from gui.widgets.table import Column
from gui.widgets.theme import Tone

_SORT_KEYS = (SortKey.NAME, SortKey.SIZE, SortKey.TIME, SortKey.CHANGE)
_WIDTH_FOR_ALL_COLUMNS = 480


def _modified(row: Row) -> str:
    if (ns := instant(row.mtime)) is None:
        return ""
    day = words.local(ns).date()
    return words.clock(ns) if day == words.today() else words.day(day)


def _exact_time(row: Row) -> str:
    return "" if (ns := instant(row.mtime)) is None else words.exact_moment(ns)


def _explain_mark(row: Row) -> str:
    if row.change == Change.UNSEEN:
        return tr("Backstay cannot tell whether it still exists: its drive or folder cannot be read.")
    if row.change == Change.ABSENT:
        return tr("This snapshot was made on another computer. This one has nothing at that place.")
    if holder := row.listing.holders.get(row.name):
        return tr("Last backed up {when}", when=words.moment_in_sentence(holder.time.ns))
    return tr("It is on this computer, but not in this snapshot.") if row.name in row.listing.holders else ""


class FileTable(OutlineTable):
    reordered = Signal()

    def __init__(self) -> None:
        columns: list[Column[Row]] = [
            Column(
                tr("Name"),
                lambda row: words.name(row.name),
                tone=lambda row: Tone.MUTED if row.change == Change.DELETED else Tone.TEXT,
                symbol=lambda row: symbol_of(row.name, row.type),
            ),
            Column(tr("Size"), self._size, 8, self._exact_size, Tone.MUTED, right=True),
            Column(tr("Modified"), _modified, 10, _exact_time, Tone.MUTED),
            Column(
                tr("Change"),
                lambda row: self.mark_of(row)[0],
                12,
                _explain_mark,
                lambda row: self.mark_of(row)[1],
            ),
        ]
        super().__init__(tr("Files"), columns, several=True)
        self.snapshot: Snapshot | None = None
        self.amounts: dict[bytes, Amount] = {}  # the folders' sizes, which are loaded later
        self.scan: FolderScan | None = None  # what the folders hold, which is also loaded later
        header = self.horizontalHeader()
        header.setSectionsClickable(True)
        header.setSortIndicatorShown(True)
        header.setSortIndicator(0, Qt.SortOrder.AscendingOrder)
        header.sortIndicatorChanged.connect(self.reordered)
        self.show_changes(False)

    @property
    def order(self) -> Order:
        header = self.horizontalHeader()
        return Order(
            _SORT_KEYS[header.sortIndicatorSection()],
            header.sortIndicatorOrder() == Qt.SortOrder.DescendingOrder,
        )

    def show_changes(self, shown: bool) -> None:
        """Shows or hides the Change column, which replaces Modified in a narrow table."""
        self.setColumnHidden(3, not shown)
        self.setColumnHidden(2, shown and self.width() < _WIDTH_FOR_ALL_COLUMNS)

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self.show_changes(not self.isColumnHidden(3))

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Escape:
            self.clearSelection()
        else:
            super().keyPressEvent(event)

    def holder_of(self, path: bytes) -> Snapshot | None:
        """The snapshot from which a row can be read. None if only this computer has it."""
        folder, _, name = path.rpartition(b"/")
        return self.outline.listings[folder or ROOT].holders.get(name, self.snapshot)

    def mark_of(self, row: Row) -> tuple[str, Tone]:
        if row.listing.holders.get(row.name) and was_skipped(self.snapshot, row.path):
            return tr("Skipped"), Tone.WARNING
        if self.scan and row.is_dir and row.change <= Change.CHANGED:
            counts = self.scan.counts.get(row.path)
            if row.path in self.scan.holding_deleted or (counts and counts[Change.DELETED]):
                return tr("Some deleted"), Tone.BAD
            if counts:
                return tell_change(Change.UNSEEN if set(counts) == {Change.UNSEEN} else Change.CHANGED)
        return tell_change(row.change)

    def _size(self, row: Row) -> str:
        if amount := self.amounts.get(row.path) if row.is_dir else None:
            return words.size(amount.size)
        return words.size(row.size) if row.type == FILE else ""

    def _exact_size(self, row: Row) -> str:
        if amount := self.amounts.get(row.path) if row.is_dir else None:
            return words.dotted(words.files(amount.files), words.exact_size(amount.size))
        return words.exact_size(row.size) if row.type == FILE else ""
