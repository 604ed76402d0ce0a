"""Starting at login, by a desktop entry in the user's autostart folder."""

import contextlib
import sys
import threading
from collections.abc import Callable

from PySide6.QtCore import QObject, QStandardPaths, Signal

from engine import system
from engine.atomic import write_atomically
from engine.errors import ProfileError, reason
from engine.profile import Profile
from engine.textfile import read_bytes
from engine.translation import tr
from gui.workers.tasks import BackgroundQuery, Workers

MAX_ENTRY_SIZE = 64 << 10
# In the data folder while there is a schedule and the entry has been made for it. With this file, a missing
# entry means that somebody removed it on purpose.
MARKER_NAME = "login-entry-made"


def is_installed() -> bool:
    """Whether Backstay's desktop entry is installed. It is not when run from a checkout."""
    return bool(
        QStandardPaths.locate(
            QStandardPaths.StandardLocation.ApplicationsLocation, f"{system.APP_ID}.desktop"
        )
    )


def window_command() -> list[str]:
    """The command that starts this installation's window."""
    return [sys.executable] if getattr(sys, "frozen", False) else [sys.executable, "-P", "-m", "gui.app"]


def starts_at_login(profile: Profile) -> bool:
    return system.is_login_entry_on(_read_entry(profile))


def start_at_login(profile: Profile, wanted: bool) -> None:
    path, earlier = system.login_entry_path(profile.config), _read_entry(profile)
    try:
        if not wanted:
            path.unlink(missing_ok=True)
        elif (entry := system.login_entry([*window_command(), "--background"], earlier)) != earlier:
            path.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(str(path), entry)
    except OSError as error:
        raise ProfileError(tr("Cannot change {path}: {reason}.", path=path, reason=reason(error))) from error


def update_login_entry(profile: Profile, has_schedule: bool) -> None:
    """Makes the entry for the first schedule, and points it at this installation. One that is off stays off.

    A failure is not raised, since the user is told of its result: that Backstay will not start at login.
    """
    marker = profile.data / MARKER_NAME
    with contextlib.suppress(OSError, ProfileError):
        if starts_at_login(profile) or (has_schedule and not marker.exists() and not _read_entry(profile)):
            start_at_login(profile, True)
        if not has_schedule:
            marker.unlink(missing_ok=True)
        elif not marker.exists():
            profile.data.mkdir(0o700, parents=True, exist_ok=True)
            marker.touch(0o600)


def _read_entry(profile: Profile) -> bytes:
    path = system.login_entry_path(profile.config)
    with contextlib.suppress(OSError):
        if path.is_file():
            return read_bytes(path, MAX_ENTRY_SIZE)
    return b""


class Autostart(QObject):
    """Keeps the login entry in step with the schedules, however they came about."""

    changed = Signal()
    failed = Signal(object)
    switched_on = Signal()  # for a schedule that is older than this window, so that no wizard has said so

    def __init__(self, parent: QObject, workers: Workers, profile: Profile) -> None:
        super().__init__(parent)
        self.is_on = False
        self.is_off = False  # although there is a schedule
        self._workers, self._profile = workers, profile
        self._has_schedule = False
        self._query = BackgroundQuery(self, workers)
        self._lock = threading.Lock()
        self._has_looked = self._is_news = False

    def refresh(self, has_schedule: bool) -> None:
        self._has_schedule = has_schedule
        self._query.ask(lambda _: self._apply(self._update), self._take, self.failed.emit)

    def switch(self, wanted: bool) -> None:
        task = self._workers.start(self, lambda _: self._apply(lambda: start_at_login(self._profile, wanted)))
        task.failed.connect(self.failed)
        for outcome in (task.finished, task.failed):
            outcome.connect(lambda _: self.refresh(self._has_schedule))

    def _update(self) -> None:
        is_off_at_start = not self._has_looked and not starts_at_login(self._profile)
        self._has_looked = True
        update_login_entry(self._profile, self._has_schedule)
        self._is_news |= is_off_at_start and starts_at_login(self._profile)

    def _apply(self, change: Callable[[], None]) -> bool:
        with self._lock:
            change()
            return starts_at_login(self._profile)

    def _take(self, is_on: bool) -> None:
        if self._is_news:
            self._is_news = False
            self.switched_on.emit()
        state = (is_on, self._has_schedule and not is_on)
        if state != (self.is_on, self.is_off):
            self.is_on, self.is_off = state
            self.changed.emit()
