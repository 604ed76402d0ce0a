"""What people do. Each step takes the world and a random generator, and does nothing if it cannot apply."""

import os
import shutil
import signal
from os.path import basename, dirname

from tests.simulation import app, invariants
from tests.simulation.clock import DAY, HOUR
from tests.simulation.disk import is_inside
from tests.simulation.oracle import Choice

RULES = (
    {"last": 1},
    {"last": 2},
    {"last": 2},
    {"daily": 2},
    {"last": 1, "weekly": 2},
    {"last": 1, "daily": 2, "monthly": 2},
)
RULE_NAMES = ("last", "daily", "weekly", "monthly")
INTERVALS = {"hour": 3 * HOUR, "day": DAY, "week": 7 * DAY}


def pick(rng, options):
    options = list(options)
    return options[int(rng.random() * len(options))] if options else None


def chosen(world, paths):
    return [path for path in paths if world.oracle.choice.covers(path)]


def back_up(world, rng):
    world.wait(INTERVALS[world.computer.every] * rng.choice((0.1, 1, 1, 1)))
    world.back_up(when_due=rng.random() < 0.2)


def kill_run(world, rng):
    world.wait(rng.choice((1, 8)) * DAY)
    world.back_up(signal=signal.SIGKILL, moment=rng.randrange(rng.choice((14, 50, 80))))


def kill_check_of_new_copy(world, rng):
    change_second_copy(world, rng)
    if second := world.computer.second:
        world.back_up(signal=signal.SIGKILL, moment=("check", second.key))


def leave_lock(world, rng):
    """Some other computer dies in a job on the same repository, just after it has taken its lock."""
    if world.first.is_plugged_in:
        job = rng.choice((("backup", world.root), ("backup", world.root), ("prune",)))
        app.become(f"{world.folder}/stranger", "stranger")
        app.command_until(1, signal.SIGKILL, "-r", world.first.location, *job)
        world.wake()
        world.tell(f"another computer's {job[0]} leaves its lock")
        back_up(world, rng)


def shut_down_in_run(world, rng):
    """The run that a shutdown has ended is made up for at the next chance."""
    world.tell("wait 8 days")
    world.wait(8 * DAY)
    was_safe = world.status["state"] == "safe" and world.first.is_plugged_in and not world.computers[1:]
    if not world.back_up(when_due=True, signal=signal.SIGTERM, moment=rng.randrange(1, 3)):
        world.wait(HOUR)
        is_made = world.back_up(when_due=True)
        if was_safe and not world.computer.clock_error and not is_made:
            is_made = not world.back_up()  # it is no fault if a run by hand can do no better
        if was_safe and not world.computer.clock_error:
            world.require("a shutdown is made up for", is_made, "no run after a shutdown")


def edit(world, rng):
    if path := pick(rng, chosen(world, world.disk.files())):
        world.disk.edit(path)
        world.tell(f"edit {path}")


def add_file(world, rng):
    if folder := pick(rng, chosen(world, world.disk.folders())):
        world.tell(f"add {world.disk.add_file(folder)}")


def delete_file(world, rng):
    files = chosen(world, world.disk.files())
    if path := pick(rng, (p for p in files if sum(dirname(q) == dirname(p) for q in files) > 1)):
        world.disk.delete(path)
        world.tell(f"delete {path}")


def rename_file(world, rng):
    if path := pick(rng, chosen(world, world.disk.files())):
        _move(world, path, world.disk.new_name(dirname(path), "renamed"))


def delete_folder(world, rng):
    if path := pick(rng, filter(world.disk.is_plain, world.disk.folders())):
        world.disk.delete(path)
        world.tell(f"delete {path}")


def delete_most_files(world, rng):
    files = chosen(world, world.disk.files())
    last_of_folder = {dirname(path): path for path in files if dirname(path) in world.oracle.choice.sources}
    if to_remove := [path for path in files[1:] if path not in last_of_folder.values()]:
        for path in to_remove:
            world.disk.delete(path)
        world.tell(f"delete {len(to_remove)} of {len(files)} files")


def rewrite_all(world, rng):
    if files := chosen(world, world.disk.files()):
        for path in files:
            world.disk.edit(path)
        world.tell(f"rewrite all {len(files)} files")


def rename_folder(world, rng):
    if path := pick(rng, world.disk.folders()):
        _move(world, path, world.disk.new_name(dirname(path), "Renamed"))


def move(world, rng):
    disk = world.disk
    path, into = (
        pick(rng, rng.choice((disk.folders(), disk.folders(), disk.files()))),
        pick(rng, disk.folders()),
    )
    if path and into:
        _move(world, path, f"{into}/{basename(path)}")


