"""Caches snapshots in the background, while no job is running."""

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

# Wait this long, so as not to cache a snapshot that the user only clicks past.
DELAY_MS = 1000
WAITING_KEPT = 8


class SnapshotCacher(QObject):
    def __init__(self, parent: QObject, workers: Workers, jobs: Jobs) -> None:
        super().__init__(parent)
        self._jobs = jobs
        self._waiting: dict[Snapshot, Connection] = {}
        self._browser = HostedObject(workers, Access.browse, low_priority=True)
        self._caching = BackgroundQuery(self, workers, DELAY_MS)
        jobs.added.connect(self._caching.drop)
        jobs.ended.connect(self._cache_next)

    def want(self, connection: Connection, snapshot: Snapshot) -> None:
        self._waiting.pop(snapshot, None)
        self._waiting = dict([*self._waiting.items(), (snapshot, connection)][-WAITING_KEPT:])
        self._cache_next()

    def stop(self) -> None:
        self._waiting.clear()
        self._caching.drop()

    def _cache_next(self) -> None:
        self._waiting = {s: c for s, c in self._waiting.items() if c.access and not c.listed.is_offline}
        if self._jobs.all or self._caching.is_busy:
            return
        if not self._waiting:
            self._browser.close()
            return
        snapshot, connection = next(reversed(self._waiting.items()))
        access = connection.access
        assert access

        def cache(progress: Progress) -> None:
            if not connection.call_with_store(TreeStore.touch, snapshot):
                self._browser.reach(access).call(RepositoryBrowser.cache, snapshot, progress)

        def done(_: object) -> None:
            # A failure is ignored: Browse then reads the repository, and reports its own errors.
            self._waiting.pop(snapshot, None)
            self._cache_next()

        self._caching.ask(cache, done, done)
