from engine.format.snapshot import INSTALLATION_TAG_PREFIX, PLAN_TAG_PREFIX
from engine.history.versions import previous_of
from tests.support.snapshots import craft_snapshot


def test_the_previous_snapshot_is_of_the_same_installation_if_there_is_one(repository):
    snapshots = [
        craft_snapshot(
            repository,
            time=f"2024-05-0{day}T00:00:00Z",
            tags=[PLAN_TAG_PREFIX + "plan", INSTALLATION_TAG_PREFIX + installation],
        )
        for day, installation in enumerate(["desk", "desk", "laptop", "desk", "laptop"], 1)
    ]
    previous = [previous_of(each, snapshots) for each in snapshots]
    assert previous == [None, snapshots[0], snapshots[1], snapshots[1], snapshots[2]]
