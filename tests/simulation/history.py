"""Plays the history that a seed stands for.

Each step has a random generator of its own, so that steps can be left out to shorten a failing story.
"""

import traceback
from random import Random

from tests.simulation import app, invariants, limit, moving, removing, settling, steps
from tests.simulation.clock import DAY
from tests.simulation.oracle import Choice
from tests.simulation.world import World

LENGTH = 30
CALM_EVERY = 10  # one seed in so many has a history of only ordinary work
MOVING_EVERY = 5  # one seed in so many has moves to a new computer as well
REMOVING_EVERY = 7  # and one in so many removes files from all backups
LIMIT_EVERY = 7  # one seed in so many sets size limits as well
SOURCES = (
    ("Home",),
    ("Home", "Work"),
    ("Home/Documents", "Home/Photos"),
    ("Home/Documents", "Home/Photos", "Work"),
)
FOLDERS = {
    "Home/Documents": 8,
    "Home/Documents/Letters": 4,
    "Home/Photos": 2,
    "Home/Photos/2029": 1,
    "Work": 2,
}
ORDINARY = {steps.edit: 4, steps.add_file: 2, steps.delete_file: 2, steps.rename_file: 1}
# A history has only some of these groups, so that the troubles of one group pile up and meet.
TROUBLES = (
    {steps.rename_folder: 3, steps.move: 2, steps.delete_folder: 1, steps.move_back: 2},
    {steps.leave_link: 3, steps.empty_source: 2, steps.move_back: 2},
    {steps.mount: 3, steps.unmount: 5},
    {steps.take_permission: 4, steps.give_permission: 2},
    {steps.rename_computer: 2, steps.copy_settings: 3, steps.switch_computer: 4},
    {steps.change_rules: 2, steps.add_source: 2, steps.remove_source: 1, steps.exclude: 2},
    {steps.sleep: 3, steps.set_clock: 3},
    {steps.kill_run: 6, steps.shut_down_in_run: 1, steps.kill_check_of_new_copy: 1, steps.leave_lock: 1.5},
    {steps.unplug_first: 1, steps.unplug_second: 3, steps.plug_in: 3, steps.change_second_copy: 1},
    {steps.forget_by_hand: 4, steps.find_damage: 1},
    {steps.rewrite_all: 2, steps.delete_most_files: 1},
)
ALWAYS = {steps.back_up: 15, settling.settle: 4, steps.sleep: 1, **ORDINARY}
CALM = {**ORDINARY, steps.rename_computer: 0.3, steps.change_rules: 1}
MOVING = {moving.move_to_new_computer: 4, steps.switch_computer: 2}
REMOVING = {removing.remove_from_backups: 5}
LIMITING = {limit.limit_size: 6}
STEPS = sorted({step.__name__ for group in (ALWAYS, MOVING, REMOVING, LIMITING, *TROUBLES) for step in group})


def play(seed, folder, mounts, clock, *, without=()):
    """Returns the world as the history has left it. `without` has the numbers of steps to leave out."""
    clock.reset()
    mounts.create(folder)
    world, rng, is_calm = World(folder, mounts, clock), Random(seed), seed % CALM_EVERY == 0
    weights = dict(CALM if is_calm else ALWAYS)
    for group in () if is_calm else rng.sample(TROUBLES, rng.choice((2, 3, 4, 6))):
        weights |= group
    if seed % MOVING_EVERY == 2:
        weights |= MOVING
    if seed % REMOVING_EVERY == 6 and not is_calm:
        weights |= REMOVING
    if seed % LIMIT_EVERY == 2 and not is_calm:
        weights |= LIMITING
    try:
        _set_up(world, rng, weights)
        for number in range(LENGTH):
            if number not in without:
                _take_step(world, Random(f"{seed} {number}"), weights)
                if is_calm and number % 3 == 0:
                    _back_up_calmly(world, steps.INTERVALS[world.computer.every])
        if LENGTH not in without:
            _finish(world, Random(f"{seed} end"), is_calm)
    except Exception as error:
        world.require("no crash", False, f"crash ({type(error).__name__})", traceback.format_exc(-4))
    finally:
        mounts.destroy(folder)
    world.counts["days"] = clock.elapsed // DAY
    world.counts["clean-ups read back"] = sum(store.clean_ups for store in world.stores)
    return world


def shorten(fault, play_without):
    """Leaves out every step that the fault does not need, and returns the story up to the fault."""
    without = set()
    for size in (8, 3, 1):
        for start in reversed(range(0, LENGTH + 1, size)):
            more = without.union(range(start, start + size))
            if more != without and fault in play_without(more).faults:
                without = more
    world = play_without(without)
    return world.story[: world.faults.get(fault)]


def _set_up(world, rng, weights):
    sources = tuple(f"{world.root}/{name}" for name in rng.choice(SOURCES))
    every, rules = rng.choice(("hour", "day", "week", "week")), rng.choice(steps.RULES)
    world.add_computer("laptop", Choice(sources), every, rules)
    app.create_plan(world.add_store().key, sources, every, rules)
    world.tell(f"back up {', '.join(sources)} every {every}, with the rules {rules}")
    if steps.unmount in weights:
        point = world.disk.make_folder(f"{world.root}/{rng.choice(('Home/Photos', 'Home/Photos/2029'))}")
        world.disk.mount(drive := world.disk.new_drive(), point)
        world.tell(f"{drive} is mounted at {point}")
    for name, files in FOLDERS.items():
        world.disk.make_folder(f"{world.root}/{name}", files)
    if rng.random() < (0.9 if steps.unplug_second in weights else 0.15):
        steps.change_second_copy(world, rng)
    world.look()
    if rng.random() < 0.9:
        world.back_up()


def _take_step(world, rng, weights):
    (step,) = rng.choices(list(weights), list(weights.values()))
    told, status = len(world.story), world.status
    step(world, rng)
    if len(world.story) > told:
        world.counts.update(("steps", f"step: {step.__name__}"))
        if status is world.status or step is steps.find_damage:
            world.look()


def _back_up_calmly(world, after):
    world.wait(after)
    world.back_up()
    world.counts["steps"] += 1
    is_quiet = world.status["state"] == "safe" and not world.findings and not world.status["hold"]
    world.require("ordinary work stays safe", is_quiet, "amber after ordinary work", world.status)


def _finish(world, rng, is_calm):
    steps.plug_in(world, rng)
    if is_calm:
        stale = invariants.forgotten_content(world)
        for _ in range(2):  # what was forgotten is spared for a week, and a clean-up is weekly
            _back_up_calmly(world, 8 * DAY)
        invariants.check_room_freed(world, stale)
    else:
        world.look()
        settling.settle_all(world, rng)
    invariants.check_restore_command(world)
