"""Opens a second window on sample data, and deletes that data when the window closes."""

import atexit
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import QObject
from PySide6.QtWidgets import QApplication, QWidget

from engine.plans.access import Access
from engine.plans.sample import DAYS, build_sample
from engine.progress import Status
from engine.translation import tr
from gui.widgets.dialogs import Dialog
from gui.widgets.labels import Bar, Label
from gui.widgets.layout import column
from gui.widgets.notice import Notice
from gui.workers.tasks import BackgroundQuery, Workers


class SampleOpener(QObject):
    def __init__(
        self, parent: QWidget, workers: Workers, make_window: Callable[[Access, Callable[[], None]], QWidget]
    ) -> None:
        """`make_window` also gets the function to call when that window closes."""
        super().__init__(parent)
        self.window: QWidget | None = None
        self._parent = parent
        self._workers = workers
        self._make_window = make_window

    def open(self) -> None:
        if self.window:
            self.window.activateWindow()
            return
        folder = Path(tempfile.mkdtemp(prefix="backstay-sample-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        dialog, bar, notice = Dialog(self._parent, tr("Sample data")), Bar(), Notice()
        body = column(
            Label(tr("Making eight months of sample backups…"), "subtitle"), 4, bar, notice, margins=20
        )
        dialog.arrange(body, None, dialog.cancel_button, width=420)

        def show(access: Access) -> None:
            self.window = self._make_window(access, lambda: self._discard(folder))
            self.window.show()
            dialog.accept()

        def advance(status: Status) -> None:
            bar.show_fraction(status.files_done / DAYS)

        building = BackgroundQuery(dialog, self._workers)
        building.ask(
            lambda progress: self._workers.call(build_sample, folder, progress), show, notice.fail, advance
        )
        dialog.rejected.connect(building.drop)
        if not self._parent.isVisible():
            # Qt does not quit when a dialog closes, so the demo would keep running without a window.
            dialog.rejected.connect(QApplication.quit)
        dialog.open()

    def _discard(self, folder: Path) -> None:
        if self.window:
            self.window.deleteLater()
        self.window = None
        shutil.rmtree(folder, ignore_errors=True)
