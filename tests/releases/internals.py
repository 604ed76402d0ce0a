"""All that the recorder and its tests use of the engine beyond its public names and commands.

When one of these is renamed or moved, this is the only file here to change. The records never change.
"""

import os
from unittest import mock

import msgspec

import engine
from engine import system
from engine.format import keys
from engine.plans.activity import ActivityLog, RunKind
from engine.plans.settings import Settings, change_settings, load_settings
from engine.profile import Profile
from engine.repository import lock

_IMPOSSIBLE_PID = 2**22 + 1  # above Linux's limit, so no process ever has it
_unfinished_runs = []


def simulate(patch):
    """Makes keys cheap, locks quick and the machine's ID fixed. `patch` is a `setattr`."""
    patch(keys, "DEFAULT_COST", keys.Cost(N=16, r=1, p=1))
    patch(lock, "SETTLE_SECONDS", 0)
    if hasattr(system, "machine_id"):  # the first release reads none
        patch(system, "machine_id", lambda: "0123456789abcdef0123456789abcdef")


def locked(repository):
    return repository.locked(exclusive=True)


def read_settings():
    return msgspec.to_builtins(load_settings(Profile.of_user()))


def save_settings(**fields):
    """Changes top-level fields, given as plain data, and saves the file as the window does."""

    def change(settings):
        return msgspec.convert(msgspec.to_builtins(settings) | fields, Settings)

    change_settings(Profile.of_user(), change)


def read_runs():
    """The activity log as plain data, oldest run first, each with its problems."""
    log = ActivityLog(Profile.of_user())
    return [
        msgspec.to_builtins(run)
        | {"problems": [[os.fsdecode(p.path), str(p.trouble), p.detail] for p in log.problems(run.number)]}
        for run in reversed(log.runs())
    ]


def log_run(kind, repository, plan, *, facts=None, problems=(), renamed=(), damaged=False, error=None):
    """Logs a run as the window's jobs do. `error` is a `BackstayError` that ends it."""
    try:
        with ActivityLog(Profile.of_user()).recording(RunKind(kind), repository, plan) as record:
            for name, value in (facts or {}).items():
                setattr(record.facts, name, value)
            record.problems, record.renamed, record.found_damage = problems, renamed, damaged
            if error:
                raise error
    except engine.BackstayError as raised:
        if raised is not error:
            raise


def log_crashed_run(kind, repository, plan):
    """Logs the start of a run whose process is gone."""
    recording = ActivityLog(Profile.of_user()).recording(RunKind(kind), repository, plan)
    with mock.patch("os.getpid", return_value=_IMPOSSIBLE_PID):
        recording.__enter__()
    _unfinished_runs.append(recording)  # collecting it would log an end
