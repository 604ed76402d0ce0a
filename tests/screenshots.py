"""`make screenshots`: the pictures of the manual, from the real program on its sample data."""

import argparse
import functools
import json
import os
import tempfile
from pathlib import Path

from PySide6.QtCore import QLocale
from PySide6.QtGui import QFont, QFontDatabase
from PySide6.QtWidgets import QApplication

import gui.repository.open_dialog
import gui.wizard.where
from engine.plans.sample import build_sample
from engine.profile import Profile
from engine.progress import Progress
from gui.shell.window import MainWindow
from gui.widgets import theme
from tests.support.finish import SMALL_SCREEN
from tests.support.tour import SAMPLE_PARTS, Tour, dress
from tests.support.user import User, pause

PICTURES = Path(__file__).parent.parent / "docs" / "images"


def parse_arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--all", type=Path, metavar="FOLDER", help="every screen and dialog, into this folder"
    )
    parser.add_argument("--dark", action="store_true")
    parser.add_argument("--small", action="store_true", help="on a screen of 1024 x 700")
    parser.add_argument("--scale", default="1")
    parser.add_argument("--long-names", action="store_true")
    return parser.parse_args()


def start_qt(home, arguments):
    for name in [name for name in os.environ if name.startswith("XDG_")]:
        del os.environ[name]
    os.environ |= {
        "HOME": str(home),
        "DBUS_SYSTEM_BUS_ADDRESS": f"unix:path={home}/no-bus",  # or UDisks would list real drives
        "PYTHON_KEYRING_BACKEND": "keyring.backends.null.Keyring",
        "QT_SCALE_FACTOR": arguments.scale,
    }
    size = SMALL_SCREEN.toTuple() if arguments.small else (1600, 1000)
    width, height = (round(side * float(arguments.scale)) for side in size)
    screens = home / ".screens.json"
    screens.write_text(json.dumps({"screens": [{"name": "s", "width": width, "height": height}]}))
    app = QApplication(["backstay", "-platform", f"offscreen:configfile={screens}"])
    QLocale.setDefault(QLocale("en_GB"))
    if QFontDatabase.hasFamily("Inter"):
        app.setFont(QFont("Inter", 10))
    app.setStyle("Fusion")
    theme.apply_theme(app, dark=arguments.dark)
    return app


def photograph(window, access, home, parts, everything):
    def shoot(name, settled=True):
        if settled:
            user.settle()
        picture = (everything or PICTURES) / f"{name}.png"
        if everything or picture.exists():
            pause(100)
            user.front.grab().save(str(picture))

    window.show()
    user = User(window)
    for part in parts:
        part(Tour(user, access, home, shoot))
    window.close()


def main():
    arguments = parse_arguments()
    with tempfile.TemporaryDirectory() as folder:
        home = Path(folder)
        app = start_qt(home, arguments)
        if arguments.all:
            arguments.all.mkdir(parents=True, exist_ok=True)
            # This one makes a backup, which must not go to a real drive, nor a picture show one.
            gui.wizard.where.find_drives = gui.repository.open_dialog.find_drives = functools.partial(list)
            photograph(MainWindow(Profile.of_user()), None, home, [Tour.beginning], arguments.all)
        access = dress(build_sample(home, Progress()), long_names=arguments.long_names)
        photograph(MainWindow.for_sample(access), access, home, SAMPLE_PARTS, arguments.all)
        app.shutdown()


if __name__ == "__main__":
    main()
