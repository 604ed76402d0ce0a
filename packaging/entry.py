"""Where the bundle's two programs and their helper processes start."""

import os
import sys
from collections.abc import MutableMapping

WINDOW_PROGRAM = "backstay"


def restore_environment(environment: MutableMapping[str, str]) -> None:
    """Undo PyInstaller's changes, or rclone, xdg-open and password commands would load our libraries.

    This process keeps its path, since the loader has read it already. A helper sets its own.
    """
    environment.pop("LD_LIBRARY_PATH", None)
    if "LD_LIBRARY_PATH_ORIG" in environment:
        environment["LD_LIBRARY_PATH"] = environment.pop("LD_LIBRARY_PATH_ORIG")
    for name in [name for name in environment if name.startswith("_PYI_")]:
        del environment[name]


def main() -> None:
    restore_environment(os.environ)
    from engine.parallel import helper

    if sys.argv[1:] == [helper.SERVE_ARGUMENT]:
        helper.serve()
    elif os.path.basename(sys.executable) == WINDOW_PROGRAM:
        from PySide6 import QtCore

        from gui import app

        # In place of PyInstaller's QT_PLUGIN_PATH, which other Qt programs would inherit.
        plugins = os.path.join(os.path.dirname(QtCore.__file__), "Qt", "plugins")
        QtCore.QCoreApplication.setLibraryPaths([plugins])
        app.main()
    else:
        from engine.cli import main as cli

        cli.main()


if __name__ == "__main__":
    main()
