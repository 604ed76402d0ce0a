"""Shows a folder as a list or as a grid, and remembers which."""

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QStackedWidget

from engine.translation import tr
from gui.browser.file_grid import FileGrid
from gui.browser.file_table import FileTable
from gui.preview.thumbnails import Thumbnails
from gui.state.scope import Scope
from gui.widgets import theme
from gui.widgets.buttons import tool_button
from gui.widgets.outline import Outline

_SETTING = "browser_view"


class FileViews(QStackedWidget):
    """The owner places `toggle`."""

    switched = Signal()

    def __init__(self, scope: Scope) -> None:
        super().__init__()
        self._store = scope.workspace.window_state
        self.table = FileTable()
        self.grid = FileGrid(self.table, Thumbnails.of(scope))
        self.toggle = tool_button("grid", "", self._switch)
        self.addWidget(self.table)
        self.addWidget(self.grid)
        self._show(is_grid=self._store.value(_SETTING) == "grid")

    @property
    def is_grid(self) -> bool:
        return self.currentWidget() is self.grid

    def focus(self) -> None:
        (self.grid if self.is_grid else self.table).setFocus()

    def show_outline(self, outline: Outline, selected: list[bytes], *, reveal: bool) -> None:
        has_moved = outline.folder != self.table.outline.folder
        self.table.show_outline(outline, selected, reveal=reveal)
        if has_moved:
            self.grid.scrollToTop()
        if has_moved or reveal:
            self.grid.reveal_selection()

    def select(self, path: bytes) -> None:
        self.table.select(self.table.outline.numbers([path]))
        self.grid.reveal_selection()

    def repaint_marks(self) -> None:
        for view in (self.table, self.grid):
            view.viewport().update()

    def _switch(self) -> None:
        self._show(is_grid=not self.is_grid)
        self._store.setValue(_SETTING, "grid" if self.is_grid else "list")
        self.switched.emit()

    def _show(self, *, is_grid: bool) -> None:
        self.setCurrentWidget(self.grid if is_grid else self.table)
        name = tr("Show as a list") if is_grid else tr("Show as thumbnails")
        self.toggle.setIcon(theme.icon("list" if is_grid else "grid"))
        self.toggle.setAccessibleName(name)
        self.toggle.setToolTip(name)
