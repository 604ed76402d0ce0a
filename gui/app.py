"""The `backstay` command: reads its options and starts the window."""

import argparse
import gc
import signal
import sys

from engine import system
from engine.version import VERSION


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="backstay", description="Back up and restore your files. The backups are compatible with restic."
    )
    parser.add_argument("--version", action="version", version=f"Backstay {VERSION}")
    parser.add_argument(
        "--demo", action="store_true", help="look around in sample data, which is deleted afterwards"
    )
    parser.add_argument("--background", action="store_true", help="start without the window, as at login")
    arguments = parser.parse_args()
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
    sys.exit(launch(demo=arguments.demo, hidden=arguments.background))


if __name__ == "__main__":
    main()
