"""A plan's run with its upkeep, from the engine and from the command line."""

import os
import shutil
import threading
import time
from dataclasses import replace

import pytest

from engine.cache.folder import Cache
from engine.errors import AlreadyRunning
from engine.format.pack import DATA
from engine.format.times import DAY
from engine.maintenance import reserve
from engine.plans import obstacles
from engine.plans.access import add_repository
from engine.plans.activity import ActivityLog, Outcome, RunKind
from engine.plans.locations import Drive
from engine.plans.obstacles import Obstacle
from engine.plans.run import run_plan
from engine.plans.schedule import HOUR, Every, Schedule
from engine.plans.settings import Plan, Selection, change_settings, load_settings
from engine.profile import Profile
from engine.progress import Phase, Progress
from engine.repository.snapshots import list_snapshots
from engine.retention.policy import Policy
from tests.support.restic import Restic
from tests.support.storage import damage_blob
from tests.support.trees import read_tree, write_tree
from tests.support.waiting import wait_until


@pytest.fixture
def access(profile, tmp_path, password):
    return add_repository(profile, str(tmp_path / "media" / "Blue" / "Backstay"), password, create=True)


@pytest.fixture
def plan(access, profile, source):
    write_tree(source, {"a": "one", "b/c": "two"})
    plan = Plan(
        name="Home",
        repository=access.saved.key,
        selection=Selection(sources=(str(source),)),
        schedule=Schedule(every=Every.DAY),
    )
    return change(profile, plan)


def change(profile, plan, **fields):
    return change_settings(profile, lambda settings: settings.with_plan(replace(plan, **fields))).plan(
        plan.key
    )


def story(profile):
    return [(run.kind, run.outcome) for run in reversed(ActivityLog(profile).runs())]


def a_week_passes(profile):
    with ActivityLog(profile)._connected() as database:
        database.execute("UPDATE runs SET started = started - ?", (7 * DAY,))


def test_a_restore_is_tried_after_the_first_backup_and_then_weekly_with_a_check(access, plan, profile):
    for _ in range(2):
        snapshot = run_plan(access, plan, Progress()).snapshot
    assert [kind for kind, _ in story(profile)] == [RunKind.BACKUP, RunKind.TEST_RESTORE, RunKind.BACKUP]
    assert snapshot.id in Cache(profile.cache).of(access.saved.id).names("snapshots")
    a_week_passes(profile)
    run_plan(access, plan, Progress())
    assert story(profile)[3:] == [
        (kind, Outcome.SUCCEEDED) for kind in (RunKind.BACKUP, RunKind.TEST_RESTORE, RunKind.CHECK)
    ]


def test_nothing_is_forgotten_while_damage_is_known(cli, access, plan, profile):
    plan = change(profile, plan, policy=Policy(last=1), forgets=True)
    run_plan(access, plan, Progress())
    with access.open() as repository:
        damage_blob(repository, DATA, next(repository.index.entries(DATA))[0])
        a_week_passes(profile)
        run_plan(access, plan, Progress())
        assert (RunKind.TEST_RESTORE, Outcome.DAMAGED) in story(profile)
        assert len(list_snapshots(repository).snapshots) == 2
    listed = cli("plan", "list", "--json")
    assert listed.json[0][0]["state"] == "damaged"
    assert "Nothing is forgotten until" in listed.errors


def test_two_runs_of_a_plan_never_overlap_and_other_jobs_queue(access, plan, profile):
    progress, decided = Progress(), time.time_ns()
    with profile.lock(f"repository-{access.saved.key}"):
        (first := threading.Thread(target=run_plan, args=(access, plan, progress))).start()
        wait_until(lambda: progress.status().phase == Phase.WAITING)
        with pytest.raises(AlreadyRunning):
            run_plan(access, plan, Progress())
        assert run_plan(access, plan, Progress(), unless_since=decided) is None
    first.join()
    assert run_plan(access, plan, Progress(), unless_since=decided) is None
    assert story(profile).count((RunKind.BACKUP, Outcome.SUCCEEDED)) == 1


def test_the_second_copy_gets_each_snapshot_before_it_is_forgotten(access, plan, profile, tmp_path, source):
    second = add_repository(profile, str(tmp_path / "far"), "other", create=True)
    plan = change(profile, plan, copy_to=second.saved.key, policy=Policy(last=1), forgets=True)
    run_plan(access, plan, Progress())
    assert (RunKind.COPY, Outcome.FAILED) in story(profile)
    write_tree(source, {"d": "three"})
    run_plan(access, plan, Progress(), second=second)
    run_plan(access, plan, Progress(), second=second)
    copies = [run.facts for run in ActivityLog(profile).runs() if run.kind == RunKind.COPY]
    assert [facts.snapshots for facts in copies] == [1, 2, 0]
    assert copies[0].added < copies[1].added
    assert (tmp_path / "far" / reserve.FILE_NAME).stat().st_size == reserve.SIZE
    restic = Restic(tmp_path / "far", "other")
    restic.check()
    restic.restore("latest", tmp_path / "out")
    assert read_tree(f"{tmp_path}/out{source}") == read_tree(source)


