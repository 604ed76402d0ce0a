import contextlib
import sqlite3
import subprocess
import sys

import pytest

from engine.errors import Cancelled, NewerFormat, ProfileError, StorageFull
from engine.plans.activity import FILE_NAME, ActivityLog, Outcome, RunKind
from engine.plans.settings import Plan, Selection
from engine.progress import Problem, Trouble

PLAN = Plan(name="Home", repository="drive", selection=Selection())


@pytest.mark.parametrize(
    ("problems", "error", "outcome"),
    [
        ([], None, Outcome.SUCCEEDED),
        ([Problem(b"/a", Trouble.CHANGED_WHILE_READ)], None, Outcome.WARNINGS),
        ([Problem(b"/\xff", Trouble.UNREADABLE, "No")], None, Outcome.INCOMPLETE),
        ([], StorageFull("Full \udcff"), Outcome.FAILED),
        ([], Cancelled(), Outcome.CANCELLED),
    ],
)
def test_each_ending_is_logged_as_what_it_was(profile, problems, error, outcome):
    log = ActivityLog(profile)
    with contextlib.suppress(StorageFull, Cancelled), log.recording(RunKind.BACKUP, "drive") as record:
        assert log.runs()[0].outcome == Outcome.RUNNING
        record.problems = problems
        if error:
            raise error
    (run,) = log.runs()
    assert (run.outcome, log.problems(run.number)) == (outcome, problems)


def test_a_run_whose_process_died_is_interrupted(profile):
    script = """
import os
from engine.plans.activity import *
with ActivityLog(Profile.of_user()).recording(RunKind.BACKUP, "drive"):
    os._exit(0)
"""
    subprocess.run([sys.executable, "-c", script], check=True)
    assert [run.outcome for run in ActivityLog(profile).runs()] == [Outcome.INTERRUPTED]


def test_a_run_outlives_its_damaged_log_and_takes_no_other_s_line(profile):
    log, problem = ActivityLog(profile), Problem(b"/a", Trouble.UNREADABLE)
    with log.recording(RunKind.BACKUP, "drive") as record:
        record.problems = [problem]
        (profile.data / FILE_NAME).write_bytes(b"garbage" * 1000)
        with contextlib.suppress(StorageFull), log.recording(RunKind.BACKUP, "other"):
            raise StorageFull("Full")
    assert [(run.repository, run.outcome, log.problems(run.number)) for run in log.runs()] == [
        ("drive", Outcome.INCOMPLETE, [problem]),
        ("other", Outcome.FAILED, []),
    ]
    assert (profile.data / "activity.damaged-1.sqlite").read_bytes() == b"garbage" * 1000
    assert "set aside" in str(log.take_notice())
    assert log.take_notice() is None


def test_a_log_that_cannot_be_opened_stops_no_run_and_is_not_set_aside(profile):
    (profile.data / FILE_NAME).mkdir(parents=True)
    with ActivityLog(profile).recording(RunKind.BACKUP, "drive"):
        pass
    with pytest.raises(ProfileError, match="cannot be used"):
        ActivityLog(profile).runs()
    assert [path.name for path in profile.data.iterdir()] == [FILE_NAME]


def test_a_newer_log_is_refused(profile):
    profile.data.mkdir(parents=True)
    with contextlib.closing(sqlite3.connect(profile.data / FILE_NAME)) as database:
        database.execute("PRAGMA user_version = 2")
    with pytest.raises(NewerFormat):
        ActivityLog(profile).runs()
