"""Shows a picture or a page, pixel for pixel on the screen."""

from PySide6.QtCore import QPointF, QRectF, QSize, QSizeF, Qt, Signal
from PySide6.QtGui import QImage, QPainter, QPaintEvent, QWheelEvent
from PySide6.QtWidgets import QAbstractScrollArea, QFrame

from gui.widgets import theme
from gui.widgets.theme import Tone

WHEEL_NOTCH = 120


class PictureView(QAbstractScrollArea):
    """The image is fitted into the view, or with `is_zoomed` shown whole with scroll bars."""

    turned = Signal(int)  # the wheel asks for the next page (1) or the previous one (-1)

    def __init__(self) -> None:
        super().__init__()
        self.image = QImage()
        self.is_zoomed = False
        self._wheel = 0
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.viewport().setAutoFillBackground(False)

    def show_image(self, image: QImage, *, is_zoomed: bool) -> None:
        was_zoomed, self.image, self.is_zoomed = self.is_zoomed, image, is_zoomed
        self._set_ranges()
        if not was_zoomed:
            self.horizontalScrollBar().setValue(self.horizontalScrollBar().maximum() // 2)
        self.viewport().update()

    def resizeEvent(self, event: object) -> None:
        self._set_ranges()

    def wheelEvent(self, event: QWheelEvent) -> None:
        if self.is_zoomed:
            super().wheelEvent(event)
            return
        self._wheel += event.angleDelta().y()
        if abs(self._wheel) >= WHEEL_NOTCH:
            step, self._wheel = -1 if self._wheel > 0 else 1, 0
            self.turned.emit(step)

    def paintEvent(self, event: QPaintEvent) -> None:
        size, room, ratio = self._shown_size(), self.viewport().size(), self.devicePixelRatioF()
        left = max(room.width() - size.width(), 0) / 2 - self.horizontalScrollBar().value()
        top = max(room.height() - size.height(), 0) / 2 - self.verticalScrollBar().value()
        # Start on a whole pixel of the screen, or the image would be blurred.
        area = QRectF(QPointF(round(left * ratio) / ratio, round(top * ratio) / ratio), size)
        with QPainter(self.viewport()) as painter:
            painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
            painter.fillRect(area, theme.colour(Tone.FAINT))  # shows black and white drawings alike
            painter.drawImage(area, self.image)

    def _shown_size(self) -> QSizeF:
        size = QSizeF(self.image.size()) / self.devicePixelRatioF()
        room = size if self.is_zoomed else size.boundedTo(QSizeF(self.size()))
        return size.scaled(room, Qt.AspectRatioMode.KeepAspectRatio)

    def _set_ranges(self) -> None:
        room = self.viewport().size()
        hidden = self._shown_size().toSize() - room if self.is_zoomed else QSize(0, 0)
        for bar, length, page in (
            (self.horizontalScrollBar(), hidden.width(), room.width()),
            (self.verticalScrollBar(), hidden.height(), room.height()),
        ):
            bar.setRange(0, max(length, 0))
            bar.setPageStep(page)
            bar.setSingleStep(24)
