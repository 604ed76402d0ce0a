"""Finds out which repositories are in reach, and how much room they take."""

import math
import time

from PySide6.QtCore import QObject, Signal

from engine.plans.places import Site, Usage, measure_usage
from engine.plans.readiness import follow_drive
from engine.profile import Profile
from engine.progress import Progress
from gui.workers.connection import Connection
from gui.workers.tasks import Latest, Workers

# Listing a server's files takes long, and may cost money.
SERVER_FIGURES_SECONDS = 1800


class Surveyor(QObject):
    changed = Signal()
    found = Signal()  # a repository has come into reach, perhaps at a new place

    def __init__(self, parent: QObject, workers: Workers, profile: Profile) -> None:
        super().__init__(parent)
        self.usage: dict[str, Usage | None] = {}  # None for a repository out of reach
        self._workers = workers
        self._profile = profile
        self._asked: dict[str, float] = {}
        self._measuring: dict[str, Latest] = {}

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
            moved = self._workers.call(follow_drive, self._profile, saved) if saved.is_local else None
            site = Site((moved or saved).location, saved.options, access.secret if access else "")
            return self._workers.call(measure_usage, site)

        if saved.key not in self._measuring:
            self._measuring[saved.key] = Latest(self, self._workers)
        self._measuring[saved.key].ask(
            measure, lambda usage: self._note(connection, usage), lambda _: self._note(connection, None)
        )

    def _note(self, connection: Connection, usage: Usage | None) -> None:
        before = self.usage.get(connection.saved.key)
        self.usage[connection.saved.key] = usage
        if usage and not before:
            self.found.emit()
        if (before and before.snapshots) != (usage and usage.snapshots):
            connection.refresh()
        self.changed.emit()
