"""The list of other drives that are mounted inside the folders to back up."""

from PySide6.QtCore import QSignalBlocker, QSize, Qt, Signal
from PySide6.QtWidgets import QTreeWidget, QTreeWidgetItem, QWidget

from engine.plans.selection import InnerMount, inner_mounts
from engine.plans.settings import Selection
from engine.translation import tr
from gui.widgets import words
from gui.widgets.labels import Label
from gui.widgets.layout import column, named, styled
from gui.workers.tasks import BackgroundQuery, Workers

ROWS_WITHOUT_SCROLLING = 3
MIN_ROW_HEIGHT = 24  # the tick box and its padding, however small the font is


class MountList(QWidget):
    """Shows a tick box for each such drive, and hides itself if there is none."""

    chosen = Signal(object, bool)  # an `InnerMount`, and whether it is ticked

    def __init__(self, workers: Workers) -> None:
        super().__init__()
        self._mounts: list[InnerMount] = []
        self._looking = BackgroundQuery(self, workers)
        self._list = named(styled(QTreeWidget(), look="box"), tr("Other drives"))
        self._list.setHeaderHidden(True)
        self._list.setRootIsDecorated(False)
        self._list.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self._list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self._list.itemChanged.connect(self._toggle)
        question = Label(tr("Other drives appear inside these folders. Tick the ones to back up."), wrap=True)
        self.setLayout(column(4, question, self._list))
        self.hide()

    def show_selection(self, selection: Selection) -> None:
        self._looking.ask(lambda _: inner_mounts(selection), self._fill, lambda _: self._fill([]))

    def _fill(self, mounts: list[InnerMount]) -> None:
        self._mounts, current = mounts, self._list.currentIndex().row()
        height = max(MIN_ROW_HEIGHT, self.fontMetrics().height() + 6)
        with QSignalBlocker(self._list):
            self._list.clear()
            for mount in mounts:
                path = words.path(mount.path)
                text = tr("{path} (on the network)", path=path) if mount.is_network else path
                item = QTreeWidgetItem(self._list, [text])
                item.setSizeHint(0, QSize(0, height))
                item.setToolTip(0, words.tip(words.name(mount.path)))
                item.setCheckState(0, Qt.CheckState.Checked if mount.is_included else Qt.CheckState.Unchecked)
            self._list.setCurrentIndex(self._list.model().index(current, 0))
        if mounts:
            self._list.ensurePolished()
            rows = min(len(mounts), ROWS_WITHOUT_SCROLLING)
            self._list.setFixedHeight(rows * height + 2 * self._list.frameWidth() + 2)
        self.setVisible(bool(mounts))

    def _toggle(self, item: QTreeWidgetItem) -> None:
        mount = self._mounts[self._list.indexOfTopLevelItem(item)]
        self.chosen.emit(mount, item.checkState(0) == Qt.CheckState.Checked)
