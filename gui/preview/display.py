"""Loads and shows one file: its picture, one of its pages, or its text. Every preview uses it."""

from collections.abc import Sequence

from PySide6.QtCore import QSize, Signal
from PySide6.QtGui import QImage, QResizeEvent

from engine.preview.results import Differences, Line, Mark, NoPreview, Preview, Text
from engine.translation import tr
from gui.preview.loader import Loaded, NotConnected, PreviewLoader, Source
from gui.preview.picture_view import PictureView
from gui.preview.text_view import TextView
from gui.state.scope import Scope
from gui.widgets.layout import named
from gui.widgets.states import States

ZOOM = 2.5


class PreviewDisplay(States):
    changed = Signal()  # `preview` is another, or None

    def __init__(self, scope: Scope, *, text_scale: float = 1.0) -> None:
        text_view = named(TextView(text_scale), tr("Preview"))
        super().__init__(text_view)
        self.text_view, self.picture = text_view, named(PictureView(), tr("Picture"))
        self.source: Source | None = None
        self.preview: Preview | None = None  # of `source`, once it has loaded
        self.page = 0
        self._scope = scope
        self._loader = PreviewLoader(self, scope)
        self._previous: Source | None = None
        self._image: QImage | None = None
        self._asked = QSize()
        self._is_zoomed = self._is_marked = self._awaits_storage = False
        self.addWidget(self.picture)
        self.setMinimumHeight(90)
        self.picture.turned.connect(self.turn_page)
        scope.connection.changed.connect(self._retry)

    def show_file(self, source: Source | None, previous: Source | None = None, *, page: int = 0) -> None:
        """Loads and shows a file, or clears the display. A text's changes from `previous` are marked."""
        self.source, self._previous, self.page = source, previous, page
        self.preview, self._image, self._is_marked, self._awaits_storage = None, None, False, False
        if source:
            self.show_loading()
            self._load()
        else:
            self._loader.drop()
            self.text_view.show_lines([], [], is_prose=False)
            self.picture.show_image(QImage(), is_zoomed=False)
            self.show_page(self.picture)
        self.changed.emit()

    def show_marked(self, lines: Sequence[Line | None], *, is_cut: bool) -> None:
        """Shows compared lines in place of the loaded file, until `show_unmarked`."""
        self._is_marked = True
        text = (self.preview and self.preview.text) or Text("", is_document=True)
        self._show_lines(lines, text, is_cut)

    def show_unmarked(self) -> None:
        if self._is_marked:
            self._is_marked = False
            self._present()

    def show_not_connected(self) -> None:
        advice = tr("Connect {name} to see this file.", name=self._scope.saved.name)
        again = tr("Look again"), self._scope.connection.open
        self.show_message("drive", tr("The storage is not connected"), advice, again)

    def turn_page(self, step: int) -> None:
        if self.preview and not self._is_marked and 0 <= self.page + step < self.preview.pages:
            self.page += step
            self.picture.verticalScrollBar().setValue(0)
            self._load()

    def zoom(self, is_zoomed: bool) -> None:
        self._is_zoomed = is_zoomed
        self._fit()

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._fit()

    def _wanted_size(self) -> QSize:
        return self.size() * (self.devicePixelRatioF() * (ZOOM if self._is_zoomed else 1))

    def _fit(self) -> None:
        """Has the picture decoded again if the room for it has changed, so that it stays sharp."""
        if self._image and self._asked != self._wanted_size():
            self._load()

    def _load(self) -> None:
        if self.source:
            self._asked = self._wanted_size()
            self._loader.load(self.source, self._asked, self._take, self._fail, self.page)

    def _retry(self) -> None:
        if self._awaits_storage:
            self._load()

    def _take(self, loaded: Loaded) -> None:
        (self.preview, self._image), self.page, self._awaits_storage = loaded, loaded.preview.page, False
        if self.source and self._previous and not self._image:
            self._loader.compare(self._previous, self.source, self._show_changes, lambda _: self._present())
        elif not self._is_marked:
            self._present()
        self._fit()
        self.changed.emit()

    def _present(self) -> None:
        if self._image:
            self.picture.show_image(self._image, is_zoomed=self._is_zoomed)
            self.show_page(self.picture)
        elif self.preview and (text := self.preview.text):
            self._show_lines([Line(Mark.SAME, line) for line in text.lines], text, text.is_cut)

    def _show_changes(self, differences: Differences) -> None:
        self.show_marked(lines := differences.merged(), is_cut=differences.is_cut)
        self.text_view.jump_to(next((row for row, line in enumerate(lines) if line.mark != Mark.SAME), 0))

    def _show_lines(self, lines: Sequence[Line | None], text: Text, is_cut: bool) -> None:
        remarks = [tr("… (only the beginning of the file is shown)")] if is_cut else []
        if text.guess:
            remarks.append(
                tr(
                    "(some characters may be wrong: the text encoding was guessed to be {encoding})",
                    encoding=text.guess,
                )
            )
        self.show_content()
        self.text_view.show_lines(lines, remarks, is_prose=text.is_document)

    def _fail(self, error: BaseException) -> None:
        self._awaits_storage = isinstance(error, NotConnected)
        # One page that cannot be drawn must not block the way to the others.
        self.preview = Preview(page=self.page, pages=self.preview.pages) if self.preview else None
        self._image, self._is_marked = None, False
        if self._awaits_storage:
            self.show_not_connected()
        elif isinstance(error, NoPreview):
            self.show_message("file", tr("No preview"), str(error))
        else:
            self.show_failure(error, self._load)
        self.changed.emit()
