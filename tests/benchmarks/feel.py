"""How the program feels: start-up, stalls of the event loop in each job, pausing, and idling."""

import itertools
import os
import statistics
import sys
import time
from functools import partial
from pathlib import Path

import psutil
from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QApplication

from engine.maintenance.check import ALL
from engine.plans import jobs, maintenance_jobs
from engine.plans.access import add_repository
from engine.plans.run import run_plan
from engine.plans.schedule import Every, Schedule
from engine.plans.settings import Plan, Selection, change_settings
from engine.profile import Profile
from engine.progress import Progress
from engine.repository.snapshots import find_snapshot
from engine.restore.plan import plan_restore
from gui.shell.background import Background
from gui.shell.window import MainWindow
from gui.state.scope import Scope
from gui.widgets import theme
from tests.benchmarks import data
from tests.benchmarks.programs import BACKSTAY, PASSWORD, run
from tests.support.user import User, pause

# The real start-up, which says when its window is first painted.
_LAUNCH = """
import os, gui.app
from PySide6.QtWidgets import QMainWindow
QMainWindow.__init_subclass__ = classmethod(lambda cls: setattr(cls, "paintEvent", lambda *_: os._exit(0)))
gui.app.main()
"""


def start_up():
    commands = {
        "--help, s": [BACKSTAY, "--help"],
        "window painted after launch, s": [sys.executable, "-c", _LAUNCH],
    }
    return {
        name: statistics.median(run(command, os.environ).seconds for _ in range(5))
        for name, command in commands.items()
    }


def stalls(user, start_job):
    """The gaps between the ticks of a timer that scrolls and repaints the tree."""
    table, ticks = user.find("Files"), []

    def scroll():
        bar = table.verticalScrollBar()
        bar.setValue((bar.value() + 60) % (bar.maximum() + 1))
        ticks.append(time.perf_counter())

    timer = QTimer(user.window, interval=10, timerType=Qt.TimerType.PreciseTimer)
    timer.timeout.connect(scroll)
    timer.start()
    start_job().failed.connect(print)
    while user.window.workspace.jobs.all:
        pause(200)
    pause(500)
    timer.stop()
    return [1000 * (later - earlier) for earlier, later in itertools.pairwise(ticks)]


def stopping(user, job):
    """The seconds until the counters stand still, and until a cancelled job has ended."""
    user.wait(lambda: job.status.bytes_done > 50 * data.MIB)
    job.toggle_pause()
    paused = moved = time.perf_counter()
    while time.perf_counter() - paused < 2:
        done = job.progress.status().bytes_done
        pause(20)
        moved = time.perf_counter() if job.progress.status().bytes_done != done else moved
    job.toggle_pause()
    pause(300)
    job.cancel()
    cancelled = time.perf_counter()
    user.wait(lambda: not user.window.workspace.jobs.all)
    return {"pause takes hold, s": moved - paused, "cancel ends the job, s": time.perf_counter() - cancelled}


def measure(scratch: Path) -> dict[str, float]:
    app = QApplication.instance() or QApplication([])
    theme.follow_system(app)
    profile, small = Profile.of_user(), data.small_files(scratch / "small")
    access = add_repository(profile, str(scratch / "repository"), PASSWORD, create=True)
    first, whole, large = (
        Plan(name=folder.name, repository=access.saved.key, selection=Selection(sources=(str(folder),)))
        for folder in (small / "000", small, data.large_files(scratch / "large"))
    )
    change_settings(
        profile,
        lambda settings: settings.with_plan(first).changing_plan(
            first.key, schedule=Schedule(every=Every.DAY)
        ),
    )
    run_plan(access, first, Progress())
    figures, window = start_up(), MainWindow(profile)
    window.workspace.connection(access.saved.key).admit(access, remember=False)
    window.show()
    user, start = User(window), partial(Scope.of(window.workspace, first.key).start_job, "", "")
    user.tab("Browse")
    user.wait(lambda: user.rows("Files"))
    figures |= stopping(user, start(run_plan, large))
    gaps = stalls(user, lambda: start(run_plan, whole))
    with access.open() as repository:
        restore = plan_restore(repository, find_snapshot(repository, "latest"), scratch / "restored")
    gaps += stalls(user, lambda: start(jobs.restore, restore, None))
    gaps += stalls(user, lambda: start(run_plan, large))
    gaps += stalls(user, lambda: start(maintenance_jobs.check, ALL))
    figures |= {
        "event loop in jobs, 99th percentile, ms": statistics.quantiles(gaps, n=100)[98],
        "event loop, longest, ms": max(gaps),
    }

    background = Background(window)
    window.hide()
    background._idle_timer.start()
    pause(10_000)
    process, before = psutil.Process(), time.process_time()
    pause(60_000)
    figures |= {
        "idle for a minute, CPU s": time.process_time() - before,
        "idle, helper processes": len(process.children()),
    }
    window.removeEventFilter(background)
    window.quit()
    return figures
