"""Drives Backstay through its command line and its settings, using only what every release has."""

import contextlib
import functools
import io
import itertools
import json
import os
import signal
import socket
import sys
from typing import NamedTuple

from engine import system
from engine.cli import main, plans
from engine.format import keys, polynomial
from engine.maintenance import reserve
from engine.plans.access import add_repository
from engine.plans.activity import ActivityLog
from engine.plans.schedule import Every, Schedule
from engine.plans.settings import Plan, Selection, change_settings, load_settings
from engine.profile import Profile
from engine.repository import lock
from engine.retention.policy import Policy
from engine.storage.local import LocalStorage

PASSWORD = "correct horse"
PLAN = "Home"


class Outcome(NamedTuple):
    code: int
    output: str
    errors: str


def prepare():
    """Takes out waits, slow work that no plan depends on, and what would reach the real computer."""
    keys.DEFAULT_COST = keys.Cost(N=16, r=1, p=1)
    lock.SETTLE_SECONDS = 0
    reserve.SIZE = 4096
    polynomial.is_usable = functools.cache(polynomial.is_usable)
    polynomial.random_polynomial = functools.cache(polynomial.random_polynomial)
    os.fsync = lambda descriptor: None  # processes are killed here, but no power is cut
    plans.run_plan.__globals__["staying_awake"] = contextlib.nullcontext  # where the first release calls it
    system.staying_awake = lambda *_: contextlib.nullcontext()
    system.lower_priority = lambda: None
    os.environ |= {"RESTIC_PASSWORD": PASSWORD, "BACKSTAY_DEBUG": "1"}


def become(home, host, users_files=""):
    """From now on, commands run on the computer that has Backstay's own files in this home folder.

    If `users_files` is given, that folder counts as the home folder for everything else.
    """
    os.environ["HOME"] = users_files or home
    for name, folder in (("CONFIG", ".config"), ("DATA", ".local/share"), ("CACHE", ".cache")):
        os.environ[f"XDG_{name}_HOME"] = f"{home}/{folder}"
    socket.gethostname = lambda: host
    system.machine_id = lambda: os.path.basename(home)


def command(*arguments):
    output, errors = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(output), contextlib.redirect_stderr(errors):
        code = main.run(arguments)
    return Outcome(code, output.getvalue(), errors.getvalue())


def status():
    listed = command("plan", "list", "--json")
    assert listed.code == 0, listed.errors
    return json.loads(listed.output)[0]


def command_until(moment, number, *arguments):
    """Runs a command in a child, which gets a real signal. Returns where that happened, or None.

    The moments are counted from 0: before and after each storage write, and the start of each logged step.
    When a plan is continued, so are before and after each restored file.
    A moment may also be given as a kind of step and the key of its repository.
    """
    reading, writing = os.pipe()
    if not (child := os.fork()):
        try:
            signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job ignores it
            _signal_at(moment, number, writing, in_restore="continue" in arguments)
            sys.argv, sys.stdout, sys.stderr = ["backstay-cli", *arguments], io.StringIO(), io.StringIO()
            main.main()
        finally:
            os._exit(0)
    os.close(writing)
    with open(reading) as pipe:
        where = pipe.read()
    os.waitpid(child, 0)
    return where or None


def _signal_at(moment, number, pipe, *, in_restore):
    moments, steps = itertools.count(), ["start"]

    def reach(step=None):
        if moment in (next(moments), step):
            os.write(pipe, steps[-1].encode())
            signal.raise_signal(number)

    def watched(write):
        def call(*arguments):
            reach()
            write(*arguments)
            reach()

        return call

    @contextlib.contextmanager
    def recording(log, kind, key, *arguments, record=ActivityLog.recording):
        with record(log, kind, key, *arguments) as entry:
            steps.append(str(kind))
            reach((kind, key))
            yield entry

    LocalStorage.save, LocalStorage.delete = watched(LocalStorage.save), watched(LocalStorage.delete)
    ActivityLog.recording = recording
    if in_restore:
        from engine.restore.run import _Restorer

        _Restorer._record = watched(_Restorer._record)


def create_repository(folder):
    """Returns its key in the settings."""
    key = add_repository(Profile.of_user(), folder, PASSWORD, create=True).saved.key
    for entry in list(os.scandir(f"{folder}/data")):
        os.rmdir(entry.path)  # they are made again as needed, and listing 256 of them takes long
    return key


def create_plan(repository, sources, every, rules):
    new = Plan(
        name=PLAN,
        repository=repository,
        selection=Selection(sources=tuple(sources)),
        schedule=Schedule(every=Every(every)),
        policy=Policy(**rules),
        forgets=True,
    )
    change_settings(Profile.of_user(), lambda settings: settings.with_plan(new))


def plan():
    return load_settings(Profile.of_user()).plans[0]


def change_plan(**fields):
    change_settings(Profile.of_user(), lambda now: now.changing_plan(now.plans[0].key, **fields))


def set_rules(rules):
    change_plan(policy=Policy(**rules))


def set_selection(sources, unticked):
    change_plan(selection=Selection(sources=tuple(sources), unticked=tuple(unticked)))
