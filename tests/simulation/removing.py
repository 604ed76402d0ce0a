"""Removing a file from all backups."""

import os
import shutil
import signal
from importlib.util import find_spec
from os.path import dirname

from tests.simulation import app, steps
from tests.support.restic import Restic


def remove_from_backups(world, rng):
    """It may be killed and run again, and is then undone, cleaned up or left. The file stays on the disk."""
    first, second = world.first, world.computer.second
    saved = sorted({path for each in first.snapshots.values() for path in each.files})
    path = steps.pick(rng, (p for p in saved if sum(dirname(q) == dirname(p) for q in saved) > 1))
    if not path or not first.is_plugged_in or not find_spec("engine.retention.rewrite"):  # the first release
        return
    # Opening the repository also corrects a status that a killed run has left out of date.
    app.command("-r", first.location, "rewrite", "--exclude", "nothing at all")
    status, before = _status(), dict(first.snapshots)
    if not _remove(world, rng, first, path):
        return
    is_same = _status() == status
    world.require("a removal leaves the status", is_same, "a removal changed the status", status)
    if rng.random() < 0.3:
        changed = [old.id for time, old in before.items() if first.snapshots[time].id != old.id]
        app.command("-r", first.location, "unforget", *changed)
        first.read()
        world.tell("undo that")
        is_back = first.snapshots == before and _has_no_twins(first)
        world.require("a removal can be undone", is_back, "an undo left other snapshots")
        return
    if second and second.is_plugged_in and rng.random() < 0.6:
        _remove(world, rng, second, path)
    for computer in world.computers:
        _give_up(computer, path)
    if rng.random() < 0.5:
        app.command("-r", first.location, "prune", "--max-unused", "0")
        first.read()
        world.tell("clean up")
    if not world.counts["check: restic agrees after a removal"]:
        _ask_restic(world, first)


def _status():
    return app.status() | {"next_run": None}  # an overdue run is due now, which moves on


def _remove(world, rng, store, path):
    """Returns False if somebody else's lock refused it."""
    arguments, before = ("-r", store.location, "rewrite", "--forget", "--exclude", path), store.snapshots
    is_killed = rng.random() < 0.4 and app.command_until(rng.randrange(2, 16), signal.SIGKILL, *arguments)
    code = app.command(*arguments).code
    store.read()
    world.tell(f"remove {path} from {store.location}{', killed once' * bool(is_killed)}: exit code {code}")
    if code == 11 and store.snapshots == before:
        return False
    expected = {time: {p: v for p, v in each.files.items() if p != path} for time, each in before.items()}
    is_exact = {time: each.files for time, each in store.snapshots.items()} == expected
    world.require("1 only that is removed", is_exact and _has_no_twins(store), "1 a removal went wrong")
    return True


def _has_no_twins(store):
    return len(os.listdir(f"{store.folder}/snapshots")) == len(store.snapshots)


def _give_up(computer, path):
    oracle = computer.oracle
    oracle.owed = {file: owed for file, owed in oracle.owed.items() if owed.path != path}
    for backup in oracle.backups:
        backup.held.pop(path, None)
        backup.readable.pop(path, None)
    if computer.second:
        oracle.note_lost_copies(computer.second.snapshots)


def _ask_restic(world, store):
    restic, target = Restic(store.location, app.PASSWORD), f"{world.folder}/by-restic"
    newest = store.snapshots[max(store.snapshots)]
    restic.check()
    restic.restore(newest.id, target)
    restored = {}
    for folder, inner, names in os.walk(target):
        for path in (f"{folder}/{name}" for name in (*inner, *names)):
            if not os.path.islink(path):
                os.chmod(path, 0o700)
                if os.path.isfile(path):
                    with open(path, "rb") as file:
                        restored[path[len(target) :]] = file.read()
    shutil.rmtree(target)
    is_same = restored == {path: version.content for path, version in newest.files.items()}
    world.require("restic agrees after a removal", is_same, "restic restored other files")