def leave_link(world, rng):
    disk = world.disk
    path, into = pick(rng, disk.folders()), pick(rng, disk.folders()) if rng.random() < 0.4 else disk.root
    if path and _move(world, path, new := disk.new_name(into, "Moved")):
        disk.link(path, new)
        world.tell(f"leave a link at {path}")


def empty_source(world, rng):
    disk = world.disk
    path = pick(rng, (each for each in world.oracle.choice.sources if each in disk.folders()))
    if path and _move(world, path, disk.new_name(disk.root, "Moved")):
        world.tell(f"make an empty {disk.make_folder(path)}")


def move_back(world, rng):
    disk = world.disk
    if not (undone := pick(rng, (each for each in world.computer.moves if each[1] in disk.reachable()))):
        return
    old, new = undone
    if old in disk.reachable() and len(disk.below(old)) == 1 and disk.is_plain(old) and old != dirname(new):
        disk.delete(old)
        world.tell(f"delete {old}")
    if new in disk.entries:
        _move(world, new, old)


def _move(world, path, new):
    if not world.disk.can_move(path, new):
        return False
    world.disk.move(path, new)
    world.computer.moves.append((path, new))
    world.tell(f"move {path} to {new}")
    return True


def mount(world, rng):
    disk = world.disk
    drive = pick(rng, disk.unmounted) if rng.random() < 0.8 else None
    point = disk.unmounted.get(drive) if rng.random() < 0.8 else None
    if point and point not in disk.entries and dirname(point) in (disk.root, *disk.folders()):
        disk.make_folder(point)
    if point not in disk.folders():
        point = pick(rng, disk.folders())
    if point and disk.can_mount(point):
        is_new, drive = not drive, drive or disk.new_drive()
        disk.mount(drive, point)
        disk.make_folder(point, files=2 * is_new)
        world.tell(f"mount {drive} at {point}")


def unmount(world, rng):
    disk = world.disk
    if point := pick(rng, (path for path in disk.folders() if disk.entries[path].drive)):
        disk.unmount(point)
        world.tell(f"unmount {point}")
        if rng.random() < 0.3 and len(disk.below(point)) == 1:
            disk.delete(point)
            world.tell("remove its mount point")


def take_permission(world, rng):
    disk = world.disk
    path = pick(rng, rng.choice((disk.folders(), chosen(world, disk.files()))))
    if path and not disk.entries[path].drive:
        # A folder with mode 400 can be listed, but nothing in it can be looked up.
        mode = rng.choice((0, 0o400)) if disk.entries[path].is_folder else 0
        disk.set_mode(path, mode)
        world.tell(f"chmod {mode:03o} {path}")


def give_permission(world, rng):
    if path := pick(rng, (each for each in world.disk.reachable() if world.disk.entries[each].is_locked)):
        world.disk.set_mode(path, 0o700)
        world.tell(f"chmod 700 {path}")


def rename_computer(world, rng):
    world.computer.host = f"host{rng.randrange(1000)}"
    world.wake()
    world.tell(f"rename the computer to {world.computer.host}")


def copy_settings(world, rng):
    if world.computers[1:]:
        return
    first, parts = world.computer, rng.choice(([".config"], [".config", ".local"]))
    host = rng.choice((first.host, "other"))
    world.add_computer(host, first.oracle.choice, first.every, first.rules)
    world.computer.second = first.second
    for part in (part for part in parts if os.path.exists(f"{first.home}/{part}")):
        shutil.copytree(f"{first.home}/{part}", f"{world.computer.home}/{part}")
    for source in first.oracle.choice.sources:
        world.disk.make_folder(source, files=4)
    world.tell(f"copy {' and '.join(parts)} to a second computer called {host}, and go on there")


def switch_computer(world, rng):
    if other := pick(
        rng, (each for each in world.computers if each is not world.computer and not each.is_gone)
    ):
        world.switch_to(other)
        world.tell(f"go on at {basename(other.home)}")


def change_rules(world, rng):
    world.computer.rules = rng.choice(RULES)
    app.set_rules(world.computer.rules)
    world.tell(f"change the rules to {world.computer.rules}")
    invariants.check_preview(world)


def add_source(world, rng):
    sources, unticked = world.oracle.choice
    if path := pick(rng, (each for each in world.disk.folders() if each not in sources)):
        world.choose(Choice((*sources, path), tuple(each for each in unticked if each != path)))
        world.tell(f"add the source {path}")


