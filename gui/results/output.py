"""Shows what a command printed."""

from PySide6.QtGui import QFontDatabase
from PySide6.QtWidgets import QPlainTextEdit

from gui.widgets.layout import styled


class CommandText(QPlainTextEdit):
    """Plain text in a fixed font: a command, or its output."""

    def __init__(self, name: str, *, lines: int | None = None, read_only: bool = True) -> None:
        super().__init__(readOnly=read_only, tabChangesFocus=True)
        self.setAccessibleName(name)
        styled(self, look="output" if read_only else "")
        font = self.font()
        font.setFamilies(QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont).families())
        self.setFont(font)
        if lines:
            self.setFixedHeight(self.fontMetrics().lineSpacing() * lines + 22)

    def show_output(self, text: str) -> None:
        """Shows the end of the text, which is where a command says why it failed."""
        self.setPlainText(text)
        self.verticalScrollBar().setValue(self.verticalScrollBar().maximum())
