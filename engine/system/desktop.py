"""What the window needs of the desktop: a display, viewers and a local socket."""

import os
import re
import subprocess
import sys
import threading
from collections.abc import Sequence
from pathlib import Path

APP_ID = "org.backstay.Backstay"
VIEWER_START_SECONDS = 3
_ACTIVATION_VARIABLE = "XDG_ACTIVATION_TOKEN"


def has_display() -> bool:
    wanted = os.environ.get("QT_QPA_PLATFORM", "")
    if sys.platform != "linux" or (wanted and not wanted.startswith(("xcb", "wayland"))):
        return True
    return bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))


def command_line(command: Sequence[str]) -> str:
    """A command in the form that the Exec line of a desktop entry takes."""
    return " ".join(map(_quote, command))


def activation_token() -> str:
    """The permission to raise a window that a Wayland desktop gives to a program as it starts it."""
    return os.environ.get(_ACTIVATION_VARIABLE, "")


def adopt_activation_token(token: str) -> None:
    """Lets Qt use another process's token for the next window that it raises."""
    if token:
        os.environ[_ACTIVATION_VARIABLE] = token


def open_in_viewer(path: Path) -> bool:
    """Opens a file in the desktop's program for it. Returns False if there is none, or it fails at once.

    Qt can start the same command, but does not look at how it ends.
    """
    quiet = subprocess.DEVNULL
    try:
        opener = subprocess.Popen(
            ["xdg-open", path.absolute()], stdin=quiet, stdout=quiet, stderr=quiet, start_new_session=True
        )
    except OSError:
        return False
    # On some desktops the command runs for as long as the viewer does.
    waiting = threading.Thread(target=opener.wait, daemon=True)
    waiting.start()
    waiting.join(VIEWER_START_SECONDS)
    return not opener.returncode


def local_socket_address(name: str) -> str:
    """An address for a socket of this user's. Its path may be only about 100 bytes long."""
    runtime = os.environ.get("XDG_RUNTIME_DIR", "")
    return os.path.join(runtime, name) if os.path.isdir(runtime) and len(runtime) < 80 else name


def _quote(argument: str) -> str:
    """Escapes an argument for a desktop entry: once for the command line, and again for the file."""
    if re.fullmatch(r"[\w/.-]+", argument):
        return argument
    quoted = '"' + re.sub(r'["`$\\]', r"\\\g<0>", argument) + '"'
    return quoted.replace("\\", "\\\\").replace("%", "%%").replace("\n", "\\n")
