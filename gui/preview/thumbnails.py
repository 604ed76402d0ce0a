"""Thumbnails for item views, made in the background and kept only in memory."""

import os
from collections import OrderedDict
from functools import partial
from typing import NamedTuple

from PySide6.QtCore import QObject, Qt, QTimer, Signal
from PySide6.QtGui import QImage, QPixmap

from engine import system
from engine.format.snapshot import Snapshot
from engine.preview.content import Content, read_from_snapshot
from engine.preview.decoders import MAX_PROCESSES, Decoders
from engine.preview.results import NoPreview
from engine.progress import Progress
from gui.preview.decoders import SharedDecoders, to_image
from gui.state.connection import State
from gui.state.scope import Scope
from gui.workers.tasks import Task

SIDE = 160
EMBEDDED_SIDE = 160  # of the small copy that cameras put into a JPEG
MAX_BYTES = 96 << 20
MAX_WAITING = 400  # more than a screen shows
_ENTRY_BYTES = 1024  # what an entry counts for beside its pixels
_JPEG = (b".jpg", b".jpeg", b".jpe", b".jfif")
_EXTENSIONS = {*_JPEG, *b".png .gif .webp .bmp .heic .heif .avif .tif .tiff .svg .pdf".split()}
_FITTING, _SMOOTHLY = Qt.AspectRatioMode.KeepAspectRatio, Qt.TransformationMode.SmoothTransformation

_Key = tuple[str, bytes, int]  # the snapshot's ID, the path, and the side in device pixels


class _Made(NamedTuple):
    image: QImage
    is_rough: bool = False


def has_thumbnail(name: bytes) -> bool:
    """Whether a file of this name is likely to have one."""
    return os.path.splitext(name)[1].lower() in _EXTENSIONS


class Thumbnails(QObject):
    """Call `get` while painting a row, and repaint on `ready`. The newest requests are served first."""

    ready = Signal(object, object)  # the snapshot and the path; also when there turns out to be no thumbnail

    def __init__(self, scope: Scope) -> None:
        super().__init__(scope)
        self._scope = scope
        self._made: OrderedDict[_Key, QPixmap | None] = OrderedDict()  # the least recently used comes first
        self._bytes = 0
        self._unread: set[_Key] = set()  # failed because of the storage, and may work later
        self._rough: set[_Key] = set()  # made from an embedded copy that is too small, and to be made again
        self._asked: dict[_Key, Snapshot] = {}  # since the event loop last ran, so in one repaint
        self._waiting: dict[_Key, Snapshot] = {}  # the next comes last
        self._running: dict[_Key, Task] = {}
        # One process stays free for the large preview.
        self._at_once = max(2, min(system.cores(), MAX_PROCESSES - 1))
        self._soon = QTimer(self, singleShot=True, interval=0)
        self._soon.timeout.connect(self._start_next)
        scope.connection.changed.connect(self._follow_connection)

    @classmethod
    def of(cls, scope: Scope) -> "Thumbnails":
        return scope.findChild(cls) or cls(scope)

    @property
    def is_busy(self) -> bool:
        return bool(self._asked or self._waiting or self._running)

    def get(self, snapshot: Snapshot, path: bytes, side: int = SIDE) -> QPixmap | None:
        """The thumbnail if it is ready. It fits a square of `side`, and may be blurred at first."""
        key = snapshot.id, path, round(side * self._scope.workspace.window.devicePixelRatioF())
        if key in self._made:
            self._made.move_to_end(key)
        is_due = (key not in self._made or key in self._rough) and key not in self._running
        if is_due and has_thumbnail(path) and self._scope.connection.state == State.OPEN:
            self._asked[key] = snapshot
            self._soon.start()
        return self._made.get(key)

    def drop_waiting(self) -> None:
        """Forgets the requests that have not begun. Call it when a view scrolls, and repaint the view."""
        self._asked.clear()
        self._waiting.clear()

    def _start_next(self) -> None:
        # The rows of one repaint are served in their order, and before all older requests.
        for key, snapshot in reversed(self._asked.items()):
            self._waiting.pop(key, None)
            self._waiting[key] = snapshot
        self._asked.clear()
        for key in list(self._waiting)[:-MAX_WAITING]:
            del self._waiting[key]
        workers = self._scope.workspace.workers
        while self._waiting and len(self._running) < self._at_once:
            # Every row gets some picture before any gets a sharper one.
            key = min(reversed(self._waiting), key=self._rough.__contains__)
            snapshot = self._waiting.pop(key)
            make = partial(self._make, SharedDecoders.use(workers), snapshot, key, key not in self._rough)
            task = self._running[key] = workers.start(self, make)
            task.finished.connect(partial(self._finish, key, snapshot))
            task.failed.connect(partial(self._finish, key, snapshot))
            task.cancelled.connect(partial(self._running.pop, key))

    def _make(
        self, decoders: Decoders, snapshot: Snapshot, key: _Key, may_be_rough: bool, progress: Progress
    ) -> _Made | None:
        _, path, side = key

        def read(*, only_start: bool) -> Content:
            call = self._scope.connection.call_with_store
            return call(read_from_snapshot, snapshot, path, progress, only_start=only_start)

        # The start of a photo often holds a small copy, which saves fetching the rest.
        only_start = may_be_rough and path.lower().endswith(_JPEG)
        content = read(only_start=only_start)
        picture = decoders.thumbnail(content, (side, side), progress)
        if not picture and only_start and content.is_cut:
            box = EMBEDDED_SIDE, EMBEDDED_SIDE
            if side > EMBEDDED_SIDE and (small := decoders.thumbnail(content, box, progress)):
                return _Made(to_image(small).scaled(side, side, _FITTING, _SMOOTHLY), is_rough=True)
            picture = decoders.thumbnail(read(only_start=False), (side, side), progress)
        return _Made(to_image(picture)) if picture else None

    def _finish(self, key: _Key, snapshot: Snapshot, result: _Made | BaseException | None) -> None:
        del self._running[key]
        pixmap = self._made.get(key)  # a rough one stays if the sharp one fails
        if key in self._made:
            self._forget(key)
        if isinstance(result, _Made):
            if result.is_rough:
                self._rough.add(key)
            pixmap = QPixmap.fromImage(result.image)
            pixmap.setDevicePixelRatio(self._scope.workspace.window.devicePixelRatioF())
        elif result and not isinstance(result, NoPreview):
            self._unread.add(key)
        self._made[key] = pixmap
        self._bytes += _cost(pixmap)
        while self._bytes > MAX_BYTES:
            self._forget(next(iter(self._made)))
        self._start_next()
        self.ready.emit(snapshot, key[1])

    def _forget(self, key: _Key) -> None:
        self._bytes -= _cost(self._made.pop(key))
        self._unread.discard(key)
        self._rough.discard(key)

    def _follow_connection(self) -> None:
        """Tries again what the storage could not deliver, and frees everything once it is closed."""
        is_open = self._scope.connection.state == State.OPEN
        for key in list(self._unread if is_open else self._made):
            self._forget(key)
        if not is_open:
            self.drop_waiting()
            for task in self._running.values():
                task.progress.cancel()


def _cost(pixmap: QPixmap | None) -> int:
    return _ENTRY_BYTES + (pixmap.width() * pixmap.height() * 4 if pixmap else 0)
