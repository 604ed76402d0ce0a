"""Starting at login, by a desktop entry in the user's autostart folder."""

import os
import re
import sys
from pathlib import Path

from PySide6.QtCore import QStandardPaths

from engine.atomic import write_atomically
from engine.errors import ProfileError, reason
from engine.profile import Profile
from engine.translation import tr

APP_ID = "org.backstay.Backstay"


def is_installed() -> bool:
    """Whether Backstay's desktop entry is installed. It is not when run from a checkout."""
    return bool(
        QStandardPaths.locate(QStandardPaths.StandardLocation.ApplicationsLocation, f"{APP_ID}.desktop")
    )


def starts_at_login(profile: Profile) -> bool:
    return os.path.exists(_entry(profile))


def start_at_login(profile: Profile, wanted: bool) -> None:
    path = _entry(profile)
    program = [sys.executable] if getattr(sys, "frozen", False) else [sys.executable, "-P", "-m", "gui.app"]
    command = " ".join(map(_quote, [*program, "--background"]))
    try:
        if wanted:
            path.parent.mkdir(parents=True, exist_ok=True)
            entry = f"[Desktop Entry]\nType=Application\nName=Backstay\nIcon={APP_ID}\nExec={command}\n"
            write_atomically(str(path), os.fsencode(entry))
        else:
            path.unlink(missing_ok=True)
    except OSError as error:
        raise ProfileError(tr("Cannot change {path}: {reason}.", path=path, reason=reason(error))) from error


def _entry(profile: Profile) -> Path:
    return profile.config.parent / "autostart" / f"{APP_ID}.desktop"


def _quote(argument: str) -> str:
    """Escapes an argument for a desktop entry: once for the command line, and again for the file."""
    if re.fullmatch(r"[\w/.-]+", argument):
        return argument
    quoted = '"' + re.sub(r'["`$\\]', r"\\\g<0>", argument) + '"'
    return quoted.replace("\\", "\\\\").replace("%", "%%").replace("\n", "\\n")
