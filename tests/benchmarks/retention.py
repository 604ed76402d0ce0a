"""How soon the retention editor's verdicts follow a keystroke, with 10,000 snapshots."""

import os
import statistics
import tempfile
import time
from datetime import datetime, timedelta
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from engine.plans.access import add_repository
from engine.plans.settings import Plan, Selection, change_settings
from engine.profile import Profile
from engine.repository.snapshots import save_snapshot
from gui.retention.editors import PlanEditor, RepositoryEditor
from gui.shell.window import MainWindow
from gui.state.scope import Scope
from gui.widgets import theme
from tests.support.snapshots import craft_snapshot, file
from tests.support.user import User, pause

SNAPSHOTS = 10_000
KEYSTROKES = 27


def measure() -> dict[str, float]:
    """Milliseconds from the key to the end of painting, for one group and for five.

    The processor time of the window's thread is what to go by on a busy machine.
    """
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    theme.follow_system(QApplication.instance() or QApplication(["backstay"]))
    figures = {}
    with tempfile.TemporaryDirectory() as folder:
        access = add_repository(Profile.inside(Path(folder)), f"{folder}/drive", "benchmark", create=True)
        plans = [Plan(name="Home", repository=access.saved.key, selection=Selection(sources=(folder,)))]
        change_settings(access.profile, lambda settings: settings.with_plan(plans[0]))
        _fill(access, plans[0])
        window = MainWindow.for_sample(access)
        window.show()
        for name, kind, key in (
            ("plan", PlanEditor, plans[0].key),
            ("repository", RepositoryEditor, access.saved.key),
        ):
            times = _type_in(kind(window, Scope.of(window.workspace, key)), User(window))
            for unit, each in zip(("ms", "cpu_ms"), zip(*times, strict=True), strict=True):
                figures |= {
                    f"{name}_median_{unit}": statistics.median(each),
                    f"{name}_worst_{unit}": max(each),
                }
        window.close()
    return figures


def _fill(access, plan):
    now = datetime.now().astimezone()
    with access.open() as repository, repository.locked():
        fields = craft_snapshot(repository, file("a", b"a"), tags=[plan.tag]).fields()
        for number in range(1, SNAPSHOTS):
            tags = [f"backstay:plan:{number % 5}", plan.tag]
            save_snapshot(
                repository, fields | {"time": (now - timedelta(hours=3 * number)).isoformat(), "tags": tags}
            )


def _type_in(editor, user):
    editor.open()
    user.wait(lambda: len(editor.preview.table.rows) == SNAPSHOTS)
    user.settle()
    user.click("Custom")
    field, times = user.find("Daily snapshots"), []
    for number in range(KEYSTROKES):
        field.selectAll()
        started, spent = time.perf_counter(), time.thread_time()
        QTest.keyClick(field, Qt.Key(Qt.Key.Key_1 + number % 9))
        QApplication.processEvents()
        times.append((1000 * (time.perf_counter() - started), 1000 * (time.thread_time() - spent)))
        pause(200)
    editor.reject()
    return times


if __name__ == "__main__":
    print(measure())
