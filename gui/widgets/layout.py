"""A short way to lay widgets out and give them their look."""

from typing import TypeVar

from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QBoxLayout,
    QFrame,
    QHBoxLayout,
    QLayout,
    QScrollArea,
    QVBoxLayout,
    QWidget,
)

L = TypeVar("L", bound=QBoxLayout)
W = TypeVar("W", bound=QWidget)

# In a row or column: None is empty room that stretches, a number is a gap, and a pair gives a stretch.
Part = QWidget | QLayout | tuple[QWidget | QLayout, int] | int | None
Margins = int | tuple[int, int, int, int]


def row(*parts: Part, spacing: int = 8, margins: Margins = 0) -> QHBoxLayout:
    return _fill(QHBoxLayout(), parts, spacing, margins)


def column(*parts: Part, spacing: int = 8, margins: Margins = 0) -> QVBoxLayout:
    return _fill(QVBoxLayout(), parts, spacing, margins)


def _fill(layout: L, parts: tuple[Part, ...], spacing: int, margins: Margins) -> L:
    layout.setSpacing(spacing)
    layout.setContentsMargins(*((margins,) * 4 if isinstance(margins, int) else margins))
    for part in parts:
        item, stretch = part if isinstance(part, tuple) else (part, 0)
        if item is None:
            layout.addStretch(1)
        elif isinstance(item, int):
            layout.addSpacing(item)
        elif isinstance(item, QLayout):
            layout.addLayout(item, stretch)
        else:
            layout.addWidget(item, stretch)
    return layout


def styled(widget: W, **properties: str) -> W:
    """Sets what the style sheet selects by: `look` and `tone`."""
    for name, value in properties.items():
        widget.setProperty(name, str(value))
    if widget.testAttribute(Qt.WidgetAttribute.WA_WState_Polished):
        widget.style().unpolish(widget)
        widget.style().polish(widget)
    return widget


def named(widget: W, name: str) -> W:
    """Sets the name that screen readers speak."""
    widget.setAccessibleName(name)
    return widget


def box(layout: QLayout, look: str = "") -> QFrame:
    frame = styled(QFrame(), look=look)
    frame.setLayout(layout)
    return frame


def card(*parts: Part, spacing: int = 8, margins: Margins = 16) -> QFrame:
    return box(column(*parts, spacing=spacing, margins=margins), "card")


def rule() -> QFrame:
    line = styled(QFrame(), look="rule")
    line.setFixedHeight(1)
    return line


def scrolling(layout: QLayout) -> QScrollArea:
    area = QScrollArea(widgetResizable=True)
    area.setWidget(box(layout))
    area.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    return area
