"""Finds out which repositories can be reached, and how much space they use."""

import math
import time

from PySide6.QtCore import QObject, Signal

from engine.plans.locations import StorageLocation, Usage, measure_usage
from engine.plans.obstacles import locate_on_drives
from engine.plans.state_updates import verify_latest_snapshots
from engine.profile import Profile
from engine.progress import Progress
from gui.state.connection import Connection
from gui.workers.tasks import BackgroundQuery, Workers

# Listing a server's files takes long, and may cost money.
SERVER_FIGURES_SECONDS = 1800


class UsageMonitor(QObject):
    changed = Signal()
    reached = Signal()  # a repository has become reachable, perhaps at a new location
    snapshots_changed = Signal()  # a plan's latest snapshot has gone, or has come back

    def __init__(self, parent: QObject, workers: Workers, profile: Profile) -> None:
        super().__init__(parent)
        self.usage: dict[str, Usage | None] = {}  # None for a repository that cannot be reached
        self._workers = workers
        self._profile = profile
        self._asked: dict[str, float] = {}
        self._measuring: dict[str, BackgroundQuery] = {}

    def expire(self) -> None:
        self._asked.clear()

    def measure(self, connection: Connection) -> None:
        saved, access, now = connection.saved, connection.access, time.monotonic()
        if not saved.is_local:
            is_fresh = now - self._asked.get(saved.key, -math.inf) < SERVER_FIGURES_SECONDS
            if is_fresh or (saved.has_secret and not access):
                return
            self._asked[saved.key] = now

        def measure(_: Progress) -> Usage | None:
            moved = self._workers.call(locate_on_drives, self._profile, saved) if saved.is_local else None
            secret = access.secret if access else ""
            usage = self._workers.call(
                measure_usage, StorageLocation((moved or saved).location, saved.options, secret)
            )
            # Emitted here, because a later query discards this one's result and finds no change of its own.
            if usage and self._workers.call(verify_latest_snapshots, self._profile, moved or saved, secret):
                self.snapshots_changed.emit()
            return usage

        if saved.key not in self._measuring:
            self._measuring[saved.key] = BackgroundQuery(self, self._workers)
        self._measuring[saved.key].ask(
            measure, lambda usage: self._note(connection, usage), lambda _: self._note(connection, None)
        )

    def _note(self, connection: Connection, usage: Usage | None) -> None:
        before = self.usage.get(connection.saved.key)
        self.usage[connection.saved.key] = usage
        if usage and not before:
            self.reached.emit()
            connection.reached.emit()
        if (before and before.snapshots) != (usage and usage.snapshots):
            connection.refresh()
        self.changed.emit()
