"""Moving to a new computer, which restores everything and continues the plan."""

import os
import signal
from dataclasses import replace
from importlib.util import find_spec

from tests.simulation import app, steps
from tests.simulation.oracle import Choice

LOCKED = 11  # the exit code


def move_to_new_computer(world, rng):
    """The new computer has none of the old one's drives, and its home folder holds all the sources."""
    old, store = world.computer, world.first
    last = old.oracle.backups and store.snapshots.get(old.oracle.backups[-1].time)
    is_alone = all(each.is_gone for each in world.computers if each is not old)
    if not last or not is_alone or not find_spec("engine.plans.continuing"):  # the first release cannot
        return
    steps.plug_in(world, rng)
    old.is_gone = rng.random() < 0.8
    world.add_computer(f"new{len(world.computers)}", old.oracle.choice, old.every, old.rules, is_home=True)
    world.computer.clock_error = old.clock_error
    world.wake()
    world.tell(f"move to a new computer; the old one is {'gone' if old.is_gone else 'still in use'}")
    options = ["--still-in-use"] * (not old.is_gone) + ["--with-absent-drives"] * (rng.random() < 0.3)
    _continue(world, rng, ("-r", store.location, "plan", "continue", last.id, "--newest", *options))
    world.disk.read_restored()
    plan = app.plan()
    world.oracle.choice = Choice(plan.selection.sources, plan.selection.unticked)
    world.computer.rules = {name: count for name in steps.RULE_NAMES if (count := getattr(plan.policy, name))}
    if old.is_gone:
        _inherit(world, old)
    world.back_up()


def _continue(world, rng, arguments):
    """Some restores are killed or cancelled. The user then finishes them, or goes on without the rest."""
    if rng.random() < 0.5:
        number = rng.choice((signal.SIGKILL, signal.SIGINT))
        app.command_until(rng.randrange(4, 30), number, *arguments)
        if not app.plan().pending_restore:
            return
        world.tell(f"{number.name} in the restore")
        world.counts.update(f"finding: {each['topic']}" for each in app.status()["findings"])
        before = set(world.first.snapshots)
        app.command("plan", "run", app.PLAN)
        world.first.read()
        is_idle = before == world.first.snapshots.keys()
        world.require("1 nothing runs before the restore ends", is_idle, "1 ran with a restore unfinished")
        arguments += ("--restore", "nothing") * (rng.random() < 0.5)
    if (outcome := app.command(*arguments)).code == LOCKED:
        app.command("-r", world.first.location, "unlock", "--remove-all")
        world.tell("remove the locks, as the error advises")
        outcome = app.command(*arguments)
    world.tell(f"plan continue {' '.join(arguments[5:])}: exit code {outcome.code}")
    world.require("the plan continues", outcome.code == 0, "the plan cannot be continued", outcome.errors)


def _inherit(world, old):
    """What the old computer was owed, the new one is owed, whether or not it was restored."""
    oracle, disk, restored = world.oracle, world.disk, world.disk.locations()
    oracle.backups = list(old.oracle.backups)
    world.computer.taken_over = old.made | old.taken_over
    for file, owed in old.oracle.owed.items():
        if not oracle.choice.covers(owed.path):
            continue
        owed = replace(owed, drive="", copied=0, cause="", top="", was_absent=False, new_place="")
        if file not in restored:
            disk.note_out_of_reach(owed.version)
            owed = replace(owed, cause="unrestored", top=owed.path, was_absent=True)
        elif not os.path.exists(owed.path):
            continue  # it was moved, and has been restored at its other path
        oracle.owed[file] = owed
    old.oracle.owed = {}
