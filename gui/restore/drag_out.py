"""Lets files be dragged out of a list, or copied with Ctrl+C, into a file manager."""

import os
from collections.abc import Callable, Iterable
from pathlib import Path

from PySide6.QtCore import QEvent, QMimeData, QObject, QPoint, Qt, QTimer
from PySide6.QtGui import QDrag, QMouseEvent
from PySide6.QtWidgets import QAbstractItemView, QApplication

from engine.progress import Progress
from engine.restore.temporary_copies import make_temporary_copies
from engine.translation import tr
from gui.restore.dialog import Picks
from gui.state.scope import Scope
from gui.widgets import theme, words
from gui.widgets.buttons import add_action
from gui.widgets.theme import Tone
from gui.workers.tasks import BackgroundQuery

SLOW_MS = 700
_ACTION = "copy-files"


def enable_drag_out(view: QAbstractItemView, scope: Scope, picks: Callable[[], Picks]) -> None:
    """Makes the view's selection draggable, and adds Copy to its context menu. `picks` gives the selection.

    A view that shares another's actions must get them first, so that it does not have Copy twice.
    """
    drag_out = _DragOut(view, scope, picks)
    view.viewport().installEventFilter(drag_out)
    if all(action.objectName() != _ACTION for action in view.actions()):
        add_action(view, tr("Copy"), drag_out.copy, "Ctrl+C").setObjectName(_ACTION)


class _DragOut(QObject):
    """Offers the files only once they can be read in full, so a drag may begin a moment late."""

    def __init__(self, view: QAbstractItemView, scope: Scope, picks: Callable[[], Picks]) -> None:
        super().__init__(view)
        self._view, self._scope, self._picks = view, scope, picks
        self._pressed_at: QPoint | None = None
        self._is_dragging = False
        self._wants_clipboard = False
        self._copies: tuple[Picks, list[bytes]] = {}, []  # the latest, for dragging them again
        self._preparing = BackgroundQuery(self, scope.workspace.workers)
        self._slow = QTimer(self, singleShot=True, interval=SLOW_MS)
        self._slow.timeout.connect(self._say_preparing)
        QApplication.clipboard().dataChanged.connect(self._leave_clipboard)

    def copy(self) -> None:
        if picks := self._picks():
            QApplication.clipboard().clear()  # or a quick paste would get what was copied before
            self._wants_clipboard = True
            self._prepare(picks, self._put_on_clipboard)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if not isinstance(event, QMouseEvent):
            return False
        point, is_held = event.position().toPoint(), event.buttons() == Qt.MouseButton.LeftButton
        if event.type() != QEvent.Type.MouseMove:
            was_dragging = self._stop_dragging()
            if event.type() == QEvent.Type.MouseButtonPress and is_held:
                self._pressed_at = point
            # After a drag, the view would take the release for a click and select only that row.
            return was_dragging and event.type() == QEvent.Type.MouseButtonRelease
        start = self._pressed_at
        if start is None or not is_held:
            return False
        if not self._is_dragging:
            if not self._view.selectionModel().isSelected(self._view.indexAt(start)):
                self._pressed_at = None
                return False
            is_far = (point - start).manhattanLength() >= QApplication.startDragDistance()
            if is_far and (picks := self._picks()):
                self._is_dragging = True
                self._view.viewport().setCursor(Qt.CursorShape.BusyCursor)
                self._prepare(picks, self._drag)
        return True

    def _stop_dragging(self) -> bool:
        was_dragging, self._is_dragging, self._pressed_at = self._is_dragging, False, None
        self._view.viewport().unsetCursor()
        return was_dragging

    def _prepare(self, picks: Picks, then: Callable[[list[bytes], bool], None]) -> None:
        """Makes the files readable. `then` gets their URLs, and whether the user was told to wait."""
        connection, folder = self._scope.connection, self._scope.workspace.copies.folder()

        def work(progress: Progress) -> list[bytes]:
            copied, paths = self._copies
            if copied != picks or not all(map(os.path.lexists, paths)):
                paths = connection.call_with_repository(make_temporary_copies, picks, folder, progress)
                self._copies = picks, paths
            return _urls(paths)

        def ready(urls: list[bytes]) -> None:
            was_slow = not self._slow.isActive()
            self._slow.stop()
            then(urls, was_slow)

        self._slow.start()
        self._preparing.ask(work, ready, self._fail)

    def _say_preparing(self) -> None:
        self._scope.workspace.report(tr("Getting the files ready…"), Tone.TEXT, (tr("Cancel"), self._cancel))

    def _cancel(self) -> None:
        self._preparing.drop()
        self._scope.workspace.report(tr("Nothing was copied."), Tone.TEXT)

    def _fail(self, error: BaseException) -> None:
        if not self._slow.isActive():
            self._cancel()
        self._slow.stop()
        self._stop_dragging()
        self._scope.workspace.failed.emit(tr("The files could not be copied"), error)

    def _leave_clipboard(self) -> None:
        """Gives way to whatever the user has copied while the files were not ready."""
        if (data := QApplication.clipboard().mimeData()) and self._wants_clipboard and data.formats():
            self._wants_clipboard = False

    def _put_on_clipboard(self, urls: list[bytes], _was_slow: bool) -> None:
        if not self._wants_clipboard:
            self._scope.workspace.report(tr("The files are ready. Copy them again."), Tone.TEXT)
            return
        self._wants_clipboard = False
        QApplication.clipboard().setMimeData(_mime_data(urls))
        self._scope.workspace.report(
            words.plural(
                "Copied {n} item. Paste it in your file manager while Backstay is open.",
                "Copied {n} items. Paste them in your file manager while Backstay is open.",
                len(urls),
            )
        )

    def _drag(self, urls: list[bytes], was_slow: bool) -> None:
        if not self._stop_dragging():
            self._scope.workspace.report(tr("The files are ready now. Drag them again."), Tone.TEXT)
            return
        if was_slow:
            self._scope.workspace.report(tr("The files are ready."))
        drag = QDrag(self._view)
        drag.setMimeData(_mime_data(urls))
        drag.setPixmap(theme.icon("file").pixmap(32))
        drag.exec(Qt.DropAction.CopyAction)


def _urls(paths: Iterable[bytes]) -> list[bytes]:
    return [Path(os.fsdecode(path)).as_uri().encode() for path in paths]


def _mime_data(urls: list[bytes]) -> QMimeData:
    """The standard list of files, and the forms in which GNOME and KDE tell a copy from a cut."""
    data = QMimeData()
    data.setData("text/uri-list", b"\r\n".join([*urls, b""]))
    data.setData("x-special/gnome-copied-files", b"\n".join([b"copy", *urls]))
    data.setData("application/x-kde-cutselection", b"0")
    return data
