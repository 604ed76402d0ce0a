"""A saved repository, with what it takes to open it."""

import contextlib
from dataclasses import dataclass, field, replace

from engine.cache.folder import FILES
from engine.errors import Unreachable
from engine.format.ids import id_of
from engine.history.browser import RepositoryBrowser
from engine.plans import passwords
from engine.plans.locations import StorageLocation
from engine.plans.settings import SavedRepository, Settings, cache_of, change_settings
from engine.profile import Profile
from engine.progress import Progress
from engine.repository.opening import create_in, holds_repository, open_in, open_or_recall
from engine.repository.repository import Repository
from engine.retention.estimate import ForgetEstimator
from engine.storage.locations import kind_of
from engine.storage.protocol import FileType, Storage


@dataclass(frozen=True)
class Access:
    profile: Profile
    saved: SavedRepository
    password: str = field(repr=False)
    secret: str = field(default="", repr=False)  # of the login to its server

    @classmethod
    def recall(cls, profile: Profile, saved: SavedRepository) -> "Access | None":
        """From the keyring, which may block on a dialog of the system."""
        password = passwords.recall_password(saved.id)
        secret = passwords.recall_password(saved.login_name) if password and saved.has_secret else ""
        return cls(profile, saved, password, secret) if password and secret is not None else None

    def remember(self) -> None:
        passwords.remember_password(self.saved.id, self.password)
        if self.secret:
            passwords.remember_password(self.saved.login_name, self.secret)

    @property
    def storage_location(self) -> StorageLocation:
        return StorageLocation(self.saved.location, self.saved.options, self.secret)

    def open(self, progress: Progress | None = None) -> Repository:
        """Cancelling the progress also ends a transfer that has stalled."""
        with self.storage_location.opening(progress) as storage:
            return open_in(
                storage,
                self.password,
                expected_id=self.saved.id,
                cache=cache_of(self.profile),
                profile=self.profile,
            )

    def open_estimator(self) -> ForgetEstimator:
        return ForgetEstimator(self.open())

    def browse(self) -> RepositoryBrowser:
        with self.storage_location.opening() as storage:
            cache = cache_of(self.profile)
            return RepositoryBrowser(
                open_or_recall(
                    storage, self.password, expected_id=self.saved.id, cache=cache, profile=self.profile
                )
            )


def require_reachable(profile: Profile, saved: SavedRepository) -> None:
    """Or at least cached. A server that wants a secret cannot be asked yet."""
    if saved.has_secret or (
        (folder := cache_of(profile).of(saved.id)) and folder.read(FILES, FileType.CONFIG)
    ):
        return
    with contextlib.closing(StorageLocation(saved.location, saved.options).open()) as storage:
        if not holds_repository(storage):
            raise Unreachable(f"The repository at {storage.location} is not there.")


def add_repository(profile: Profile, site: StorageLocation | str, password: str, *, create: bool) -> Access:
    """Creates or opens it, and puts it in the user's list, or brings its entry there up to date."""
    site = StorageLocation(site) if isinstance(site, str) else site
    with contextlib.closing(site.open()) as storage:
        found = SavedRepository(
            id=(create_in if create else open_in)(storage, password).id,
            name=kind_of(storage.location).suggest_name(storage.location),
            location=storage.location if storage.folder else site.location,
            options=site.options,
            has_secret=bool(site.secret),
            fingerprint=fingerprint_of(storage),
        )

    def entry(settings: Settings) -> SavedRepository:
        for known in settings.repositories:
            if (known.id, known.location) == (found.id, found.location):
                return replace(found, key=known.key, name=known.name)
        return found

    settings = change_settings(profile, lambda now: now.with_repository(entry(now)))
    return Access(profile, entry(settings), password, site.secret)


def fingerprint_of(storage: Storage) -> str:
    return id_of(storage.load(FileType.CONFIG, "", 0, 4096))


def verify_password(site: StorageLocation, password: str) -> None:
    with contextlib.closing(site.open()) as storage:
        open_in(storage, password)
