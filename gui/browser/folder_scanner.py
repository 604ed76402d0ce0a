"""Finds in the background which folders hold deleted files, or differ from this computer."""

from PySide6.QtCore import QObject, Signal

from engine.history.browser import RepositoryBrowser
from engine.history.disk_changes import FolderScan, ScanRequest, scan_folder
from engine.history.trees import is_inside
from engine.history.versions import earlier_snapshots
from engine.plans.access import Access
from engine.progress import Progress
from gui.state.connection import Connection
from gui.workers.hosted_object import HostedObject
from gui.workers.tasks import BackgroundQuery


class FolderScanner(QObject):
    """Scans in a low-priority process of its own, so that listing a folder never waits for it."""

    finished = Signal()
    failed = Signal(object)

    def __init__(self, parent: QObject, connection: Connection) -> None:
        super().__init__(parent)
        self.result: FolderScan | None = None
        self._connection = connection
        self._asked: tuple[ScanRequest, bytes] | None = None
        self._is_stale = False
        self._query = BackgroundQuery(self, connection.workers, delay_ms=150)

    def expire(self) -> None:
        """Makes the next `scan` look again. Until that has finished, `result` stays."""
        self._is_stale = True

    def keep_only(self, request: ScanRequest | None) -> None:
        """Forgets the result and stops scanning, unless they are for this request."""
        if self._asked and self._asked[0] != request:
            self._query.drop()
            self._asked = self.result = None

    def scan(self, request: ScanRequest, folder: bytes) -> None:
        """Starts a scan, unless the last one covers the folder."""
        self.keep_only(request)
        is_covered = self._asked and is_inside(folder, self._asked[1])
        if (is_covered and not self._is_stale) or not (access := self._connection.access):
            return
        self._asked, self._is_stale = (request, folder), False
        self.result = self.result if is_covered else None
        earlier = earlier_snapshots(request.snapshot, self._connection.listed.snapshots)
        browser = HostedObject(self._connection.workers, Access.browse, low_priority=True)

        def work(progress: Progress) -> FolderScan:
            try:
                call = browser.reach(access).call
                return call(
                    RepositoryBrowser.call_with_store, scan_folder, request, earlier, folder, progress
                )
            finally:
                browser.close()

        self._query.ask(work, self._finish, self._fail)

    def _finish(self, result: FolderScan) -> None:
        self.result = result
        self.finished.emit()

    def _fail(self, error: BaseException) -> None:
        self._asked = self.result = None
        self.failed.emit(error)
