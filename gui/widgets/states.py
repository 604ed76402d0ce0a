"""Shows a list, or in its place a message that it is loading, empty or could not be read."""

from collections.abc import Callable

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QStackedWidget, QWidget

from engine.translation import tr
from gui.widgets.buttons import button
from gui.widgets.labels import Label, Symbol
from gui.widgets.layout import box, column, row
from gui.widgets.notice import explain
from gui.widgets.theme import Tone

# "Loading…" appears only after this long, so that quick answers do not flicker.
LOADING_DELAY_MS = 200


class States(QStackedWidget):
    def __init__(self, content: QWidget) -> None:
        super().__init__()
        self.content = content
        self.title = Label(look="strong", wrap=True)
        self.text = Label(look="muted", wrap=True)
        self._symbol = Symbol(32)
        self._action: Callable[[], object] | None = None
        self._button = button("", lambda: self._action and self._action())
        for label in (self.title, self.text):
            label.setAlignment(Qt.AlignmentFlag.AlignHCenter)
        parts = (row(None, self._symbol, None), self.title, self.text, row(None, self._button, None))
        self._message = box(column(None, *parts, None, margins=12))
        self._loading_text = ""
        self._loading_delay = QTimer(self, singleShot=True, interval=LOADING_DELAY_MS)
        self._loading_delay.timeout.connect(lambda: self.show_message("clock", self._loading_text))
        self.addWidget(content)
        self.addWidget(self._message)

    def show_content(self) -> None:
        self.show_page(self.content)

    def show_page(self, page: QWidget) -> None:
        self._loading_delay.stop()
        self.setCurrentWidget(page)

    def show_loading(self, text: str = "", *, at_once: bool = False) -> None:
        self._loading_text = text or tr("Loading…")
        if at_once:
            self.show_message("clock", self._loading_text)
        elif not self._loading_delay.isActive():
            self._loading_delay.start()

    def show_failure(self, error: BaseException, retry: Callable[[], object] | None = None) -> None:
        self.show_message("failed", *explain(error), action=(tr("Try again"), retry) if retry else None)

    def show_message(
        self, symbol: str, title: str, text: str = "", action: tuple[str, Callable[[], object]] | None = None
    ) -> None:
        self._symbol.change(symbol, Tone.BAD if symbol == "failed" else Tone.FAINT)
        self.title.setText(title)
        self.text.setText(text)
        self.text.setVisible(bool(text))
        caption, self._action = action or ("", None)
        self._button.setText(caption)
        self._button.setVisible(bool(action))
        self.show_page(self._message)
