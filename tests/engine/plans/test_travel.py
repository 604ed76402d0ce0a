"""A plan's settings travel in its snapshots: without secrets, unnoticed by restic, and never trusted."""

import json
from dataclasses import replace

import pytest

from engine.plans import travel
from engine.plans.continuing import Choices, save_pending_plan
from engine.plans.old_plans import SettingsFound, find_old_plans
from engine.plans.settings import Hooks, Plan, SavedRepository, Selection
from engine.profile import Profile
from engine.repository.opening import open_repository
from engine.repository.snapshots import list_snapshots, save_snapshot
from engine.storage.protocol import FileType
from tests.support.computers import Computers, preview
from tests.support.restic import Restic

HOOKS = Hooks(before="dump-database", before_seconds=9, after="tidy", has_monitor=True, monitor_key="local")


@pytest.fixture
def found(it, tmp_path):
    return lambda: find_old_plans(it.repository, Profile.inside(tmp_path / "new"))


def test_restic_ignores_the_settings_and_drops_them_when_it_retags(it, restic, found, tmp_path):
    it.change(selection=Selection(sources=it.plan.selection.sources, patterns=("*.tmp",)))
    newest = it.run()
    restic.check()
    restic.restore(newest.id, tmp_path / "restored")
    (old,) = found()
    assert replace(old.plan, repository=it.plan.repository, created=it.plan.created) == it.plan
    it.change(forgets=False)
    restic.run("tag", "--add", "mine", it.run().id)
    (old,) = found()
    assert (old.settings_found, old.plan.name, old.plan.forgets) == (SettingsFound.EARLIER, "Home", False)
    restic.run("tag", "--add", "mine")
    (old,) = found()
    assert (old.settings_found, old.plan.key, old.plan.policy) == (SettingsFound.NONE, it.plan.key, None)
    assert old.plan.selection == it.plan.selection


@pytest.mark.long
def test_after_restic_copy_the_plan_is_offered_from_its_tag(it, password, tmp_path):
    it.run()
    far = Restic(str(tmp_path / "far"), password)
    far.run("init")
    far.run("copy", "--from-repo", it.repository.location, env={"RESTIC_FROM_PASSWORD": password})
    with open_repository(tmp_path / "far", password) as copy:
        (old,) = find_old_plans(copy, Profile.inside(tmp_path / "new"))
    assert (old.settings_found, old.plan.key) == (SettingsFound.NONE, it.plan.key)


def test_unusable_settings_leave_the_snapshot_and_its_record_readable(it, found):
    snapshot = it.run()
    fields = snapshot.fields()
    stored = fields["backstay_settings"]

    def changed(**plan):
        value = json.loads(stored["json"])
        return stored | {"json": json.dumps(value | {"plan": value["plan"] | plan})}

    for settings in (
        *(None, 7, "text", stored | {"version": 2}, stored | {"json": "{"}, stored | {"json": "[" * 100_000}),
        changed(name="x" * travel.MAX_SIZE),
        changed(selection={"sources": ["relative"]}),
        changed(policy={"last": 0}),
        changed(former_places=[["/", "/home"]]),
    ):
        with it.repository.locked():
            saved = save_snapshot(
                it.repository, fields | {"backstay_settings": settings, "time": "2999-01-01T00:00:00Z"}
            )
        assert (saved.record, list_snapshots(it.repository).unreadable) == (snapshot.record, ())
        assert found()[0].settings_found == SettingsFound.EARLIER
        it.repository.storage.delete(FileType.SNAPSHOT, saved.id)
    assert travel.encode_plan(replace(it.plan, name="x" * travel.MAX_SIZE), None) == b""


def test_settings_travel_unless_they_are_marked():
    plan = Plan(name="Home", repository="key", selection=Selection(sources=("/caf\udce9",)), hooks=HOOKS)
    stored = json.loads(json.loads(travel.encode_plan(plan, None))["json"])["plan"]
    assert Hooks(**stored["hooks"]) == replace(HOOKS, monitor_key="")
    assert (stored["selection"]["sources"], "repository" in stored) == (["/caf\udce9"], False)


@pytest.fixture
def computers(tmp_path, repository, password, monkeypatch):
    return Computers(tmp_path, repository, password, monkeypatch)


def test_commands_are_kept_only_if_the_user_accepted_those_very_ones(computers):
    computers.old.change(hooks=replace(HOOKS, before="true", after="true", before_connects=True))
    computers.old.run()
    new = computers.buy()
    recovery = preview(new, None)
    shown = travel.commands_in(recovery.old.plan)
    assert shown == (("before", "true"), ("after", "true"))
    for accepted, kept in (((), ""), (shown[:1], ""), ((("before", "false"), shown[1]), ""), (shown, "true")):
        save_pending_plan(new.access, recovery, Choices(accepted_commands=accepted))
        hooks = new.plan.hooks
        assert (hooks.before, hooks.after, hooks.connects_storage) == (kept, kept, bool(kept))
        assert (hooks.before_seconds, hooks.lacks_address) == (9, True)


@pytest.mark.parametrize("accepts", [False, True])
def test_the_command_line_shows_commands_and_runs_them_only_if_accepted(computers, cli, accepts):
    computers.old.change(hooks=replace(HOOKS, before="touch ~/before #\x1b[2K", after="touch ~/after"))
    computers.old.run()
    home = computers.log_in("home/a.smith")
    shown = cli("plan", "continue", "Home", "--dry-run", "--accept-commands").errors
    for text in ("(before): touch ~/before #\\", "(after): touch ~/after", "Enter its address again"):
        assert text in shown
    assert cli("plan", "continue", "Home", "--restore", "nothing", *["--accept-commands"] * accepts).code == 0
    assert not (home / "before").exists()
    assert "monitor has to be entered again" in cli("plan", "run", "Home").errors
    assert [(home / name).exists() for name in ("before", "after")] == [accepts] * 2


@pytest.mark.parametrize(
    ("location", "travels"),
    [
        ("/media/anna/Red drive/Backstay", True),
        ("sftp:anna@nas.example:/backups", True),
        ("s3:https://s3.example/bucket", True),
        ("rest:https://nas.example:8000/anna", True),
        ("rclone:cloud:backups", True),
        ("rclone::sftp,ssh=program:backups", False),
        ("rclone:cloud,token=hunter2:backups", False),
        ("rest:https://anna:hunter2@nas.example/", False),
        ("s3:https://s3.example/bucket?key=hunter2", False),
    ],
)
def test_only_a_plain_location_of_the_second_copy_travels(location, travels):
    plan, second = Plan(name="", selection=Selection()), SavedRepository(id="", name="Far", location=location)
    stored = json.loads(json.loads(travel.encode_plan(plan, second))["json"])["second_copy"]
    assert stored == {"id": "", "name": "Far", "location": location if travels else ""}
