"""Another process changes the cache in the middle of a step."""

import os

from engine.cache.folder import SNAPSHOTS, Cache

OWN, OLD, NEW = "0" * 64, "1" * 64, "2" * 64


def test_nothing_is_written_into_a_folder_that_a_newer_version_has_made_meanwhile(cache):
    folder = cache.of(OWN)
    folder.path.mkdir(parents=True)
    (folder.path / "version").write_text("2\n")
    folder.write(b"data", SNAPSHOTS, NEW)
    assert os.listdir(folder.path) == ["version"]


def test_a_snapshot_that_lacks_some_of_its_parts_is_trimmed_like_any_other(cache):
    folder = cache.of(OWN)
    for name in (OLD, NEW):
        folder.write(bytes(1000), SNAPSHOTS, name)
    os.utime(folder.path / SNAPSHOTS / OLD, (0, 0))
    Cache(cache.root, limit=1500).trim()
    assert folder.names(SNAPSHOTS) == [NEW]