def test_a_drive_is_recognised_where_it_mounts_next(access, profile, tmp_path, password, monkeypatch):
    media = tmp_path / "media"
    monkeypatch.setattr(
        obstacles, "find_drives", lambda: [Drive(path.name, str(path), 1, 1) for path in media.iterdir()]
    )
    shutil.move(media / "Blue", tmp_path / "pocket")
    add_repository(
        Profile.inside(tmp_path / "someone"), str(media / "Blue" / "Backstay"), password, create=True
    )
    assert obstacles.locate_on_drives(profile, access.saved) is None
    shutil.move(tmp_path / "pocket", media / "Blue1")
    moved = obstacles.locate_on_drives(profile, access.saved)
    assert moved.location == load_settings(profile).repositories[0].location == f"{media}/Blue1/Backstay"


def test_what_a_run_waits_for(access, plan, profile, monkeypatch):
    def obstacle(**schedule):
        return obstacles.find_obstacle(profile, replace(plan, schedule=Schedule(**schedule)), 0)

    monkeypatch.setattr("engine.system.is_on_battery", lambda: True)
    monkeypatch.setattr("engine.system.is_metered", lambda: True)
    assert [obstacle(), obstacle(not_on_metered=True), obstacle(not_on_battery=True)] == [
        None,
        None,
        Obstacle.BATTERY,
    ]
    shutil.rmtree(access.saved.location)
    assert obstacle() == Obstacle.DRIVE
    change_settings(
        profile, lambda now: now.changing_repository(access.saved.key, location="rest:http://localhost/")
    )
    assert obstacle(not_on_metered=True) == Obstacle.METERED
    change_settings(profile, lambda now: replace(now, paused_until=HOUR))
    assert obstacle() == Obstacle.PAUSE


def test_run_due_runs_once_and_is_quiet_about_an_absent_drive(
    cli, access, plan, profile, tmp_path, monkeypatch
):
    monkeypatch.setattr("engine.system.lower_priority", lambda: None)
    shutil.move(tmp_path / "media", tmp_path / "away")
    assert cli("plan", "run-due", "-q") == (0, b"", "")
    shutil.move(tmp_path / "away", tmp_path / "media")
    with monkeypatch.context() as patch:
        patch.delenv("RESTIC_PASSWORD")
        refused = cli("plan", "run-due")
    assert (refused.code, "no password" in refused.errors) == (1, True)
    assert [b"saved" in cli("plan", "run-due").output for _ in range(2)] == [True, False]
    ((row,),) = cli("plan", "list", "--json").json
    assert (row["name"], row["state"], row["next_run"][11:16]) == ("Home", "safe", "18:00")
    assert cli("plan", "run", "Home", "--json").json[-1]["plan"] == "Home"
    assert "There is no plan" in cli("plan", "run", "Other").errors


def test_copy_moves_what_is_missing_and_restic_agrees(
    cli, access, plan, repository, restic, tmp_path, source, password
):
    original = run_plan(access, plan, Progress()).snapshot
    (file := tmp_path / "password").write_text(password)
    arguments = ("copy", "--from-repo", access.saved.location, "--from-password-file", file)
    first, again = (cli(*arguments, "--json").json[0] for _ in range(2))
    assert ([each["original"] for each in first["copied"]], again["copied"], again["skipped"]) == (
        [original.id],
        [],
        1,
    )
    restic.run(*arguments)
    assert len(list_snapshots(repository).snapshots) == 1
    restic.check()
    assert (
        "they are in" in cli("copy", "--from-repo", repository.location, "--from-password-file", file).errors
    )


def test_of_two_plans_with_one_name_neither_is_guessed(cli, plan, profile):
    change(profile, plan, key="twin")
    refused = cli("plan", "run", "Home")
    assert (refused.code, plan.key in refused.errors, story(profile)) == (1, True, [])
    assert cli("plan", "run", "twin").code == 0
    assert {run.plan for run in ActivityLog(profile).runs()} == {"twin"}


def test_a_password_command_is_told_the_repository(cli, access, plan, tmp_path, password):
    (tmp_path / access.saved.name).write_text(password)
    command = f"sh -c 'cat \"{tmp_path}/$BACKSTAY_REPOSITORY\"'"
    assert cli("plan", "run", "Home", "--password-command", command).code == 0
    assert "BACKSTAY_REPOSITORY" not in os.environ
