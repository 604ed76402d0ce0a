"""Start-up."""

import argparse
import gc
import os
import signal
import sys

from engine.version import VERSION


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="backstay", description="Point-and-click backups in restic repositories."
    )
    parser.add_argument("--version", action="version", version=f"Backstay {VERSION}")
    parser.add_argument(
        "--demo", action="store_true", help="look around in sample data, which is deleted afterwards"
    )
    parser.add_argument("--background", action="store_true", help="start without the window, as at login")
    arguments = parser.parse_args()
    if obstacle := _display_obstacle():
        sys.exit(f"Backstay {obstacle}, so it cannot open its window. backstay-cli works without one.")
    # What importing makes lives until the end, so looking for garbage in it only delays the window.
    gc.disable()
    try:
        from gui.shell.launch import launch
    except ImportError as error:
        sys.exit(f"Backstay cannot load Qt: {error}")
    gc.freeze()
    gc.enable()
    # Qt's loop would never let Python's own handler run.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    sys.exit(launch(demo=arguments.demo, hidden=arguments.background))


def _display_obstacle() -> str:
    wanted = os.environ.get("QT_QPA_PLATFORM", "")
    if sys.platform != "linux" or (wanted and not wanted.startswith(("xcb", "wayland"))):
        return ""
    return "" if os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY") else "found no display"


if __name__ == "__main__":
    main()
