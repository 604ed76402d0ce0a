"""forget, unforget, prune and tag."""

from pathlib import Path

import pytest

from engine.repository.snapshots import list_snapshots
from tests.support.snapshots import craft_snapshot, file
from tests.support.storage import flip_byte
from tests.support.trees import noise, stored_files


@pytest.fixture
def ids(repository):
    """Three days of one host, and then one of another."""
    return [
        craft_snapshot(
            repository, file("f", noise(90_000, n)), time=f"2020-01-0{n}T00:00:00Z", hostname=host
        ).id
        for n, host in enumerate("aaab", 1)
    ]


def present(repository):
    return [snapshot.id for snapshot in list_snapshots(repository).snapshots]


def test_a_dry_run_foretells_the_real_one(cli, repository, ids):
    before = stored_files(repository.location)
    groups, planned = cli("forget", "--json", "-d", "1", "--prune", "-n").json
    assert stored_files(repository.location) == before
    assert [(g["host"], g["paths"], [s["id"] for s in g["keep"] + g["remove"]]) for g in groups] == [
        ("a", ["/crafted"], ids[2::-1]),
        ("b", ["/crafted"], ids[3:]),
    ]
    assert groups[0]["reasons"][0]["matches"] == ["daily snapshot"]
    same, done = cli("forget", "--json", "-d", "1", "--prune").json
    assert same == groups
    assert 180_000 < done["freed_bytes"] == pytest.approx(planned["freed_bytes"], rel=0.01)
    assert present(repository) == ids[2:]
    assert cli("unforget", "--json").json == [[]]


@pytest.mark.parametrize(
    ("arguments", "staying"),
    [
        ("-l 1 --group-by=", [3]),
        ("-l 1 --group-by path,tag", [3]),
        ("-l 1 --group-by hosts", [2, 3]),
        ("-l 1 --host b", [0, 1, 2, 3]),
        ("-l 1 --tag none", [0, 1, 2, 3]),
        ("-l 1 -d 1", [1, 2, 3]),
        ("-l 1 -d 1 --rules overlap", [2, 3]),
        ("-d unlimited", [0, 1, 2, 3]),
        ("--keep-within 1d1h", [1, 2, 3]),
        ("latest --host a", [0, 1, 3]),
    ],
)
def test_options(cli, repository, ids, arguments, staying):
    assert cli("forget", *arguments.split()).code == 0
    assert present(repository) == [ids[number] for number in staying]


def test_refusals_give_the_reason_and_change_nothing(cli, repository, ids):
    cli("tag", "--add", "only-a", "--host", "a")
    before = stored_files(repository.location)
    for arguments, reason in {
        "forget": "Every rule is off",
        "forget --keep-tag only-a": "spelt right",
        "forget --keep-within 30min": "not a duration",
        "forget -d -1": "not a number",
        "forget -l 1 --group-by colour": "colour",
        "forget -l 1 --prune --max-unused 100%": "percentage",
        "forget latest -l 1": "not both",
        "forget latest nonesuch": "no snapshot",
        "unforget nonesuch": "no forgotten snapshot",
        "tag latest": "Give either",
    }.items():
        outcome = cli(*arguments.split())
        assert (outcome.code, reason in outcome.errors) == (1, True), arguments
    assert stored_files(repository.location) == before


def test_forget_by_name_undo_and_prune(cli, repository, ids):
    assert "Forgot 4 snapshots." in cli("forget", *(id[:8] for id in ids)).lines
    assert ids[0][:8] in cli("unforget").output.decode()
    assert cli("unforget", ids[0][:8]).lines == ["Brought back 1 snapshot."]
    assert cli("prune", "--dry-run").lines[0].startswith("Would free")
    assert len(cli("unforget", "--json").json[0]) == 3
    assert cli("prune", "--json").json[0]["freed_bytes"] > 270_000
    assert cli("unforget", ids[1]).code == 1
    assert present(repository) == ids[:1]


def test_damaged_and_future_snapshots_are_flagged(cli, repository, ids):
    craft_snapshot(repository, time="2200-01-01T00:00:00Z")
    flip_byte(Path(repository.location, "snapshots", damaged := ids[0]), 20)
    errors = cli("forget", "--no-cache", "-n", "-l", "1").errors
    assert "dated in the future" in errors
    assert f"{damaged[:8]} is damaged" in errors
    assert [cli(*arguments).code for arguments in (["prune"], ["forget", damaged], ["prune"])] == [1, 0, 0]


def test_tags_and_pins(cli, repository, ids):
    changed, summary = cli("tag", "--json", "--add", "pinned, x", ids[0]).json
    assert (changed["old_snapshot_id"], summary["changed_snapshots"]) == (ids[0], 1)
    cli("forget", "-l", "1")
    assert present(repository) == [changed["new_snapshot_id"], *ids[2:]]
    cli("tag", "--remove", "x")
    cli("tag", "--set", "y,z", "latest")
    assert [s.tags for s in list_snapshots(repository).snapshots] == [("pinned",), (), ("y", "z")]
    assert cli("tag", "--set", "").lines == ["Changed the tags of 2 snapshots."]


@pytest.mark.parametrize("arguments", ["snapshots", "find f", "versions /f", "tag --add x"])
def test_no_command_passes_over_a_damaged_snapshot_in_silence(cli, repository, ids, arguments):
    flip_byte(Path(repository.location, "snapshots", ids[0]), 20)
    assert cli(*arguments.split()).errors == f"The snapshot {ids[0][:8]} is damaged, and was skipped.\n"


def test_nothing_is_forgotten_in_favour_of_a_snapshot_that_is_sound_only_in_the_cache(scene, cli):
    cli("snapshots")
    flip_byte(scene.path / "snapshots" / scene.second.id, 30)
    outcome = cli("forget", "--keep-last", "1")
    assert outcome.code == 1
    assert f"{scene.second.short_id} was meant to stay, but is damaged" in outcome.errors
    assert cli("forget", scene.second.short_id).code == 0
    assert scene.snapshots() == (scene.first,)
