"""The rows along the bottom of the window that say whether a drive can be unplugged."""

from PySide6.QtWidgets import QFrame, QWidget

from engine.translation import tr
from gui.backup.unplugging import FinishedDrives, Unplugging
from gui.state.workspace import Workspace
from gui.widgets.buttons import button, tool_button
from gui.widgets.labels import Label, Symbol
from gui.widgets.layout import column, row, styled
from gui.widgets.notice import SIGNS


class DriveBar(QWidget):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self.setLayout(rows := column(spacing=0))
        FinishedDrives(workspace).added.connect(lambda each: rows.addWidget(_DriveRow(each)))


class _DriveRow(QFrame):
    def __init__(self, unplugging: Unplugging) -> None:
        super().__init__()
        self._unplugging = unplugging
        self._symbol, self._text = Symbol(20, "drive"), Label(wrap=True)
        self._eject = button(tr("Eject"), unplugging.eject)
        self._dismiss = tool_button("cross", tr("Dismiss"), unplugging.end)
        parts = (self._symbol, (self._text, 1), self._eject, self._dismiss)
        styled(self, look="foot").setLayout(row(*parts, margins=(16, 8, 16, 8)))
        unplugging.changed.connect(self._follow)
        unplugging.ended.connect(self.deleteLater)
        self.hide()

    def _follow(self) -> None:
        unplugging = self._unplugging
        self._text.setText(unplugging.text)
        self._symbol.change(SIGNS.get(unplugging.tone, "drive"), unplugging.tone)
        self._eject.setVisible(unplugging.can_eject)
        self._dismiss.setEnabled(unplugging.is_dismissable)
        self.setVisible(bool(unplugging.text))
