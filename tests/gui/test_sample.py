"""Sample data is believable, and leaves nothing behind."""

import os
import subprocess
import sys
import tempfile

import pytest

from engine.history.trees import Finder
from gui.retention.editors import PlanEditor
from tests.support.trees import stored_files
from tests.support.user import User

DEMO = """
import sys
from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QApplication, QDialog, QMainWindow
from gui import app
from gui.shell import sample

def act():
    for window in filter(lambda window: window.isVisible(), QApplication.topLevelWidgets()):
        if isinstance(window, QMainWindow if wanted == "close" else QDialog):
            print(window.windowTitle())
            return window.close()
    QTimer.singleShot(20, act)

wanted, sys.argv[1] = sys.argv[1], "--demo"
original = sample.SampleOpener.open
sample.SampleOpener.open = lambda self: (original(self), QTimer.singleShot(300, act))
app.main()
"""


@pytest.fixture
def temporary(tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    return tmp_path


@pytest.mark.long
def test_the_welcome_link_opens_months_of_history(start, home, temporary):
    welcome = start()
    welcome.settle()
    before = stored_files(home)
    welcome.click("Try it with sample data")
    user = User(welcome.wait(lambda: welcome.window.sample.window))
    user.sees("Sample home is backed up")
    user.click("Change keep")
    preview = user.dialog(PlanEditor).preview
    lost = user.wait(lambda: preview.lost)
    assert lost.count > 0
    assert max(preview.calendar.days) - min(preview.calendar.days) >= 240
    assert "Kept because it is pinned" in " ".join(user.rows("Kept and forgotten", 2))
    user.click("Cancel")
    scope = user.window.page.scope
    with scope.connection.access.open() as repository:
        for snapshot in scope.snapshots:
            finder = Finder(repository, snapshot.tree)
            for folder in ("Documents", "Pictures"):
                node = finder.find(os.fsencode(f"{snapshot.paths[0]}/{folder}"))
                assert node.mtime.ns <= snapshot.time.ns
    user.window.close()
    assert not list(temporary.iterdir())
    assert stored_files(home) == before


@pytest.mark.parametrize(("deed", "title"), [("close", "Backstay: sample data"), ("cancel", "Sample data")])
@pytest.mark.long
def test_the_demo_ends_with_its_window(home, temporary, deed, title):
    run = subprocess.run([sys.executable, "-c", DEMO, deed], capture_output=True, text=True, timeout=90)
    assert (run.returncode, run.stdout[: len(title)]) == (0, title), run.stderr
    assert not list(temporary.iterdir())
    assert not list(home.rglob("*backstay*"))
