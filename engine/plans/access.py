"""Opens the repositories that are saved in the settings, and adds new ones."""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from engine.cache.folder import FILES
from engine.errors import BackstayError, Unreachable
from engine.format.compression import Compression
from engine.format.ids import id_of
from engine.format.snapshot import Snapshot
from engine.history.browser import RepositoryBrowser
from engine.plans import passwords
from engine.plans.locations import StorageLocation
from engine.plans.settings import SavedRepository, Settings, cache_of, change_settings, load_settings
from engine.profile import Profile
from engine.progress import Progress
from engine.repository.lock_wait import LockWait
from engine.repository.opening import create_in, holds_repository, open_in, open_with_offline_fallback
from engine.repository.repository import Repository
from engine.retention.estimate import ForgetEstimator
from engine.storage.locations import kind_of
from engine.storage.protocol import FileType, Storage
from engine.storage.rclone.services import service_of
from engine.translation import tr


@dataclass(frozen=True)
class Access:
    """A saved repository together with the credentials that open it."""

    profile: Profile
    saved: SavedRepository
    password: str = field(repr=False)
    secret: str = field(default="", repr=False)  # the password or key for logging in to its server
    # What the command line asks for, for one run.
    compression: Compression | None = None  # in place of the plan's
    lock_wait: LockWait | None = None

    @classmethod
    def recall(cls, profile: Profile, saved: SavedRepository, *, may_prompt: bool = True) -> "Access | None":
        """Reads the credentials from the keyring, or returns None. May block on the keyring's prompt."""
        if (password := passwords.recall_password(saved.id, may_prompt=may_prompt)) is None:
            return None
        secret = (
            passwords.recall_password(saved.login_name, may_prompt=may_prompt) if saved.has_secret else ""
        )
        if secret is None and service_of(saved.location):
            secret = ""  # opening then asks for a new sign-in, and not for the password
        return None if secret is None else cls(profile, saved, password, secret)

    def remember(self) -> None:
        """Saves the credentials in the keyring."""
        passwords.remember_password(self.saved.id, self.password)
        if self.secret:
            passwords.remember_password(self.saved.login_name, self.secret)

    @property
    def storage_location(self) -> StorageLocation:
        return StorageLocation(self.saved.location, self.saved.options, self.secret)

    def open(self, progress: Progress | None = None) -> Repository:
        """Opens the repository. Cancelling the progress also ends a transfer that has stalled."""
        repository = self._open_with(open_in, progress)
        repository.lock_wait = self.lock_wait or repository.lock_wait
        return repository

    def open_estimator(self) -> ForgetEstimator:
        return ForgetEstimator(self.open())

    def browse(self) -> RepositoryBrowser:
        """Opens the repository for browsing, from the cache if it is out of reach."""
        return RepositoryBrowser(self._open_with(open_with_offline_fallback), self.with_local_paths)

    def with_local_paths(self, snapshots: Sequence[Snapshot]) -> Sequence[Snapshot]:
        """The snapshots as Browse shows them: those of a continued plan have this computer's paths."""
        with contextlib.suppress(BackstayError):  # browsing must work without the settings
            for plan in (plan for plan in load_settings(self.profile).plans if plan.former_places):
                installation = self.profile.installation()
                snapshots = [plan.with_local_paths(each, installation) for each in snapshots]
        return snapshots

    def _open_with(self, opener: Callable[..., Repository], progress: Progress | None = None) -> Repository:
        with self.storage_location.opening(progress) as storage:
            cache = cache_of(self.profile)
            return opener(
                storage, self.password, expected_id=self.saved.id, cache=cache, profile=self.profile
            )


def require_reachable(profile: Profile, saved: SavedRepository) -> None:
    """Raises `Unreachable` unless the repository is reachable or cached.

    A server that needs a login is not tested, because its secret is not known yet.
    """
    if saved.has_secret or (
        (folder := cache_of(profile).of(saved.id)) and folder.read(FILES, FileType.CONFIG)
    ):
        return
    with contextlib.closing(StorageLocation(saved.location, saved.options).open()) as storage:
        if not holds_repository(storage):
            raise Unreachable(tr("The storage at {location} is not there.", location=storage.location))


def add_repository(profile: Profile, where: StorageLocation | str, password: str, *, create: bool) -> Access:
    """Creates or opens a repository, and adds or updates its entry in the settings."""
    where = StorageLocation(where) if isinstance(where, str) else where
    with contextlib.closing(where.open()) as storage:
        found = SavedRepository(
            id=(create_in if create else open_in)(storage, password).id,
            name=kind_of(storage.location).suggest_name(storage.location),
            location=storage.location if storage.folder else where.location,
            options=where.options,
            has_secret=bool(where.secret),
            fingerprint=fingerprint_of(storage),
        )

    def entry(settings: Settings) -> SavedRepository:
        for known in settings.repositories:
            if (known.id, known.location) == (found.id, found.location):
                return replace(found, key=known.key, name=known.name)
        return found

    settings = change_settings(profile, lambda now: now.with_repository(entry(now)))
    return Access(profile, entry(settings), password, where.secret)


def fingerprint_of(storage: Storage) -> str:
    """The hash of the config file, which identifies a repository without its password."""
    return id_of(storage.load(FileType.CONFIG, "", 0, 4096))


def verify_password(where: StorageLocation, password: str) -> None:
    with contextlib.closing(where.open()) as storage:
        open_in(storage, password)
