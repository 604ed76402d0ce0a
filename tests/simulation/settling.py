"""A user who reads the findings, and presses the buttons that they offer."""

from collections import Counter

from tests.simulation import app, steps
from tests.simulation.clock import HOUR
from tests.simulation.disk import is_inside
from tests.simulation.oracle import Choice

# A finding may change its symptom as it is settled, as from "has lost its files" to "has no files".
ATTEMPTS = 4


def settle(world, rng):
    if finding := steps.pick(rng, world.findings):
        _act_on(world, rng, finding)
    elif world.status["hold"]:
        _resume(world, rng, None)


def settle_all(world, rng):
    """Every finding can be ended by its own actions, and the plan is then safe."""
    attempts = Counter()
    while world.findings:
        # While backups fail, nothing that needs one can end.
        finding = steps.pick(rng, [f for f in world.findings if f["topic"] == "failed"] or world.findings)
        topic, key = finding["topic"], (finding["topic"], finding["subject"])
        attempts[key] += 1
        can_end = attempts[key] <= ATTEMPTS and _act_on(world, rng, finding)
        world.require("findings can be ended", can_end, f"a finding cannot be ended ({topic})", finding)
        if not can_end:
            return
        world.look()
        # A decision may take effect only with the next run. After the last, see that the findings stay away.
        is_still_there = any((each["topic"], each["subject"]) == key for each in world.findings)
        if topic in ("unseen", "hold", "other-computer") and (is_still_there or not world.findings):
            world.back_up()


def _act_on(world, rng, finding):
    """Tries the finding's actions in some order, until one is accepted."""
    actions = [each for each in finding["actions"] if each in ACTIONS]
    if finding["topic"] == "unseen":
        rng.shuffle(actions)
    elif finding["topic"] == "other-computer" and rng.random() < 0.5:
        actions.reverse()
    for action in actions:
        if ACTIONS[action](world, rng, finding | {"action": action}):
            world.counts[f"action: {action}"] += 1
            return True
    return False


def _decide(world, finding, *options):
    outcome = app.command("plan", "settle", app.PLAN, finding["action"], finding["subject"], *options)
    subject = "" if finding["topic"] == "other-computer" else finding["subject"]
    world.tell(f"settle: {' '.join((finding['action'], subject, *options))} {outcome.errors}".strip())
    selection = app.plan().selection
    world.oracle.choice = Choice(selection.sources, selection.unticked)
    return outcome.code == 0


def _run(world, rng, finding):
    steps.plug_in(world, rng)
    world.back_up()
    return True


def _unlock(world, rng, finding):
    steps.plug_in(world, rng)
    world.wait(HOUR)
    for store in world.stores:
        app.command("-r", store.location, "unlock", "--remove-all")
    world.tell("remove the locks")
    return _run(world, rng, finding)


def _check(world, rng, finding):
    steps.plug_in(world, rng)
    is_first = finding["subject"] == app.plan().repository  # a new computer has its own key for it
    (store,) = (
        [world.first] if is_first else (each for each in world.stores if each.key == finding["subject"])
    )
    world.tell(f"check {store.location}")
    return app.command("-r", store.location, "check", "--read-data").code == 0


def _resume(world, rng, finding):
    app.command("plan", "resume-forgetting", app.PLAN)
    world.oracle.waits = ""
    world.tell("resume forgetting")
    return True


def _stop(world, rng, finding):
    if is_accepted := _decide(world, finding):
        world.oracle.let_go(finding["subject"], only_unseen=finding["action"] == "let-go")
    return is_accepted


def _follow(world, rng, finding):
    if is_accepted := _decide(world, finding):
        shown = finding["message"].partition(" is a link to ")[2].partition(", outside")[0]
        world.oracle.note_new_place(finding["subject"], world.disk.resolve(shown))
    return is_accepted


def _relocate(world, rng, finding):
    """The user knows where the path's files have gone."""
    path, disk = finding["subject"], world.disk
    locations, folders = disk.locations(), disk.folders()
    places = [
        locations[file].removesuffix(owed.path[len(path) :])
        for file, owed in world.oracle.owed.items()
        if is_inside(owed.path, path) and owed.cause
    ]
    place = next((each for each in places if each in folders and each != path), None)
    if is_accepted := bool(place) and _decide(world, finding, "--to", place):
        world.oracle.note_new_place(path, place)
    return is_accepted


def _change_sources(world, rng, finding):
    source = world.disk.make_folder(world.disk.new_name(world.root, "New"), files=3)
    world.choose(Choice((source,)))
    world.tell(f"back up only {source}")
    return _run(world, rng, finding)


def _take_over(world, rng, finding):
    if is_accepted := _decide(world, finding):
        for other in world.computers:
            if other is not world.computer:
                world.computer.taken_over |= other.made
                other.oracle.note_given_up(other.made)
    return is_accepted


ACTIONS = {
    "back-up": _run,
    "retry": _run,
    "check": _run,
    "repair": _check,
    "show-locks": _unlock,
    "change-sources": _change_sources,
    "resume": _resume,
    "stop": _stop,
    "ignore": _stop,
    "let-go": _stop,
    "follow": _follow,
    "relocate": _relocate,
    "take-over": _take_over,
    "raise-limit": lambda world, rng, finding: _decide(world, finding),
    "leave-alone": lambda world, rng, finding: _decide(world, finding),
}
