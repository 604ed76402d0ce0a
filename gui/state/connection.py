"""The window's connection to one repository, which a helper process holds open."""

from collections.abc import Callable
from dataclasses import replace
from enum import Enum, auto
from typing import Concatenate, ParamSpec, TypeVar

from PySide6.QtCore import QObject, Signal

from engine.errors import WrongPassword
from engine.history.browser import RepositoryBrowser
from engine.history.tree_store import TreeStore
from engine.plans.access import Access, require_reachable
from engine.plans.obstacles import locate_on_drives
from engine.plans.settings import SavedRepository
from engine.profile import Profile
from engine.repository.repository import Repository
from engine.repository.snapshots import SnapshotList
from engine.storage.errors import WrongCredentials
from gui.workers.hosted_object import HostedObject
from gui.workers.tasks import BackgroundQuery, Workers

P = ParamSpec("P")
T = TypeVar("T")


class State(Enum):
    CLOSED = auto()
    OPENING = auto()
    NEEDS_PASSWORD = auto()
    FAILED = auto()
    OPEN = auto()


class Connection(QObject):
    changed = Signal()
    not_remembered = Signal(object)
    admitted = Signal()  # the user has entered credentials that are right
    reached = Signal()  # the storage was out of reach, and is back

    def __init__(self, parent: QObject, workers: Workers, profile: Profile, saved: SavedRepository) -> None:
        super().__init__(parent)
        self.workers = workers
        self.saved = saved
        self.state = State.CLOSED
        self.error: BaseException | None = None
        self.listed = SnapshotList(())
        self.access: Access | None = None  # once a password is known
        self.kept_password: str | None = None  # set while only the login to the server is refused
        self._profile = profile
        self._opening = BackgroundQuery(self, workers)
        self._browser = HostedObject(workers, Access.browse)

    def open(self) -> None:
        """Opens the repository. If it is open, reads the list of snapshots again."""
        access = self.access
        self._open_with(lambda: access or self._recall())

    def log_in_anew(self) -> None:
        """Tests the credentials in a new session. The keyring's come first, since they may be newer."""
        access = self.access
        self.close()
        self._open_with(lambda: self._recall() or access)

    def unlock(self, password: str, secret: str = "", *, remember: bool) -> None:
        access = Access(self._profile, self.saved, password, secret)

        def opened(connected: tuple[Access, SnapshotList] | None) -> None:
            self.admit(access, remember=remember)
            self._opened(connected)

        self._set_state(State.OPENING)
        self._opening.ask(lambda _: self._connect(access), opened, self._refused)

    def admit(self, access: Access, *, remember: bool) -> None:
        """Uses a password that is known to be right, and saves it in the keyring if asked to."""
        self.access = access
        self.admitted.emit()
        if self.state == State.NEEDS_PASSWORD:
            self.open()
        if remember:
            task = self.workers.start(self, lambda _: access.remember())
            task.failed.connect(self.not_remembered)

    def refresh(self) -> None:
        if self.state in (State.OPEN, State.FAILED):
            self.open()

    def follow(self, saved: SavedRepository) -> None:
        if saved != self.saved:
            self.saved, self.access = saved, self.access and replace(self.access, saved=saved)
            self.refresh()

    def close(self) -> None:
        self._opening.drop()
        self._browser.close()
        self._set_state(State.CLOSED)

    def call(
        self, function: Callable[Concatenate[RepositoryBrowser, P], T], /, *args: P.args, **kwargs: P.kwargs
    ) -> T:
        """Runs a function in the helper, with the `RepositoryBrowser` first. Call it from a task."""
        assert self.access
        return self._browser.reach(self.access).call(function, *args, **kwargs)

    def call_with_repository(
        self, function: Callable[Concatenate[Repository, P], T], /, *args: P.args, **kwargs: P.kwargs
    ) -> T:
        """Like `call`, for a function of the repository."""
        return self.call(RepositoryBrowser.call_with_repository, function, *args, **kwargs)

    def call_with_store(
        self, function: Callable[Concatenate[TreeStore, P], T], /, *args: P.args, **kwargs: P.kwargs
    ) -> T:
        """Like `call`, for a function of the snapshots' trees."""
        return self.call(RepositoryBrowser.call_with_store, function, *args, **kwargs)

    def known_access(self) -> Access | None:
        """The known or remembered password, with the drive's current location. Call it from a task.

        It opens no prompt.
        """
        access = self.access or Access.recall(self._profile, self.saved, may_prompt=False)
        moved = locate_on_drives(self._profile, self.saved) if access and self.saved.is_local else None
        return replace(access, saved=moved) if access and moved else access

    def _open_with(self, find_access: Callable[[], Access | None]) -> None:
        tried: list[Access | None] = []

        def connect(_: object) -> tuple[Access, SnapshotList] | None:
            tried.append(find_access())
            return self._connect(tried[0])

        def refused(error: BaseException) -> None:
            if isinstance(error, WrongCredentials) and self.saved.has_secret and tried and tried[0]:
                self.kept_password = tried[0].password
            self._refused(error)

        if self.state != State.OPEN:
            self._set_state(State.OPENING)
        self._opening.ask(connect, self._opened, refused)

    def _recall(self) -> Access | None:
        if access := Access.recall(self._profile, self.saved):
            return access
        # Report a missing drive before asking for its password.
        self.workers.call(require_reachable, self._profile, self.saved)
        return None

    def _connect(self, access: Access | None) -> tuple[Access, SnapshotList] | None:
        return (access, self._browser.reach(access).call(RepositoryBrowser.snapshots)) if access else None

    def _opened(self, connected: tuple[Access, SnapshotList] | None) -> None:
        if connected:
            self.access, self.listed = connected
            self.kept_password = None
        self._set_state(State.OPEN if connected else State.NEEDS_PASSWORD)

    def _refused(self, error: BaseException) -> None:
        is_wrong = isinstance(error, WrongPassword) or (
            isinstance(error, WrongCredentials) and self.saved.has_secret
        )
        if isinstance(error, WrongPassword):
            self.kept_password = None
        if is_wrong:
            self.access = None
        self._set_state(State.NEEDS_PASSWORD if is_wrong else State.FAILED, error)

    def _set_state(self, state: State, error: BaseException | None = None) -> None:
        self.state, self.error = state, error
        self.changed.emit()
