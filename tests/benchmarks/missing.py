"""How soon the Missing files tab shows its first rows, and how smooth it is with a million."""

import contextlib
import itertools
import os
import random
import statistics
import tempfile
import time
from pathlib import Path

import psutil
from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QApplication

from engine.history.tree_store import TreeStore
from engine.plans.access import add_repository
from engine.profile import Profile
from engine.progress import Progress
from engine.repository.snapshots import save_snapshot
from engine.repository.writer import BlobWriter
from gui.shell.window import MainWindow
from gui.widgets import theme
from tests.benchmarks.browsing import _files, _folder, _milliseconds
from tests.support.user import User

PER_FOLDER, FOLDERS_PER_AREA = 50, 200


def measure(scratch: Path) -> dict[str, float]:
    """Times run from the click on the tab, with the storage open, to the end of painting."""
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    theme.follow_system(QApplication.instance() or QApplication(["backstay"]))
    with _window(_prepare(scratch / "few", areas=10, lost=0.001)) as user:
        figures = _time_looking(user, "100_missing_of_100000")
    with _window(_prepare(scratch / "all", areas=100, lost=1)) as user:
        return figures | _time_looking(user, "million_missing") | _time_using(user)


def _prepare(folder, areas, lost):
    """One cached snapshot. On disk are all its folders, and all but the share `lost` of its files."""
    access = add_repository(Profile.inside(folder), str(folder / "drive"), "benchmark", create=True)
    rng, home = random.Random(1), folder / "home"

    def topic(writer, path):
        path.mkdir(parents=True)
        nodes = _files(rng, PER_FOLDER)
        for node in nodes if lost < 1 else ():
            if rng.random() > lost:
                (path / node.quoted_name).touch()
        return _folder(writer, path.name, nodes)

    with access.open() as repository, repository.locked():
        with BlobWriter(repository) as writer:
            nodes = [
                _folder(writer, a, [topic(writer, home / a / f"topic {b}") for b in range(FOLDERS_PER_AREA)])
                for a in (f"area {number}" for number in range(areas))
            ]
            for name in (*reversed(home.parts[1:]), ""):
                nodes = [_folder(writer, name, nodes)]
        fields = {"time": "2024-06-01T00:00:00Z", "tree": nodes[0].subtree, "paths": [str(home)]}
        assert TreeStore(repository).cache(save_snapshot(repository, fields), Progress())
    # A new file makes Backstay check whether each missing one has moved there.
    (home / "new.txt").write_text("new")
    return access


@contextlib.contextmanager
def _window(access):
    window = MainWindow.for_sample(access)
    window.show()
    user = User(window)
    try:
        window.page.scope.connection.open()
        user.settle()
        yield user
    finally:
        window.close()


def _processor_seconds():
    process = psutil.Process()
    return sum(sum(each.cpu_times()[:2]) for each in (process, *process.children(recursive=True)))


def _time_looking(user, name):
    view, ticks = user.window.page.missing, []
    timer = QTimer(user.window, interval=10, timerType=Qt.TimerType.PreciseTimer)
    timer.timeout.connect(lambda: ticks.append(time.perf_counter()))
    timer.start()
    used, started = _processor_seconds(), time.perf_counter()
    user.tab("Missing files")
    first = _milliseconds(started, user, lambda: view.list.rows.blocks)
    whole = _milliseconds(started, user, lambda: view.found.is_final)
    timer.stop()
    return {
        f"{name}_first_rows_ms": first,
        f"{name}_complete_ms": whole,
        f"{name}_complete_processor_ms": 1000 * (_processor_seconds() - used),
        f"{name}_longest_stall_ms": max(1000 * (b - a) for a, b in itertools.pairwise([started, *ticks])),
    }


def _time_using(user):
    view = user.window.page.missing
    assert view.list.rows.rowCount() > 1_000_000
    bar, frames = view.list.verticalScrollBar(), []
    for step in range(1, 101):
        started = time.perf_counter()
        bar.setValue(bar.maximum() * step // 100)
        view.list.viewport().repaint()
        frames.append(1000 * (time.perf_counter() - started))
    started = time.perf_counter()
    view.list.selectAll()
    selecting = _milliseconds(started, user, lambda: True)
    started = time.perf_counter()
    view.search.setText("note 4242")
    searching = _milliseconds(started, user, lambda: view.list.rows.rowCount() < 1000)
    return {
        "million_missing_scroll_frame_median_ms": statistics.median(frames),
        "million_missing_scroll_frame_worst_ms": max(frames),
        "million_missing_select_all_ms": selecting,
        "million_missing_search_ms": searching,
    }


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for key, figure in measure(Path(scratch)).items():
            print(f"{key:55}{figure:10.2f}")
