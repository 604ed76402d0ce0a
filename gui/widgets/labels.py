"""Widgets that only display: plain text, an icon and a progress bar."""

import re

from PySide6.QtCore import QRectF, QSize, Qt
from PySide6.QtGui import QPainter, QPaintEvent
from PySide6.QtWidgets import QLabel, QProgressBar, QWidget

from gui.widgets import theme, words
from gui.widgets.layout import styled
from gui.widgets.theme import Tone

_FONTS = {"title": (1.5, True), "strong": (1.0, True), "subtitle": (1.15, True), "heading": (0.85, True)}
# Words longer than an ID get invisible break points. IDs do not, so that they can be copied.
_ENDLESS_WORD = re.compile(r"\w{65,}")
_BREAK = "\N{ZERO WIDTH SPACE}"


class Label(QLabel):
    """A label that always shows plain text, even if that looks like HTML."""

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

    def setText(self, text: str) -> None:
        # Qt wraps only between words, and would clip the rest.
        super().setText(
            _ENDLESS_WORD.sub(lambda word: _BREAK.join(word[0]), text) if self.wordWrap() else text
        )


class ElidedLabel(Label):
    """One line that is shortened to fit, with the whole in its tooltip."""

    def __init__(
        self, text: str = "", look: str = "", cut: Qt.TextElideMode = Qt.TextElideMode.ElideRight
    ) -> None:
        self._cut = cut
        super().__init__(text, look)

    def minimumSizeHint(self) -> QSize:
        return QSize(min(20, self.sizeHint().width()), super().minimumSizeHint().height())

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
    """A progress bar that takes a fraction, since byte counts overflow Qt's integers."""

    def __init__(self) -> None:
        super().__init__(textVisible=False)
        self.show_fraction(0)

    def show_fraction(self, fraction: float | None) -> None:
        self.setRange(0, 0 if fraction is None else 1000)
        self.setValue(round(min(max(fraction or 0, 0), 1) * 1000))
