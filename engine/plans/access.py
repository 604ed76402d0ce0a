"""A saved repository, with what it takes to open it."""

from dataclasses import dataclass, field

from engine.history.library import Library
from engine.plans.settings import SavedRepository
from engine.profile import Profile
from engine.repository.opening import open_repository
from engine.repository.repository import Repository


@dataclass(frozen=True)
class Access:
    profile: Profile
    saved: SavedRepository
    password: str = field(repr=False)

    def open(self) -> Repository:
        return open_repository(self.saved.location, self.password, expected_id=self.saved.id)

    def browse(self) -> Library:
        return Library(self.open())
