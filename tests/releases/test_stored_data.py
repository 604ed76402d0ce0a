"""What users stored with a release opens whole, and their plans go on from where they were."""

import os
import shutil
import socket
from datetime import datetime

import pytest

import engine
from tests.releases import internals
from tests.releases.breaks import find_losses
from tests.releases.computer import HOST, PASSWORD
from tests.releases.record import RECORDED_AT, RELEASES, read_json, run_module
from tests.releases.stored_data import DOCUMENTS, LEFT_OUT, MUSIC, REPOSITORIES, describe_files, write_file
from tests.support.restic import Restic

FILES = f"{RECORDED_AT}/files"  # the folder of all sources, in the snapshots
each_repository = pytest.mark.parametrize("name", REPOSITORIES)


def assert_whole(recorded, today):
    assert list(find_losses(recorded, today)) == []


def without(fields, *names):
    return {name: value for name, value in fields.items() if name not in names}


def ids(snapshots):
    return [each["id"] for each in snapshots]


def run_plan(installed, name, days_later=0):
    """Runs the plan on the day after the recording, so that the result does not depend on today's date."""
    day = installed.contents["next_day"] + days_later
    run_module("computer", day, socket.gethostname(), "plan", "run", name, home=installed.home)


def test_the_first_release_is_found():
    assert "b862405" in [folder.name for folder in RELEASES]


def test_every_setting_is_in_use(release):
    """A setting that is empty in every plan could be lost unnoticed. Give it a value in stored_data.py."""
    in_use = {}

    def visit(value, path):
        in_use[path] = in_use.get(path) or bool(value)
        if isinstance(value, dict):
            for key, each in value.items():
                visit(each, f"{path}.{key}")
        elif isinstance(value, list):
            for each in value:
                visit(each, path)

    visit(read_json(release / "stored/config/settings.json"), "")
    assert [path for path, is_used in in_use.items() if not is_used] == []


def test_the_settings_are_whole_also_after_saving(installed):
    recorded = without(installed.settings, "version")
    assert_whole(recorded, internals.read_settings())
    internals.save_settings(cache_limit=123_000_000)
    assert_whole(recorded | {"cache_limit": 123_000_000}, internals.read_settings())


def test_the_activity_log_is_whole_also_after_a_new_run(installed):
    recorded = installed.contents["runs"]
    assert_whole(recorded, internals.read_runs())
    internals.log_run("restore", "format-2", DOCUMENTS)
    assert_whole([*recorded, {"kind": "restore", "outcome": "succeeded"}], internals.read_runs())


def test_plan_list_keeps_its_keys_and_values(installed, command):
    locations = {each["key"]: each["location"] for each in installed.settings["repositories"]}
    (listed,) = command("plan", "list")
    for plan, old, new in zip(
        installed.settings["plans"], installed.contents["plan_list"], listed, strict=True
    ):
        assert old.keys() <= new.keys()
        # The state and the next run depend on today's date, and times are printed in today's zone.
        expected = without(old, "state", "next_run", "last_backup")
        assert_whole(expected | {"repository": locations[plan["repository"]]}, new)
        before, now = (
            text and datetime.fromisoformat(text) for text in (old["last_backup"], new["last_backup"])
        )
        assert now == before


@each_repository
def test_every_snapshot_is_listed_and_restores(installed, command, name):
    recorded = installed.snapshots(name)
    for flags in ([], ["--no-cache"]):
        assert_whole(recorded, command("-r", name, "snapshots", *flags)[0])
    with engine.open_repository(name, PASSWORD) as repository:
        snapshots = engine.list_snapshots(repository).snapshots
        assert [each.is_complete for each in snapshots] == ["backstay_skipped" not in s for s in recorded]
        assert engine.check_repository(repository).is_sound
    for snapshot in recorded:
        target = installed.home / "restored" / snapshot["id"]
        command("-r", name, "restore", f"{snapshot['id']}:{FILES}", "--target", target)
        assert describe_files(target) == installed.files_of(snapshot)


@each_repository
def test_the_cache_is_browsed_without_the_repository(installed, command, name):
    shutil.rmtree(name)
    recorded, cached = installed.snapshots(name), installed.contents["repositories"][name]["cached"]
    assert_whole(recorded, command("-r", name, "snapshots")[0])

    snapshot, *entries = command("-r", name, "ls", f"{cached}:{FILES}")
    expected = [os.fsencode(path).decode(errors="replace") for path in installed.files_of(snapshot)]
    assert sorted(entry["path"].lstrip("/") for entry in entries) == sorted(expected)
    ((found,),) = command("-r", name, "find", "--snapshot", cached, "notes*")
    assert [match["path"] for match in found["matches"]] == [f"{FILES}/Documents/notes.txt"]


