"""The decoder processes that a window's previews and thumbnails share."""

from PySide6.QtCore import QObject, QTimer
from PySide6.QtGui import QImage

from engine.preview.decoders import Decoders
from engine.preview.results import Picture
from gui.workers.tasks import Workers

IDLE_MS = 60_000


class SharedDecoders(QObject):
    """Ends the processes when nothing has been decoded for a while, to free their memory."""

    def __init__(self, workers: Workers) -> None:
        super().__init__(workers)
        self._pool = Decoders(workers.start_helper, workers.stop_helper)
        self._idle = QTimer(self, singleShot=True, interval=IDLE_MS)
        self._idle.timeout.connect(lambda: workers.start(self, lambda _: self._pool.release()))

    @classmethod
    def use(cls, workers: Workers) -> Decoders:
        """Returns the pool, for a task that is about to start. Call it in the GUI thread."""
        shared = workers.findChild(cls) or cls(workers)
        shared._idle.start()
        return shared._pool


def to_image(picture: Picture) -> QImage:
    """An image that owns its pixels, in the form that Qt draws fastest."""
    image = QImage(picture.pixels, picture.width, picture.height, QImage.Format.Format_RGBA8888)
    return image.convertToFormat(QImage.Format.Format_ARGB32_Premultiplied)
