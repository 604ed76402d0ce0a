"""Labels, buttons and boxes in Backstay's look, and a short way to lay them out."""

from collections.abc import Callable
from typing import TypeVar

from PySide6.QtCore import QRectF, QSize, Qt
from PySide6.QtGui import QAction, QKeySequence, QPainter, QPaintEvent
from PySide6.QtWidgets import (
    QBoxLayout,
    QCheckBox,
    QFrame,
    QHBoxLayout,
    QLabel,
    QLayout,
    QMenu,
    QProgressBar,
    QPushButton,
    QScrollArea,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from gui.widgets import theme, words
from gui.widgets.theme import Tone

L = TypeVar("L", bound=QBoxLayout)
W = TypeVar("W", bound=QWidget)

# In a row or column: None is empty room that stretches, a number is a gap, and a pair gives a stretch.
Part = QWidget | QLayout | tuple[QWidget | QLayout, int] | int | None
Margins = int | tuple[int, int, int, int]

_FONTS = {"title": (1.5, True), "strong": (1.0, True), "subtitle": (1.15, True), "heading": (0.85, True)}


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
    """For screen readers."""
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


def button(text: str, action: Callable[[], object], look: str = "") -> QPushButton:
    result = styled(QPushButton(text, autoDefault=False), look=look)
    result.clicked.connect(lambda: action())
    if look == "link":
        result.setCursor(Qt.CursorShape.PointingHandCursor)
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


def add_action(widget: QWidget, text: str, action: Callable[[], object], keys: str = "") -> QAction:
    """An entry in the widget's context menu. Its keys work while the widget has the focus."""
    entry = QAction(text, widget)
    entry.setShortcut(QKeySequence(keys))
    entry.setShortcutContext(Qt.ShortcutContext.WidgetWithChildrenShortcut)
    entry.triggered.connect(lambda: action())
    widget.addAction(entry)
    widget.setContextMenuPolicy(Qt.ContextMenuPolicy.ActionsContextMenu)
    return entry


def menu_button(name: str, source: QWidget) -> QToolButton:
    """Shows the context menu of `source`, for those who never try the right mouse button."""
    result = tool_button("more", name, lambda: None)
    result.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
    result.setMenu(menu := QMenu(result))
    menu.aboutToShow.connect(lambda: menu.addActions(source.actions()))
    return result


class Label(QLabel):
    """Always plain text, whatever it looks like."""

    def __init__(
        self, text: str = "", look: str = "", *, wrap: bool = False, selectable: bool = False
    ) -> None:
        super().__init__(textFormat=Qt.TextFormat.PlainText, wordWrap=wrap)
        self.setText(text.upper() if look == "heading" else text)
        styled(self, look=look)
        if look in _FONTS:
            self.setFont(theme.font(_FONTS[look][0], bold=_FONTS[look][1]))
        if wrap:
            # Otherwise one long word would widen the window.
            self.setMinimumWidth(40)
        if selectable:
            self.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)


class Line(Label):
    """One line that is shortened to fit, with the whole in its tooltip."""

    def __init__(
        self, text: str = "", look: str = "", cut: Qt.TextElideMode = Qt.TextElideMode.ElideRight
    ) -> None:
        self._cut = cut
        super().__init__(text, look)

    def minimumSizeHint(self) -> QSize:
        return QSize(20, super().minimumSizeHint().height())

    def paintEvent(self, event: QPaintEvent) -> None:
        shown = self.fontMetrics().elidedText(self.text(), self._cut, self.width() + 1)
        if shown != self.text():
            self.setToolTip(words.tip(self.text()))
        with QPainter(self) as painter:
            painter.setPen(self.palette().color(self.foregroundRole()))
            painter.drawText(self.rect(), self.alignment() | Qt.TextFlag.TextDontClip, shown)

    def setText(self, text: str) -> None:
        super().setText(text)
        self.setToolTip("")


class Symbol(QWidget):
    """An icon, bare or on a disc. It is painted afresh, so it follows the theme."""

    def __init__(self, side: int, name: str = "info", tone: Tone = Tone.MUTED, *, disc: bool = False) -> None:
        super().__init__()
        self.setFixedSize(side, side)
        self.name, self.tone, self._disc = name, tone, disc

    def change(self, name: str, tone: Tone) -> None:
        self.name, self.tone = name, tone
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setRenderHints(
                QPainter.RenderHint.Antialiasing | QPainter.RenderHint.SmoothPixmapTransform
            )
            if self._disc:
                painter.setPen(Qt.PenStyle.NoPen)
                painter.setBrush(theme.colour(self.tone))
                painter.drawEllipse(QRectF(self.rect()))
            inset = self.width() // 5 if self._disc else 0
            picture = theme.icon(self.name, Tone.CARD if self._disc else self.tone)
            picture.paint(painter, self.rect().adjusted(inset, inset, -inset, -inset))


class Bar(QProgressBar):
    """Takes a fraction, since Qt's integers end at 2 GiB."""

    def __init__(self) -> None:
        super().__init__(textVisible=False)
        self.show_fraction(0)

    def show_fraction(self, fraction: float | None) -> None:
        self.setRange(0, 0 if fraction is None else 1000)
        self.setValue(round(min(max(fraction or 0, 0), 1) * 1000))


SIGNS = {Tone.GOOD: "done", Tone.WARNING: "warning", Tone.BAD: "failed"}


class Notice(QFrame):
    """A remark beside a field. It takes no room while it has nothing to say."""

    def __init__(self, text: str = "", tone: Tone = Tone.MUTED) -> None:
        super().__init__()
        self.label = Label(wrap=True, selectable=True)
        self._symbol = Symbol(18)
        self._row = row(self._symbol, (self.label, 1), margins=(10, 8, 10, 8))
        self.setLayout(self._row)
        self.say(text, tone)

    def say(self, text: str = "", tone: Tone = Tone.MUTED) -> None:
        self.label.setText(text)
        self._symbol.change(SIGNS.get(tone, "info"), tone)
        styled(self, look="notice", tone=tone)
        if not text or self.parentWidget():
            self.setVisible(bool(text))

    def add_button(self, remedy: QWidget) -> None:
        self._row.addWidget(remedy)

    def fail(self, error: BaseException) -> None:
        self.say(" ".join(filter(None, explain(error))), Tone.BAD)


def explain(error: BaseException) -> tuple[str, str]:
    """What happened, and what to do."""
    if advice := getattr(error, "advice", None):
        return words.name(str(error)), advice
    if advice is None:
        return words.tr("Something unexpected happened: {error}", error=words.name(repr(error))), ""
    return words.name(str(error)), ""
