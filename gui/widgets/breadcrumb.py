"""The path bar: a link for each folder from the top of a snapshot to the one shown."""

import posixpath
from functools import partial

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QMenu, QToolButton, QWidget

from engine.history.trees import ROOT, ancestors, is_inside
from engine.translation import tr
from gui.widgets import words
from gui.widgets.buttons import button, tool_button
from gui.widgets.labels import ElidedLabel, Label
from gui.widgets.layout import named, row

ROOM_PER_LINK = 140


class Breadcrumb(QWidget):
    moved = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self._folder = ROOT
        self.up = tool_button("up", tr("Parent folder"), self.go_up)
        self._last_stop: QWidget = self.up
        self._crumbs = row(spacing=1)
        self.setLayout(row(self.up, (self._crumbs, 1), spacing=4))

    def go_up(self) -> None:
        if self._folder != ROOT:
            self.moved.emit(posixpath.dirname(self._folder))

    def show_folder(self, folder: bytes, top: bytes) -> None:
        self._folder = folder
        self.up.setEnabled(folder != ROOT)
        while item := self._crumbs.takeAt(0):
            if widget := item.widget():
                widget.hide()
                widget.deleteLater()
        self._last_stop = self.up
        above = list(ancestors(folder))
        links = [path for path in above[: max(self.width() // ROOM_PER_LINK, 1)] if is_inside(path, top)]
        if hidden := above[len(links) :]:
            more = named(
                QToolButton(popupMode=QToolButton.ToolButtonPopupMode.InstantPopup), tr("Folders above")
            )
            more.setText("…")
            more.setMenu(menu := QMenu(more))
            for path in hidden:
                menu.addAction(words.caption(_title(path)), partial(self.moved.emit, path))
            self._add(more)
        for path in reversed(links):
            text = self.fontMetrics().elidedText(_title(path), Qt.TextElideMode.ElideMiddle, 80)
            self._add(button(words.caption(text), partial(self.moved.emit, path), "link"))
        self.here = ElidedLabel(_title(folder), "strong", Qt.TextElideMode.ElideMiddle)
        self._crumbs.addWidget(self.here, 1)

    def _add(self, crumb: QWidget) -> None:
        self._crumbs.addWidget(crumb)
        self._crumbs.addWidget(Label("› ", "muted"))
        # A new widget would come last in the tab order.
        self.setTabOrder(self._last_stop, crumb)
        self._last_stop = crumb


def _title(path: bytes) -> str:
    return tr("All files") if path == ROOT else words.name(posixpath.basename(path))
