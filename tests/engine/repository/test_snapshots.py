import pytest

from engine.errors import DamagedData, NotFound
from engine.repository.snapshots import SnapshotFilter, complete_id, find_snapshot, list_snapshots
from engine.storage.protocol import FileType
from tests.support.snapshots import craft_snapshot


def test_snapshots_are_ordered_by_instant_and_a_broken_one_is_set_aside(repository):
    later = craft_snapshot(repository, time="2024-01-01T09:00:00-05:00")
    earlier = craft_snapshot(repository, time="2024-01-01T12:00:00+02:00")
    repository.storage.save(FileType.SNAPSHOT, "0" * 64, b"")
    found = list_snapshots(repository)
    assert (found.snapshots, found.unreadable) == ((earlier, later), ("0" * 64,))
    with pytest.raises(DamagedData, match=f"00000000 is damaged, and may be the latest.* {later.short_id}"):
        find_snapshot(repository, "latest")
    repository.storage.delete(FileType.SNAPSHOT, "0" * 64)
    assert find_snapshot(repository, "latest") == later
    assert find_snapshot(repository, earlier.id[:12].upper()) == earlier


def test_a_filter_needs_any_host_all_paths_and_all_tags_of_any_list(repository):
    snapshot = craft_snapshot(repository, hostname="one", paths=["/a", "/b"], tags=["x", "y"])
    assert SnapshotFilter(("two", "one"), ("/b/", "/a"), (("z",), ("y", "x"))).matches(snapshot)
    for among in ({"hosts": ("two",)}, {"paths": ("/a", "/c")}, {"tags": (("x", "z"),)}, {"tags": (("",),)}):
        with pytest.raises(NotFound, match="filter"):
            find_snapshot(repository, "latest", SnapshotFilter(**among))


@pytest.mark.parametrize(
    ("prefix", "message"), [("a", "More than one"), ("b", "no snapshot"), ("", "no snapshot")]
)
def test_a_prefix_must_name_exactly_one(prefix, message):
    with pytest.raises(NotFound, match=message):
        complete_id(["aa", "ab"], prefix, "snapshot")
