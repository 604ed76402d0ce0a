"""Buttons, check boxes and context menu entries."""

from collections.abc import Callable, Iterable

from PySide6.QtCore import Qt
from PySide6.QtGui import QAction, QKeyEvent, QKeySequence
from PySide6.QtWidgets import QButtonGroup, QCheckBox, QMenu, QPushButton, QRadioButton, QToolButton, QWidget

from gui.widgets import theme
from gui.widgets.layout import named, styled


class _Button(QPushButton):
    def keyPressEvent(self, event: QKeyEvent) -> None:
        # Qt would ignore Enter in a window, and in a dialog press the default even with Cancel in focus.
        if event.key() not in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            super().keyPressEvent(event)
        elif not event.isAutoRepeat():
            self.click()


def button(text: str, action: Callable[[], object], look: str = "") -> QPushButton:
    result = styled(_Button(text, autoDefault=False), look=look)
    result.clicked.connect(lambda: action())
    if look == "link":
        result.setCursor(Qt.CursorShape.PointingHandCursor)
    return result


def text_link(text: str, action: Callable[[], object]) -> QPushButton:
    """A link without room at its sides, so that it lines up with the text above it."""
    result = button(text, action, "link")
    result.setStyleSheet("padding: 2px 0; border-width: 1px 0; border-radius: 0; text-align: left")
    return result


def tool_button(symbol: str, name: str, action: Callable[[], object]) -> QToolButton:
    result = named(QToolButton(), name)
    result.setIcon(theme.icon(symbol))
    result.setToolTip(name)
    result.clicked.connect(lambda: action())
    return result


def tick(text: str, checked: bool = False) -> QCheckBox:
    result = QCheckBox(text)
    result.setChecked(checked)
    return result


def one_of(parent: QWidget, choices: Iterable[QRadioButton]) -> QButtonGroup:
    """Groups radio buttons. Tab stops at the chosen one, and the arrow keys lead to the others."""
    group = QButtonGroup(parent)
    for choice in choices:
        group.addButton(choice)
    # Qt moves the stop only when a choice is made, and not for the one that is there at the start.
    if chosen := group.checkedButton():
        for other in group.buttons():
            other.setFocusPolicy(Qt.FocusPolicy.StrongFocus if other is chosen else Qt.FocusPolicy.ClickFocus)
    return group


def add_action(widget: QWidget, text: str, action: Callable[[], object], keys: str = "") -> QAction:
    """Adds an entry to the widget's context menu. Its keys work while the widget has the focus."""
    entry = QAction(text, widget)
    entry.setShortcut(QKeySequence(keys))
    entry.setShortcutContext(Qt.ShortcutContext.WidgetWithChildrenShortcut)
    entry.triggered.connect(lambda: action())
    widget.addAction(entry)
    widget.setContextMenuPolicy(Qt.ContextMenuPolicy.ActionsContextMenu)
    return entry


def menu_button(name: str, source: QWidget) -> QToolButton:
    """A button that shows the context menu of `source`, for people who do not right-click."""
    result = tool_button("more", name, lambda: None)
    result.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
    result.setMenu(menu := QMenu(result))
    menu.aboutToShow.connect(lambda: menu.addActions(source.actions()))
    return result
