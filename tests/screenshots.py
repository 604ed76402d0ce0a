"""`make screenshots`: the pictures of the manual, from the real program on its sample data."""

import argparse
import os
import subprocess
import tempfile
from pathlib import Path

from PySide6.QtGui import QFont, QFontDatabase
from PySide6.QtWidgets import QApplication

from engine.format.pack import DATA
from engine.history.trees import Finder
from engine.plans.sample import build_sample
from engine.plans.schedule import Every, Schedule
from engine.plans.settings import change_settings
from engine.progress import Progress
from engine.repository.snapshots import list_snapshots
from gui.widgets import theme
from gui.window import MainWindow
from tests.support.storage import damage_blob
from tests.support.user import User, pause

ARROW, INNER_ARROW = 10, 28


def tour(user, access, home, shoot):
    user.click_row("Backups and repositories", "Sample drive")
    user.click("Test restore")
    user.sees("passed")
    user.click("Dismiss")
    user.click_row("Backups and repositories", "Sample home")
    shoot("overview")
    user.click("Change what")
    shoot("wizard")
    user.click("Cancel")
    user.click("Change keep")
    shoot("retention")
    user.click("Cancel")

    user.tab("Browse")
    user.click_row("Files", "Documents", x=ARROW)
    user.click_row("Files", "Thesis", x=INNER_ARROW)
    for choice in ("Only changes", "Only changes", "Deleted files"):
        user.click(choice)
    user.settle()
    user.click_row("Files", "chapter-3.md")
    shoot("browse")
    user.click_row("Files", "outline-old.md")
    user.settle()
    user.click("Restore…")
    shoot("restore")
    user.click("Cancel")
    user.tab("Space")
    user.click_row("Largest first", "Pictures", x=ARROW)
    shoot("space")

    user.click_row("Backups and repositories", "Sample drive")
    user.click("Import tar archives…")
    user.click("Add archives…")
    user.choose_paths(*make_tars(home))
    user.click("Next")
    shoot("tar-import")
    user.click("Cancel")
    damage(access, home)
    user.click("Repair…")
    user.click("Read all the data")
    shoot("repair")
    user.click("Cancel")


def make_tars(home):
    for level in range(3):
        (home / "Home" / f"note {level}.txt").write_text("new")
        subprocess.run(
            ["tar", "-g", "home.snar", "-czf", f"home.{level}.tar.gz", "-C", "Home", "."],
            cwd=home,
            check=True,
        )
        yield home / f"home.{level}.tar.gz"


def damage(access, home):
    with access.open() as repository:
        finder = Finder(repository, list_snapshots(repository).snapshots[0].tree)
        for name in ("passport.pdf", "Thesis/outline-old.md"):
            damage_blob(repository, DATA, finder.find(os.fsencode(home / "Home/Documents" / name)).content[0])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dark", action="store_true")
    parser.add_argument("--into", type=Path, default=Path(__file__).parent.parent / "docs" / "images")
    arguments = parser.parse_args()
    arguments.into.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as folder:
        home = Path(folder)
        for name in [name for name in os.environ if name.startswith("XDG_")]:
            del os.environ[name]
        os.environ |= {"HOME": folder, "PYTHON_KEYRING_BACKEND": "keyring.backends.null.Keyring"}
        (screens := home / "screens.json").write_text(
            '{"screens": [{"name": "s", "width": 1600, "height": 1000}]}'
        )
        app = QApplication(["backstay", "-platform", f"offscreen:configfile={screens}"])
        if QFontDatabase.hasFamily("Inter"):
            app.setFont(QFont("Inter", 10))
        app.setStyle("Fusion")
        theme.apply_theme(app, dark=arguments.dark)
        access = build_sample(home, Progress())
        change_settings(
            access.profile,
            lambda now: now.changing_plan(now.plans[0].key, forgets=True, schedule=Schedule(every=Every.DAY)),
        )
        window = MainWindow.for_sample(access)
        window.show()
        user = User(window)

        def shoot(name):
            user.settle()
            pause(100)
            user.front.grab().save(str(arguments.into / f"{name}.png"))

        tour(user, access, home, shoot)
        window.close()


if __name__ == "__main__":
    main()