def remove_source(world, rng):
    sources, unticked = world.oracle.choice
    if sources[1:]:
        path = pick(rng, sources)
        world.choose(Choice(tuple(each for each in sources if each != path), unticked))
        world.tell(f"remove the source {path}")


def exclude(world, rng):
    sources, unticked = world.oracle.choice
    if unticked and rng.random() < 0.5:
        world.choose(Choice(sources, unticked[1:]))
        world.tell(f"include {unticked[0]} again")
        return
    inner = (p for p in chosen(world, world.disk.folders()) if not any(is_inside(s, p) for s in sources))
    if path := pick(rng, inner):
        world.choose(Choice(sources, (*unticked, path)))
        world.tell(f"exclude {path}")


def change_second_copy(world, rng):
    if len(world.stores) < 3:
        world.computer.second = world.add_store()
        app.change_plan(copy_to=world.computer.second.key)
        world.oracle.note_lost_copies(())
        world.tell(f"keep a second copy in {world.computer.second.location}")


def sleep(world, rng):
    weeks = rng.choice((1, 2, 3, 5, 9, 20, 60))
    world.wait(weeks * 7 * DAY)
    world.tell(f"sleep for {weeks} weeks")


def set_clock(world, rng):
    computer = world.computer
    days = 0 if computer.clock_error and rng.random() < 0.7 else rng.choice((-800, -20, -0.1, 0.1, 20, 800))
    computer.clock_error = int(days * DAY)
    world.wake()
    world.tell(f"set the clock {days:+} days from the true time")


def unplug_first(world, rng):
    _plug(world, world.first, False)


def unplug_second(world, rng):
    _plug(world, world.computer.second, False)


def plug_in(world, rng):
    for store in world.stores:
        _plug(world, store, True)


def _plug(world, store, is_in):
    if store and store.is_plugged_in != is_in:
        store.plug(is_in)
        world.tell(f"{'plug in' if is_in else 'unplug'} {store.location}")


def forget_by_hand(world, rng):
    """With Backstay, or with another program that tells it nothing."""
    store = rng.choice((world.first, world.first, world.computer.second or world.first))
    times = [backup.time for backup in world.oracle.backups]
    if not store.is_plugged_in or not (own := [time for time in times if time in store.snapshots]):
        return
    to_remove = rng.choice((own, own[-1:], own[-1:], own[:1], [pick(rng, own)]))
    ids, how = [store.snapshots[time].id for time in to_remove], rng.choice(("forget", "prune", "elsewhere"))
    if how == "elsewhere":
        for id in ids:
            os.unlink(f"{store.location}/snapshots/{id}")
    else:
        app.command("-r", store.location, "forget", *ids, *["--prune"] * (how == "prune"))
    store.read()
    if store is world.first:
        world.oracle.note_given_up(set(times) - store.snapshots.keys())
        if world.computer.is_home and times[-1] not in store.snapshots:
            _end_takeover_if_unrecorded(world)
    else:
        world.oracle.note_lost_copies(store.snapshots)
    numbers = [times.index(time) + 1 for time in to_remove if time not in store.snapshots]
    world.tell(f"forget the snapshots {numbers} of {store.location} by hand ({how})")


def _end_takeover_if_unrecorded(world):
    """A takeover is recorded in snapshots. Without any, the old computer's are left alone and reported."""
    computer = world.computer
    if not (computer.made - computer.taken_over) & world.first.snapshots.keys():
        gone = [each for each in world.computers if each.is_gone]
        for old in gone[-1:]:
            old.oracle.owed |= world.oracle.owed
            world.oracle.owed = {}


def find_damage(world, rng):
    """A check finds a bad pack, which the user then replaces with a good copy and checks again."""
    store = world.first
    if not store.is_plugged_in or not store.snapshots:
        return
    sound = {}
    for path in (f"{store.folder}/{pack}" for pack in store.packs()):
        os.chmod(path, 0o600)
        with open(path, "r+b") as file:
            sound[path] = file.read(1)
            file.seek(0)
            file.write(bytes([sound[path][0] ^ 1]))
    check = ("-r", store.location, "check", "--read-data")
    found = app.command(*check).code == 1
    world.tell("damage the packs, and check")
    if found:
        state = app.status()["state"]
        world.counts[f"state: {state}"] += 1
        world.require("2 no damage is known", state != "safe", "2 safe though a check has found damage")
    for path, byte in sound.items():
        with open(path, "r+b") as file:
            file.write(byte)
    world.look()
    app.command(*check)
    world.tell("put good packs back, and check")
