"""The preview of a file: its text with the changes highlighted, or its picture."""

from PySide6.QtCore import QBuffer, QByteArray, QRect, QSize, Qt, Signal
from PySide6.QtGui import QFontDatabase, QImage, QImageReader, QPainter, QPaintEvent, QTextCursor
from PySide6.QtWidgets import QPlainTextEdit, QTextEdit, QWidget

from engine.errors import Unreachable
from engine.format.tree import Node
from engine.history.preview import FilePreview, Mark, preview_file
from engine.translation import tr
from gui.state.scope import Scope
from gui.widgets import theme
from gui.widgets.layout import named
from gui.widgets.states import States
from gui.widgets.theme import Tone
from gui.workers.tasks import BackgroundQuery

MAX_PIXELS = 60_000_000
MAX_LINES = 4000
SHOWN_SIZE = QSize(1200, 1200)
_FORMATS = (b"png", b"jpeg", b"gif", b"webp", b"bmp")
_MARKS = {Mark.ADDED: ("+ ", Tone.GOOD_GROUND), Mark.REMOVED: ("− ", Tone.BAD_GROUND)}


def decode_picture(data: bytes) -> QImage | None:
    """Decodes a picture, in a worker thread.

    Returns None for an unknown format or too many pixels: a small file can claim an enormous size, so that is
    checked before decoding.
    """
    buffer = QBuffer()
    buffer.setData(QByteArray(data))
    reader = QImageReader(buffer)
    reader.setAutoTransform(True)
    size = reader.size()
    if reader.format().data() not in _FORMATS or not 0 < size.width() * size.height() <= MAX_PIXELS:
        return None
    if max(size.width(), size.height()) > SHOWN_SIZE.width():
        reader.setScaledSize(
            size.scaled(SHOWN_SIZE, Qt.AspectRatioMode.KeepAspectRatio).expandedTo(QSize(1, 1))
        )
    return None if (image := reader.read()).isNull() else image


class _Picture(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.image = QImage()

    def paintEvent(self, event: QPaintEvent) -> None:
        area = QRect(
            self.rect().topLeft(),
            self.image.size().scaled(
                self.size().boundedTo(self.image.size()), Qt.AspectRatioMode.KeepAspectRatio
            ),
        )
        area.moveCenter(self.rect().center())
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
            painter.drawImage(area, self.image)


class PreviewPane(States):
    shows_text = Signal(bool)

    def __init__(self, scope: Scope) -> None:
        text = named(QPlainTextEdit(readOnly=True, tabChangesFocus=True), tr("Preview"))
        super().__init__(text)
        self.text_view, self.picture, self._scope = text, named(_Picture(), tr("Picture")), scope
        self._loading = BackgroundQuery(self, scope.workspace.workers, delay_ms=40)
        font = QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont)
        font.setPointSizeF(theme.font(0.88).pointSizeF())
        text.setFont(font)
        self.addWidget(self.picture)
        self.setMinimumHeight(90)

    def show_file(self, node: Node | None, previous: Node | None = None) -> None:
        """Loads and shows a file, or clears the pane. Lines that differ from `previous` are highlighted."""

        def load(_: object) -> tuple[FilePreview, QImage | None]:
            assert node
            preview = self._scope.connection.call_with_repository(preview_file, node, previous)
            return preview, decode_picture(preview.picture) if preview.picture else None

        if node:
            self.show_loading()
            self._loading.ask(load, lambda loaded: self._show(*loaded), self._fail)
        else:
            self._loading.drop()
            self._show(FilePreview([]), None)

    def _fail(self, error: BaseException) -> None:
        if isinstance(error, Unreachable):
            self.show_message(
                "drive", tr("No preview"), tr("Connect {name} to see this file.", name=self._scope.saved.name)
            )
        else:
            self.show_failure(error)

    def _show(self, preview: FilePreview, image: QImage | None) -> None:
        self.shows_text.emit(not image and preview.lines is not None)
        if image:
            self.picture.image = image
            self.picture.update()
            self.show_page(self.picture)
        elif preview.lines is None:
            self.show_message("file", tr("No preview"))
        else:
            is_cut = preview.is_cut or len(preview.lines) > MAX_LINES
            remarks = [tr("… (only the beginning of the file is shown)")] if is_cut else []
            if preview.guess:
                remarks.append(
                    tr(
                        "(some characters may be wrong: the text encoding was guessed to be {encoding})",
                        encoding=preview.guess,
                    )
                )
            self._show_lines(preview.lines[:MAX_LINES], remarks)
            self.show_content()

    def _show_lines(self, lines: list[tuple[Mark, str]], remarks: list[str]) -> None:
        texts = [_MARKS[mark][0] + line if mark in _MARKS else line for mark, line in lines]
        self.text_view.setPlainText("\n".join(texts + remarks))
        document, highlights = self.text_view.document(), []
        for number, (mark, _) in enumerate(lines):
            if mark in _MARKS:
                highlight = QTextEdit.ExtraSelection()
                highlight.cursor = QTextCursor(document.findBlockByNumber(number))
                highlight.cursor.movePosition(
                    QTextCursor.MoveOperation.EndOfBlock, QTextCursor.MoveMode.KeepAnchor
                )
                highlight.format.setBackground(theme.colour(_MARKS[mark][1]))
                highlights.append(highlight)
        self.text_view.setExtraSelections(highlights)
        if highlights:
            first = next(number for number, (mark, _) in enumerate(lines) if mark in _MARKS)
            self.text_view.setTextCursor(QTextCursor(document.findBlockByNumber(first)))
            self.text_view.centerCursor()
