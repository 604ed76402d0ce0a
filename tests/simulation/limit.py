"""The size limit, as a step and as an invariant. With the first release, the step does nothing."""

import glob
import os

from tests.simulation import app


def current_limit():
    return getattr(app.plan().policy, "size_limit", 0)


def limit_size(world, rng):
    """Sets a limit near the storage's size, so that it is soon reached, and now and then cannot be met."""
    policy = app.plan().policy
    if hasattr(policy, "size_limit"):
        limit = int(_size(world.first) * rng.uniform(0.5, 1.2)) + rng.choice((4000, 10_000, 14_000))
        world.computer.rules = rng.choice((world.computer.rules, {"last": 50}))
        app.change_plan(policy=type(policy)(**world.computer.rules, size_limit=limit))
        world.tell(f"never use more than {limit} bytes, with the rules {world.computer.rules}")


def check_fits(world, kept_by_rules):
    """3. After a run, the storage is within its limit, or a finding says why not."""
    topics = {each["topic"] for each in world.findings} - {"other-computer", "unseen", "copy-behind"}
    if topics or world.status["hold"]:
        return
    size, limit = _size(world.first), current_limit()
    world.require("3 it fits the limit", size <= limit, "3 over the limit", f"{size} of {limit}")
    world.counts["snapshots taken by the limit"] += len(kept_by_rules - world.first.snapshots.keys())


def _size(store):
    paths = (each for each in glob.glob(f"{store.folder}/**", recursive=True) if os.path.isfile(each))
    return sum(os.path.getsize(each) for each in paths if not each.endswith("backstay-reserve"))
