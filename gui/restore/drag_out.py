"""Lets files be dragged out of a list, or copied with Ctrl+C, into a file manager."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from PySide6.QtCore import QEvent, QObject, QPoint, Qt, QTimer, Signal
from PySide6.QtGui import QMouseEvent
from PySide6.QtWidgets import QAbstractItemView, QApplication

from engine import system
from engine.errors import Cancelled, NoFuse
from engine.format.snapshot import Snapshot
from engine.progress import Progress
from engine.restore.copy_out import prepare_copy_out
from engine.translation import tr
from gui.restore.dialog import Picks
from gui.state.scope import Scope
from gui.widgets import words
from gui.widgets.buttons import add_action
from gui.widgets.file_transfer import drag_files, mime_data
from gui.widgets.theme import Tone
from gui.workers.tasks import Task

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


class _Prepared(NamedTuple):
    picks: Picks
    mounted: dict[Snapshot, str]
    paths: list[bytes]


class _Preparation(QObject):
    """Mounts the snapshots if it can, and gets the files ready. If that is slow, the job bar shows it."""

    ended = Signal(object)  # a `_Prepared`, or None after a failure or Cancel
    ready = Signal(object)  # the URLs, after `ended`

    def __init__(self, scope: Scope, picks: Picks, earlier: _Prepared | None) -> None:
        """The `earlier` result is used again if it still holds, so that a second try is quick."""
        super().__init__(scope.workspace)
        self._scope, self._picks, self._earlier = scope, picks, earlier
        self._mounted: dict[Snapshot, str] = {}
        self._task: Task | None = None
        try:
            system.require_fuse()
        except NoFuse:
            self._start({})
        else:
            self._mount_next()

    def cancel(self) -> None:
        self.blockSignals(True)
        if self._task:
            self._task.progress.cancel()

    def _mount_next(self) -> None:
        def take(folder: str) -> None:
            self._mounted[waiting[0]] = folder
            self._mount_next()

        def do_without(error: BaseException) -> None:
            if isinstance(error, Cancelled):  # the user closed the folder
                self.ended.emit(None)
                self.deleteLater()
            else:
                self._start({})

        if waiting := [snapshot for snapshot in self._picks if snapshot not in self._mounted]:
            mounts = self._scope.workspace.mounts
            mounts.open(self._scope.connection, waiting[0], take, do_without)
        else:
            self._start(self._mounted)

    def _start(self, mounted: dict[Snapshot, str]) -> None:
        if self.signalsBlocked():
            self.deleteLater()
            return
        workspace, call = self._scope.workspace, self._scope.connection.call_with_repository
        picks, earlier, folder = self._picks, self._earlier, workspace.copies.folder()

        def work(progress: Progress) -> tuple[list[bytes], list[bytes]]:
            is_same = earlier and (earlier.picks, earlier.mounted) == (picks, mounted)
            if earlier and is_same and all(map(os.path.lexists, earlier.paths[:1])):
                paths = earlier.paths
            else:
                paths = call(prepare_copy_out, picks, mounted, folder, progress)
            return paths, [Path(os.fsdecode(path)).as_uri().encode() for path in paths]

        slow = QTimer(self, singleShot=True, interval=SLOW_MS)
        task = self._task = workspace.workers.start(self, work)
        slow.timeout.connect(lambda: workspace.jobs.show(tr("Getting the files ready"), task))
        slow.start()
        for outcome in (task.finished, task.failed, task.cancelled):
            outcome.connect(slow.stop)
            outcome.connect(self.deleteLater)
        task.finished.connect(lambda done: self._finish(_Prepared(picks, mounted, done[0]), done[1]))
        task.failed.connect(self._fail)
        task.cancelled.connect(lambda: self.ended.emit(None))

    def _finish(self, prepared: _Prepared, urls: list[bytes]) -> None:
        self.ended.emit(prepared)
        self.ready.emit(urls)

    def _fail(self, error: BaseException) -> None:
        self.ended.emit(None)
        self._scope.workspace.failed.emit(tr("The files could not be copied"), error)


class _DragOut(QObject):
    """Offers the files only once they can be read in full, so a drag may begin a moment late."""

    def __init__(self, view: QAbstractItemView, scope: Scope, picks: Callable[[], Picks]) -> None:
        super().__init__(view)
        self._view, self._scope, self._picks = view, scope, picks
        self._pressed_at: QPoint | None = None
        self._is_dragging = False
        self._wants_clipboard = False
        self._preparation: _Preparation | None = None
        self._prepared: _Prepared | None = None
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

    def _prepare(self, picks: Picks, then: Callable[[list[bytes]], None]) -> None:
        """Gives `then` the files' URLs, unless the user has asked for something else by then."""
        if self._preparation:
            self._preparation.cancel()
        self._preparation = _Preparation(self._scope, picks, self._prepared)
        # Queued, because a drag runs an event loop of its own until the drop.
        self._preparation.ready.connect(then, Qt.ConnectionType.QueuedConnection)
        self._preparation.ended.connect(self._end)

    def _end(self, prepared: _Prepared | None) -> None:
        self._preparation, self._prepared = None, prepared
        if not prepared:
            self._stop_dragging()

    def _leave_clipboard(self) -> None:
        """Gives way to whatever the user has copied while the files were not ready."""
        if (data := QApplication.clipboard().mimeData()) and self._wants_clipboard and data.formats():
            self._wants_clipboard = False

    def _put_on_clipboard(self, urls: list[bytes]) -> None:
        if not self._wants_clipboard:
            self._scope.workspace.report(tr("The files are ready. Copy them again."), Tone.TEXT)
            return
        self._wants_clipboard = False
        QApplication.clipboard().setMimeData(mime_data(urls))
        self._scope.workspace.report(
            words.plural(
                "Copied {n} item. Paste it in your file manager while Backstay is open.",
                "Copied {n} items. Paste them in your file manager while Backstay is open.",
                len(urls),
            )
        )

    def _drag(self, urls: list[bytes]) -> None:
        if not self._stop_dragging():
            self._scope.workspace.report(tr("The files are ready now. Drag them again."), Tone.TEXT)
            return
        drag_files(self._view, urls)
