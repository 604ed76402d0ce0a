"""Shows a remark or an error inside a page or dialog."""

from PySide6.QtWidgets import QFrame, QWidget

from engine.translation import tr
from gui.widgets import words
from gui.widgets.labels import Label, Symbol
from gui.widgets.layout import row, styled
from gui.widgets.theme import Tone

SIGNS = {Tone.GOOD: "done", Tone.WARNING: "warning", Tone.BAD: "failed"}


class Notice(QFrame):
    """A remark beside a field. It is hidden while its text is empty."""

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
        self.say(words.joined(*explain(error)), Tone.BAD)


def explain(error: BaseException) -> tuple[str, str]:
    """Returns what happened and the advice on what to do, both for display."""
    if advice := getattr(error, "advice", None):
        return words.name(str(error)), tr(advice)
    if advice is None:
        return tr("Something unexpected happened: {error}", error=words.name(repr(error))), ""
    return words.name(str(error)), ""
