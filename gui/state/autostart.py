"""Starting at login, by a desktop entry in the user's autostart folder."""

import os
import sys

from PySide6.QtCore import QStandardPaths

from engine import system
from engine.atomic import write_atomically
from engine.errors import ProfileError, reason
from engine.profile import Profile
from engine.translation import tr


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
    return os.path.exists(system.login_entry_path(profile.config))


def start_at_login(profile: Profile, wanted: bool) -> None:
    path = system.login_entry_path(profile.config)
    try:
        if wanted:
            path.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(str(path), system.login_entry([*window_command(), "--background"]))
        else:
            path.unlink(missing_ok=True)
    except OSError as error:
        raise ProfileError(tr("Cannot change {path}: {reason}.", path=path, reason=reason(error))) from error
