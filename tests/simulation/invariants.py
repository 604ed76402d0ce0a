"""What must hold in every history. A fault's name starts with the number of the invariant that it breaks."""

import hashlib
import json
import os

from tests.simulation import app, limit
from tests.simulation.clock import DAY
from tests.simulation.disk import is_inside
from tests.simulation.oracle import kept_by

# The design gives no numbers. A user would call these late by any measure.
LATE_AFTER = {"hour": 2 * DAY, "day": 5 * DAY, "week": 14 * DAY}
COPY_LATE_AFTER = 14 * DAY
AWAITS_COPY = 30 * DAY


def check_restorable(world):
    """1. Every file that was once backed up, and was neither deleted nor let go, can be restored."""
    for computer in world.computers:
        for file, owed in list(computer.oracle.owed.items()):
            why = owed.cause or ("in plain sight" if computer is world.computer else "another computer's")
            is_there = world.first.versions.get(file, 0) >= owed.version.edit
            world.require(f"1 restorable ({why})", is_there, f"1 file lost ({why})", owed.path)
            if owed.copied:
                is_copied = computer.second.versions.get(file, 0) >= owed.copied
                check = f"1 restorable from the second copy ({'unseen' if owed.cause else 'seen'})"
                world.require(check, is_copied, f"1 file lost from the second copy ({why})", owed.path)
            if not is_there:
                del computer.oracle.owed[file]
    for store in world.stores:
        is_whole = all(each.is_whole for each in store.snapshots.values())
        world.require("1 every snapshot is whole", is_whole, "1 a snapshot cannot be read back")


def check_safe(world):
    """2. If the status is `safe`, the newest snapshot restores to what the chosen folders held."""
    if world.status["state"] != "safe":
        return
    computer, oracle, now = world.computer, world.oracle, world.clock.now
    newest = oracle.backups[-1] if oracle.backups else None
    stored = newest and world.first.snapshots.get(newest.time)
    world.require("2 the snapshot exists", stored, "2 safe without the last backup's snapshot")
    if not stored:
        return
    paths = filter(oracle.choice.covers, sorted(newest.held.keys() | stored.files.keys()))
    wrong = [path for path in paths if newest.held.get(path) != stored.files.get(path)]
    world.require("2 the snapshot matches", not wrong, "2 safe though the snapshot lacks files", wrong[:3])
    for owed in oracle.owed.values():
        is_seen = not owed.cause or owed.new_place
        world.require("2 nothing is unseen", is_seen, f"2 safe with a file unseen ({owed.cause})", owed.path)
    world.require("2 it is recent", now - newest.time <= LATE_AFTER[computer.every], "2 safe though overdue")
    if computer.second:
        copies = computer.made & computer.second.snapshots.keys()
        is_current = newest.time in copies or any(now - time <= COPY_LATE_AFTER for time in copies)
        fault = f"2 safe though the second copy is {'behind' if copies else 'empty'}"
        world.require("2 the second copy is current", is_current, fault)


def check_forgotten(world, before):
    """A run forgets nothing of another computer's, and nothing at all after a sign of trouble."""
    computer, waits = world.computer, world.oracle.waits
    gone = {time for store, times in before.items() for time in times - store.snapshots.keys()}
    if world.computers[1:]:
        is_own = gone <= computer.made | computer.taken_over
        world.require("1 others' snapshots stay", is_own, "1 forgot another computer's snapshot")
    if waits:
        world.require(f"1 forgetting waits ({waits})", not gone, f"1 forgot after a {waits}")


