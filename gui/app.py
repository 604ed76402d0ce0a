"""The `backstay` command: reads its options and starts the window."""

import argparse
import gc
import os
import re
import signal
import sys

from engine import system
from engine.version import VERSION

MAX_PATH_LENGTH = 32 << 10


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="backstay", description="Back up and restore your files. The backups are compatible with restic."
    )
    parser.add_argument("--version", action="version", version=f"Backstay {VERSION}")
    parser.add_argument(
        "path",
        nargs="?",
        type=absolute_path,
        metavar="PATH",
        help="show this file's versions or this folder's missing files; may be a file:// URL",
    )
    parser.add_argument(
        "--demo", action="store_true", help="look around in sample data, which is deleted afterwards"
    )
    parser.add_argument("--background", action="store_true", help="start without the window, as at login")
    arguments = parser.parse_args()
    if arguments.path and (arguments.demo or arguments.background):
        parser.error("PATH cannot be used with --demo or --background")
    if not system.has_display():
        sys.exit("Backstay found no display, so it cannot open its window. backstay-cli works without one.")
    # Imported objects are never garbage, so collecting during the imports would only delay the window.
    gc.disable()
    try:
        from gui.shell.launch import launch
    except ImportError as error:
        sys.exit(f"Backstay cannot load Qt: {error}")
    gc.freeze()
    gc.enable()
    # Let Ctrl+C end the program. Python's own handler never runs inside Qt's event loop.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    sys.exit(launch(demo=arguments.demo, hidden=arguments.background, path=arguments.path or b""))


def absolute_path(argument: str) -> bytes:
    """The path that a path or URL names. A ".." stays, because its meaning depends on the links before it."""
    path: bytes | None = os.fsencode(argument)
    if re.match(r"file:/|[a-z][a-z0-9+.-]+://", argument, re.IGNORECASE):
        path = system.path_of_url(os.fsencode(argument))
    if path is None:
        raise argparse.ArgumentTypeError("the URL does not name a file on this computer")
    if not path or b"\0" in path or len(path) > MAX_PATH_LENGTH:
        raise argparse.ArgumentTypeError("the path is empty, has a NUL byte or is longer than 32 KiB")
    try:
        return path if os.path.isabs(path) else os.path.join(os.getcwdb(), path)
    except OSError:
        raise argparse.ArgumentTypeError("the current folder is gone, so give the full path") from None


if __name__ == "__main__":
    main()
