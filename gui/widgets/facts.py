"""The blocks that summary screens are made of: a banner, rows of labelled values, and tiles."""

from PySide6.QtWidgets import QFrame, QSizePolicy, QWidget

from gui.widgets import words
from gui.widgets.labels import ElidedLabel, Label, Symbol
from gui.widgets.layout import card, column, named, row, rule, styled
from gui.widgets.theme import Tone


class Banner(QFrame):
    """A symbol, a headline, a few lines, and buttons."""

    def __init__(self, *buttons: QWidget) -> None:
        super().__init__()
        self.symbol = Symbol(48, disc=True)
        self.headline = Label(look="title", wrap=True)
        self.lines = Label(look="muted", wrap=True, selectable=True)
        text = column(None, self.headline, self.lines, None, spacing=3)
        styled(self, look="card").setLayout(row(self.symbol, 8, (text, 1), *buttons, margins=20))

    def say(self, symbol: str, tone: Tone, headline: str, *lines: str) -> None:
        self.symbol.change(symbol, tone)
        self.headline.setText(headline)
        self.lines.setText("\n".join(filter(None, lines)))


class Fact(QWidget):
    """A labelled value, a quieter remark after it, and buttons."""

    def __init__(self, label: str, *buttons: QWidget, ruled: bool = True) -> None:
        super().__init__()
        self.value = ElidedLabel()
        self.remark = ElidedLabel(look="muted")
        title = Label(label, "muted")
        title.setMinimumWidth(self.fontMetrics().horizontalAdvance("0") * 12)
        title.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Preferred)
        line = row(title, self.value, (self.remark, 1), *buttons, spacing=6, margins=(0, 8, 0, 8))
        self.setLayout(column(*([rule()] if ruled else []), line, spacing=0))

    def say(self, value: str, remark: str = "") -> None:
        self.value.setText(value)
        self.remark.setText(f"· {remark}" if remark else "")


def fact_card(title: str, *facts: QWidget) -> QFrame:
    return card(Label(title, "strong"), 10, *facts, spacing=0, margins=(16, 16, 16, 4))


class Tile(QFrame):
    """One figure, over its caption."""

    def __init__(self, caption: str) -> None:
        super().__init__()
        self.value = named(ElidedLabel("…", "title"), caption)
        self.caption = Label(caption, "muted", wrap=True)
        styled(self, look="card").setLayout(
            column(self.value, self.caption, None, spacing=0, margins=(12, 8, 8, 8))
        )

    def say(self, value: str, tone: str = "", tooltip: str = "") -> None:
        styled(self.value, tone=tone).setText(value)
        self.setToolTip(words.tip(tooltip))
