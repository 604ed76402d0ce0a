import os

import pytest

from engine.format.pack import TREE
from tests.support.snapshots import craft_snapshot, file, folder
from tests.support.storage import damage_blob


@pytest.fixture
def snapshots(repository):
    histories = (
        (file("gone", b"x"), file("mode"), file("Notes.txt", b"one")),
        (file("mode"), file("Notes.txt", b"one")),
        (file("mode", mode=0o600), file("new\n", b"n"), file("Notes.txt", b"three")),
    )
    return [
        craft_snapshot(repository, folder("docs", *files), time=f"2024-05-0{day}T00:00:00Z")
        for day, files in enumerate(histories, 1)
    ]


def test_find_lists_the_matches_of_each_snapshot(cli, snapshots):
    assert cli("find", "notes*", "--json").json == [[]]
    (hits,) = cli("find", "-i", "notes*", "--json").json
    assert [(hit["snapshot"], hit["matches"][0]["size"]) for hit in hits] == [
        (snapshot.id, size) for snapshot, size in zip(snapshots, (3, 3, 5), strict=True)
    ]
    assert cli("find", "-s", "latest", "new*", "gone").lines[1:] == ["/docs/new\\n", ""]


def test_versions_lists_only_those_that_differ(cli, snapshots):
    (versions,) = cli("versions", "docs/Notes.txt", "--json").json
    first, second, third = (snapshot.id for snapshot in snapshots)
    assert [(each["first_snapshot"], each["snapshot"]) for each in versions] == [
        (third, third),
        (first, second),
    ]
    assert [line[:8] for line in cli("versions", "/docs/Notes.txt").lines] == [
        "Snapshot",
        third[:8],
        second[:8],
    ]
    missing = cli("versions", "/nothing")
    assert (missing.code, "No snapshot has /nothing" in missing.errors) == (1, True)


def test_diff_names_each_kind_of_change(cli, snapshots):
    summary = "Files: 1 new, 1 deleted, 1 changed"
    assert cli("diff", snapshots[0].id, "latest").lines == [
        "M    /docs/Notes.txt",
        "-    /docs/gone",
        "+    /docs/new\\n",
        summary,
    ]
    assert "U    /mode" in cli("diff", "--metadata", f"{snapshots[0].id}:docs", "latest:docs").lines


def test_find_reports_a_damaged_snapshot_and_searches_the_rest(cli, repository, snapshots):
    damage_blob(repository, TREE, snapshots[1].tree)
    outcome = cli("find", "mode", "--json")
    assert (outcome.code, len(outcome.json[0])) == (1, 2)
    assert "1 snapshot (damaged)" in outcome.errors


def test_cached_snapshots_are_there_without_the_drive(cli, repository, snapshots, tmp_path):
    assert cli("cache", "latest", "--json").json[0]["size"] > 0
    commands = (["snapshots"], ["ls", "-l", "latest"], ["ls", snapshots[2].short_id], ["find", "new*"])
    online = [cli(*command).output for command in commands]
    os.rename(repository.location, tmp_path / "away")
    for command, output in zip(commands, online, strict=True):
        outcome = cli(*command)
        assert (outcome.code, outcome.output) == (0, output)
        assert "is not connected" in outcome.errors
    assert "2 snapshots (not cached)" in outcome.errors
    for command in (
        ["ls", snapshots[0].id],
        ["restore", "latest", "--target", tmp_path],
        ["--no-cache", "snapshots"],
    ):
        outcome = cli(*command)
        assert outcome.code
        assert repository.location in outcome.errors
    assert cli("cache", "--clear", "--json").json[0]["size"] == 0
    assert cli("snapshots").code == 10


def test_cache_says_when_it_cannot(cli, snapshots):
    outcome = cli("cache", "latest", "--no-cache")
    assert (outcome.code, "was not cached" in outcome.errors) == (1, True)


def test_versions_of_the_same_second_are_numbered(cli, snapshots):
    _, newer, older = cli("versions", "/docs/Notes.txt").lines
    assert (" (2) " in newer, " (1) " in older) == (True, True)
