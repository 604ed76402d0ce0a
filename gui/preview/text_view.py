"""Shows a text, with its added and removed lines marked by a sign and a colour."""

import itertools
from collections.abc import Iterator, Sequence

from PySide6.QtGui import QFontDatabase, QTextBlock, QTextCharFormat, QTextCursor
from PySide6.QtWidgets import QPlainTextEdit, QTextEdit

from engine.preview.results import Line, Mark
from gui.widgets import theme
from gui.widgets.theme import Tone

# Only this many rows from the top of the view are coloured, because Qt is slow with thousands of highlights.
COLOURED_ROWS = 250
ROWS_ABOVE = 2  # that stay in view above a row that is jumped to
_SIGNS = {Mark.SAME: "", Mark.ADDED: "+ ", Mark.REMOVED: "− "}


class TextView(QPlainTextEdit):
    def __init__(self, scale: float) -> None:
        super().__init__(readOnly=True, tabChangesFocus=True)
        self._scale = scale
        self._lines: Sequence[Line | None] = ()
        self.verticalScrollBar().valueChanged.connect(self._colour)

    def show_lines(self, lines: Sequence[Line | None], remarks: Sequence[str], *, is_prose: bool) -> None:
        """None is an empty row, where only the other text has a line. Remarks follow the last line."""
        font = theme.font(self._scale)
        if not is_prose:
            font.setFamilies(QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont).families())
        self.setFont(font)
        self._lines = ()
        self.setPlainText(
            "\n".join([*(_SIGNS[line.mark] + line.text if line else "" for line in lines), *remarks])
        )
        self._lines = lines
        self._colour()

    def jump_to(self, row: int) -> None:
        above = self.document().findBlockByNumber(max(row - ROWS_ABOVE, 0))
        self.verticalScrollBar().setValue(above.firstLineNumber())
        self.setTextCursor(QTextCursor(self.document().findBlockByNumber(row)))

    def follow(self, other: "TextView") -> None:
        """Scrolls to the row that is at the top of `other`, where long rows may wrap differently."""
        line = other.verticalScrollBar().value()
        theirs = other.document().findBlockByLineNumber(line)
        ours = self.document().findBlockByNumber(theirs.blockNumber())
        self.blockBoundingRect(ours)  # lays it out, so that its number of lines is known
        within = min(line - theirs.firstLineNumber(), ours.lineCount() - 1)
        self.verticalScrollBar().setValue(ours.firstLineNumber() + within)

    def _colour(self) -> None:
        document = self.document()
        top = max(document.findBlockByLineNumber(self.verticalScrollBar().value()).blockNumber(), 0)
        rows = enumerate(self._lines[top : top + COLOURED_ROWS], top)
        marked = (
            _highlights(document.findBlockByNumber(row), line)
            for row, line in rows
            if line and line.mark != Mark.SAME
        )
        self.setExtraSelections(list(itertools.chain.from_iterable(marked)))


def _highlights(block: QTextBlock, line: Line) -> Iterator[QTextEdit.ExtraSelection]:
    """The line's ground, and its changed words: underlined if added, and struck out if removed."""
    is_added, sign = line.mark == Mark.ADDED, len(_SIGNS[line.mark])
    ground, word = QTextCharFormat(), QTextCharFormat()
    ground.setBackground(theme.colour(Tone.GOOD_GROUND if is_added else Tone.BAD_GROUND))
    word.setForeground(theme.colour(Tone.GOOD if is_added else Tone.BAD))
    word.setFontUnderline(is_added)
    word.setFontStrikeOut(not is_added)
    yield _highlight(block, 0, block.length() - 1, ground)
    for run in line.words:
        # Qt counts in UTF-16, where an emoji takes two places.
        start, end = (sign + len(line.text[:at].encode("utf-16-le", "surrogatepass")) // 2 for at in run)
        yield _highlight(block, start, end, word)


def _highlight(block: QTextBlock, start: int, end: int, look: QTextCharFormat) -> QTextEdit.ExtraSelection:
    cursor, last = QTextCursor(block), block.length() - 1
    cursor.setPosition(block.position() + min(start, last))
    cursor.setPosition(block.position() + min(end, last), QTextCursor.MoveMode.KeepAnchor)
    highlight = QTextEdit.ExtraSelection()
    highlight.cursor, highlight.format = cursor, look
    return highlight