def test_forgotten_snapshots_come_back(installed, command):
    forgotten = installed.contents["repositories"]["format-2"]["forgotten"]
    assert forgotten
    assert_whole(forgotten, command("-r", "format-2", "unforget")[0])
    command("-r", "format-2", "unforget", *ids(forgotten))
    for snapshot in forgotten:
        command("-r", "format-2", "restore", f"{snapshot['id']}:{FILES}", "--target", snapshot["id"])
        assert describe_files(installed.home / snapshot["id"]) == installed.files_of(snapshot)


@pytest.mark.parametrize("host", [HOST, "renamed-desk"])
def test_a_plan_runs_again_and_thins_its_old_snapshots(installed, command, monkeypatch, host):
    monkeypatch.setattr(socket, "gethostname", lambda: host)
    home, tag = installed.home, f"backstay:plan:{DOCUMENTS}"
    pinned, oldest, incomplete, latest = installed.snapshots("format-2", tag)
    (by_hand,) = installed.snapshots("format-2", "manual")
    command("-r", "format-2", "restore", f"{latest['id']}:{FILES}", "--target", "files")
    for path in LEFT_OUT:
        write_file(home / "files" / path, b"left out")

    run_plan(installed, "Documents")

    # The plan keeps its last three. The pinned one stays too, and the one made by hand is not the plan's.
    ((*kept, new),) = command("-r", "format-2", "snapshots")
    assert ids(kept) == ids([pinned, by_hand, incomplete, latest])
    assert (new["hostname"], tag in new["tags"]) == (host, True)
    assert new["parent"] == latest["id"]
    # What the release forgot lately can still be brought back, as can what was forgotten just now.
    forgotten = installed.contents["repositories"]["format-2"]["forgotten"]
    assert ids(command("-r", "format-2", "unforget")[0]) == ids([oldest, *forgotten])
    # The second copy gets the new snapshot and none a second time, and is thinned by the same rules.
    ((*earlier, copy),) = command("-r", "format-1", "snapshots")
    staying = {each["time"] for each in kept}
    old = [s for s in installed.snapshots("format-1") if s["time"] in staying or tag not in s["tags"]]
    assert (ids(earlier), copy["tree"]) == (ids(old), new["tree"])
    recorded = installed.contents["runs"]
    assert_whole(recorded, internals.read_runs()[: len(recorded)])

    for name in REPOSITORIES:
        Restic(home / name, PASSWORD).check()
    Restic(home / "format-2", PASSWORD).restore(new["id"], home / "restored")
    assert describe_files(home / "restored" / home.relative_to("/") / "files") == installed.files_of(latest)


def test_a_held_plan_forgets_nothing_until_it_is_resumed(installed, command):
    tag = f"backstay:plan:{MUSIC}"
    old = installed.snapshots("format-1", tag)
    command("-r", "format-1", "restore", f"{old[-1]['id']}:{FILES}", "--target", "files")

    run_plan(installed, "Music")
    ((*kept, new),) = command("-r", "format-1", "snapshots", "--tag", tag)
    assert (ids(kept), new["parent"]) == (ids(old), old[-1]["id"])

    command("plan", "resume-forgetting", "Music")
    run_plan(installed, "Music", days_later=1)
    ((newest,),) = command("-r", "format-1", "snapshots", "--tag", tag)
    assert newest["parent"] == new["id"]
    copies = command("-r", "format-1", "snapshots", "--tag", f"backstay:plan:{DOCUMENTS}")[0]
    assert ids(copies) == ids(installed.snapshots("format-1", f"backstay:plan:{DOCUMENTS}"))


def test_a_doctored_record_of_stored_data_is_noticed(installed):
    settings, runs = without(installed.settings, "version"), installed.contents["runs"]
    settings["plans"][0]["policy"]["last"] = 4
    settings["plans"][1]["colour"] = "blue"
    assert list(find_losses(settings, internals.read_settings())) == [
        ".plans[0].policy.last was 4, and is 3",
        ".plans[1].colour is gone",
    ]
    runs[0]["problems"].append(["/lost", "missing", ""])
    assert list(find_losses(runs, internals.read_runs())) == ["[0].problems had 2 items, and has 1"]


def test_todays_code_can_be_recorded(home, tmp_path):
    run_module("stored_data", tmp_path, home=home)
    repositories = read_json(tmp_path / "contents.json")["repositories"]
    for name in REPOSITORIES:
        with engine.open_repository(tmp_path / "stored" / name, PASSWORD) as repository:
            found = [each.id for each in engine.list_snapshots(repository).snapshots]
        assert found == ids(repositories[name]["snapshots"]) != []
