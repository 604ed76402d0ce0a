"""A splitter that remembers its sizes, and folds its side panes away when it is narrow."""

from PySide6.QtCore import QByteArray, QEvent, QObject, QSettings, QSize, Qt, Signal
from PySide6.QtGui import QColor, QKeyEvent, QMouseEvent, QPainter, QPaintEvent, QResizeEvent
from PySide6.QtWidgets import QAbstractItemView, QApplication, QSplitter, QWidget

from gui.widgets import theme
from gui.widgets.buttons import button
from gui.widgets.layout import box, column, named, row

_SHADE = QColor(0, 0, 0, 70)
_MIN_DRAWER_WIDTH = 280


class SidePane(QWidget):
    """A pane of a `Splitter` that can be folded away. `button` then shows it on top of the main pane.

    The owner places the button, and shows it while the splitter is folded.
    """

    def __init__(self, content: QWidget, name: str, symbol: str) -> None:
        super().__init__()
        self.content = content
        self.button = named(button(name, lambda: None), name)
        self.button.setIcon(theme.icon(symbol))
        self.button.setCheckable(True)
        self._layout = column(content)
        self.setLayout(self._layout)

    def close_drawer(self) -> None:
        self.button.setChecked(False)

    def unfold(self) -> None:
        self.close_drawer()
        self._layout.addWidget(self.content)
        self.show()


class _Drawer(QWidget):
    """Shades the main pane, and shows a folded pane at its edge. Escape or a click beside it closes it."""

    def __init__(self, main: QWidget, side: SidePane, *, is_first: bool) -> None:
        super().__init__(main)
        self._main, self._side = main, side
        self._holder = column()
        self._sheet = box(self._holder)
        self._sheet.setAutoFillBackground(True)
        self.setLayout(row(self._sheet, None) if is_first else row(None, self._sheet))
        self.hide()
        main.installEventFilter(self)
        side.button.toggled.connect(self._show_or_hide)
        if isinstance(app := QApplication.instance(), QApplication):
            app.focusChanged.connect(self._follow_focus)

    def take_pane(self) -> None:
        self._side.hide()
        self._holder.addWidget(self._side.content)
        self._sheet.setMinimumWidth(min(_MIN_DRAWER_WIDTH, self._side.content.maximumWidth()))

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if isinstance(event, QResizeEvent):
            self.resize(event.size())
        return False

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), _SHADE)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if not self._sheet.geometry().contains(event.position().toPoint()):
            self._side.close_drawer()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Escape:
            self._side.close_drawer()
        else:
            super().keyPressEvent(event)

    def _show_or_hide(self, is_open: bool) -> None:
        if not is_open and (focused := self.window().focusWidget()) and self.isAncestorOf(focused):
            self._side.button.setFocus()
        self.setVisible(is_open)
        if is_open:
            self.resize(self._main.size())
            self.raise_()
            lists = (each for each in self.findChildren(QAbstractItemView) if each.isVisible())
            next(lists, self._side.content).setFocus()

    def _follow_focus(self, _: QWidget | None, focused: QWidget | None) -> None:
        """Closes when the focus moves to something that the drawer covers."""
        is_in_main = focused and self.isVisible() and self._main.isAncestorOf(focused)
        if focused and is_in_main and not self.isAncestorOf(focused) and focused is not self._side.button:
            self._side.close_drawer()


class Splitter(QSplitter):
    folded = Signal(bool)

    def __init__(
        self,
        store: QSettings,
        name: str,
        *panes: tuple[QWidget, int],
        orientation: Qt.Orientation = Qt.Orientation.Horizontal,
        fold_below: int = 0,
    ) -> None:
        """Takes each pane with its initial size. The largest is the main pane, which grows with the window.

        Each `SidePane` is folded away while the width is below `fold_below`, or too small for all panes.
        """
        super().__init__(orientation, childrenCollapsible=False, handleWidth=1)
        self.is_folded = False
        self._fold_below = fold_below
        sizes = [size for _, size in panes]
        for pane, _ in panes:
            self.addWidget(pane)
        main = sizes.index(max(sizes))
        self._main = panes[main][0]
        self._drawers = {
            pane: _Drawer(self._main, pane, is_first=number < main)
            for number, (pane, _) in enumerate(panes)
            if isinstance(pane, SidePane)
        }
        self.setStretchFactor(main, 1)
        self.setSizes(sizes)
        if isinstance(state := store.value(name), QByteArray):
            self.restoreState(state)
        self.splitterMoved.connect(lambda: store.setValue(name, self.saveState()))

    def minimumSizeHint(self) -> QSize:
        # Ask only for the folded width. A window manager would not otherwise make the window narrow enough.
        size = super().minimumSizeHint()
        return QSize(self._main.minimumSizeHint().width(), size.height()) if self._drawers else size

    def resizeEvent(self, event: QResizeEvent) -> None:
        if self._drawers:
            panes = (self._main, *(side.content for side in self._drawers))
            needed = sum(pane.minimumWidth() or pane.minimumSizeHint().width() for pane in panes)
            self._set_folded(self.width() < max(self._fold_below, needed + len(self._drawers)))
        super().resizeEvent(event)

    def _set_folded(self, is_folded: bool) -> None:
        if is_folded != self.is_folded:
            self.is_folded = is_folded
            for side, drawer in self._drawers.items():
                if is_folded:
                    drawer.take_pane()
                else:
                    side.unfold()
            self.folded.emit(is_folded)
