"""A saved repository, with what it takes to open it."""

import contextlib
from dataclasses import dataclass, field

from engine.cache.folder import FILES
from engine.errors import Unreachable
from engine.history.library import Library
from engine.plans.places import suggest_name
from engine.plans.settings import SavedRepository, Settings, cache_of, change_settings
from engine.profile import Profile
from engine.progress import Progress
from engine.repository.opening import (
    create_repository,
    holds_repository,
    open_in,
    open_or_recall,
    open_repository,
)
from engine.repository.repository import Repository
from engine.retention.appraisal import Appraiser
from engine.storage.locations import open_storage
from engine.storage.protocol import FileType, Storage


@dataclass(frozen=True)
class Access:
    profile: Profile
    saved: SavedRepository
    password: str = field(repr=False)

    def open(self, progress: Progress | None = None) -> Repository:
        """Cancelling the progress also ends a transfer that has stalled."""
        return open_in(
            self._storage(progress), self.password, expected_id=self.saved.id, cache=cache_of(self.profile)
        )

    def appraise(self) -> Appraiser:
        return Appraiser(self.open())

    def browse(self) -> Library:
        cache = cache_of(self.profile)
        return Library(open_or_recall(self._storage(), self.password, expected_id=self.saved.id, cache=cache))

    def _storage(self, progress: Progress | None = None) -> Storage:
        storage = open_storage(self.saved.location)
        storage.heed(progress)
        return storage


def require_reachable(profile: Profile, saved: SavedRepository) -> None:
    """Or at least cached."""
    if (folder := cache_of(profile).of(saved.id)) and folder.read(FILES, FileType.CONFIG):
        return
    with contextlib.closing(open_storage(saved.location)) as storage:
        if not holds_repository(storage):
            raise Unreachable(f"The repository at {storage.location} is not there.")


def add_repository(profile: Profile, location: str, password: str, *, create: bool) -> Access:
    """Creates or opens it, and puts it in the user's list unless it is there."""
    with (create_repository if create else open_repository)(location, password) as repository:
        found = SavedRepository(
            id=repository.id, name=suggest_name(repository.location), location=repository.location
        )

    def is_same(saved: SavedRepository) -> bool:
        return (saved.id, saved.location) == (found.id, found.location)

    def add(settings: Settings) -> Settings:
        return settings if any(map(is_same, settings.repositories)) else settings.with_repository(found)

    return Access(profile, next(filter(is_same, change_settings(profile, add).repositories)), password)


def verify_password(location: str, password: str) -> None:
    open_repository(location, password).close()
