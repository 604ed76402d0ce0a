"""A splitter that remembers its sizes."""

from PySide6.QtCore import QByteArray, QSettings, Qt
from PySide6.QtWidgets import QSplitter, QWidget


class Splitter(QSplitter):
    def __init__(
        self,
        store: QSettings,
        name: str,
        *panes: tuple[QWidget, int],
        orientation: Qt.Orientation = Qt.Orientation.Horizontal,
    ) -> None:
        """Takes each pane with its initial size. The largest pane grows with the window."""
        super().__init__(orientation, childrenCollapsible=False, handleWidth=1)
        sizes = [size for _, size in panes]
        for pane, _ in panes:
            self.addWidget(pane)
        self.setStretchFactor(sizes.index(max(sizes)), 1)
        self.setSizes(sizes)
        if isinstance(state := store.value(name), QByteArray):
            self.restoreState(state)
        self.splitterMoved.connect(lambda: store.setValue(name, self.saveState()))