def check_thinned(world, candidates):
    """3. After a run that leaves no finding, exactly what the rules keep is left.

    With unseen paths, the rest is thinned all the same: each further snapshot holds one of those paths.
    """
    computer, first, second = world.computer, world.first.snapshots, world.computer.second
    if limit.current_limit():
        limit.check_fits(world, kept_by(computer.rules, candidates & computer.made))
        return
    topics = {each["topic"] for each in world.findings} - {"other-computer"}
    if computer.taken_over or not (topics == {"unseen"} or (not topics and world.status["state"] == "safe")):
        return
    if world.status["hold"] or any(computer.made & other.taken_over for other in world.computers):
        return
    own, newest = candidates & computer.made, world.oracle.backups[-1].time
    kept, left = kept_by(computer.rules, own) | {newest}, own & first.keys()
    world.require("3 what the rules keep stays", kept <= left, "3 forgot what the rules keep")
    extra = left - kept
    if second and newest not in second.snapshots:
        uncopied = {backup.time for backup in _after_last_copy(computer)}
        extra -= {time for time in uncopied if world.clock.now - time < AWAITS_COPY}
    if topics:
        unseen = [each["subject"] for each in world.findings]
        idle = [t for t in extra if not any(is_inside(p, top) for p in first[t].files for top in unseen)]
        world.require(
            "3 thinned around unseen paths", not idle, "3 kept a snapshot that holds nothing unseen"
        )
        return
    check = "3 thinned exactly" if own - kept else "3 nothing to thin"
    world.require(
        check, not extra, "3 kept what the rules forget", f"{len(extra)} too many, with {world.status}"
    )
    if second and newest in second.snapshots:
        there = computer.made & second.snapshots.keys()
        is_thin = there <= kept_by(computer.rules, there) | left
        world.require("3 the second copy is thinned", is_thin, "3 the second copy is not thinned")


def _after_last_copy(computer):
    backups = computer.oracle.backups
    known = computer.second.snapshots.keys() - computer.unconfirmed
    copied = [at for at, backup in enumerate(backups) if backup.time in known]
    return backups[max(copied, default=-1) + 1 :]


def check_preview(world):
    """3. The preview of the rules names the same snapshots as `check_thinned` expects a run to forget."""
    snapshots, rules = world.first.snapshots, world.computer.rules
    backups = world.oracle.backups
    is_settled = world.status["state"] == "safe" and not world.findings and not world.computers[1:]
    if not is_settled or not world.first.is_plugged_in or backups[-1].time not in snapshots:
        return
    options = [f"--keep-{name}={count}" for name, count in rules.items()]
    preview = app.command(
        "-r", world.first.location, "forget", "--dry-run", "--json", "--group-by=", *options
    )
    (group,) = json.loads(preview.output)
    # What the user has let go since the last backup is kept until the next.
    last_copies = {e["snapshot"]["id"] for e in group["reasons"] if "last copy" in " ".join(e["matches"])}
    kept = kept_by(rules, snapshots) | {backups[-1].time}
    expected = {each.id for time, each in snapshots.items() if time not in kept} - last_copies
    removed = {each["id"] for each in group["remove"]}
    world.require("3 the preview agrees", removed == expected, "3 the preview differs from the rules")


def check_restore_command(world):
    """2. The restore command gives the same files as reading the newest snapshot does."""
    if not world.oracle.backups or not (stored := world.first.snapshots.get(world.oracle.backups[-1].time)):
        return
    target, restored = f"{world.folder}/restored", {}
    app.command("-r", world.first.location, "restore", stored.id, "--target", target)
    for folder, inner, names in os.walk(target):
        for path in (f"{folder}/{name}" for name in (*inner, *names)):
            if not os.path.islink(path):
                os.chmod(path, 0o700)
                if os.path.isfile(path):
                    with open(path, "rb") as file:
                        restored[path[len(target) :]] = file.read()
    expected = {path: version.content for path, version in stored.files.items()}
    world.require("2 the restore command agrees", restored == expected, "2 a restore gave other files")


def forgotten_content(world):
    needed = {version for each in world.first.snapshots.values() for version in each.files.values()}
    return {version for backup in world.oracle.backups for version in backup.readable.values()} - needed


def check_room_freed(world, stale):
    """Content that was forgotten weeks ago has left the drive, but for the few percent that may stay."""
    if len(stale) > (allowed := 2 + len(world.disk.files()) // 4):
        left = world.first.count_stored(hashlib.sha256(each.content).hexdigest() for each in stale)
        world.require("the room is freed", left <= allowed, "the drive fills", f"{left} of {len(stale)} stay")
