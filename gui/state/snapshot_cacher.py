"""Caches snapshots in the background, and gives way to every job."""

from PySide6.QtCore import QObject

from engine.format.snapshot import Snapshot
from engine.history.browser import RepositoryBrowser
from engine.history.tree_store import TreeStore
from engine.plans.access import Access
from engine.progress import Progress
from gui.state.connection import Connection
from gui.workers.hosted_object import HostedObject
from gui.workers.jobs import Jobs
from gui.workers.tasks import BackgroundQuery, Workers

# A snapshot that the user only passes on the way to another is not worth it.
DELAY_MS = 1000
WAITING_KEPT = 8


class Cacher(QObject):
    def __init__(self, parent: QObject, workers: Workers, jobs: Jobs) -> None:
        super().__init__(parent)
        self._jobs = jobs
        self._waiting: dict[Snapshot, Connection] = {}
        self._library = HostedObject(workers, Access.browse, low_priority=True)
        self._caching = BackgroundQuery(self, workers, DELAY_MS)
        jobs.added.connect(self._caching.drop)
        jobs.ended.connect(self._go_on)

    def want(self, connection: Connection, snapshot: Snapshot) -> None:
        self._waiting.pop(snapshot, None)
        self._waiting = dict([*self._waiting.items(), (snapshot, connection)][-WAITING_KEPT:])
        self._go_on()

    def stop(self) -> None:
        self._waiting.clear()
        self._caching.drop()

    def _go_on(self) -> None:
        self._waiting = {s: c for s, c in self._waiting.items() if c.access and not c.listed.is_offline}
        if self._jobs.all or self._caching.is_busy:
            return
        if not self._waiting:
            self._library.close()
            return
        snapshot, connection = next(reversed(self._waiting.items()))
        access = connection.access
        assert access

        def cache(progress: Progress) -> None:
            if not connection.consult(TreeStore.touch, snapshot):
                self._library.reach(access).call(RepositoryBrowser.cache, snapshot, progress)

        def done(_: object) -> None:
            # Whatever went wrong, the browser reads the repository instead, and will say so if it must.
            self._waiting.pop(snapshot, None)
            self._go_on()

        self._caching.ask(cache, done, done)
