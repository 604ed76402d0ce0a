"""A plan thins only the snapshots of its own installation, whatever the computers are called."""

import copy
import json
import shutil
from dataclasses import replace

import pytest

from engine import system
from engine.errors import NewerFormat
from engine.format.plan_record import Cause
from engine.plans import settling
from engine.plans.activity import ActivityLog, RunKind
from engine.plans.findings import Topic
from engine.profile import Profile
from engine.retention.groups import group_snapshots
from tests.support.routine import rename_computer


@pytest.fixture
def other(it, tmp_path):
    """A second computer with the same host name, to which the settings were copied."""
    other = copy.copy(it)
    other.profile = Profile.inside(tmp_path / "other")
    other.access = replace(it.access, profile=other.profile)
    shutil.copytree(it.profile.config, other.profile.config)
    return other


def test_copied_settings_leave_the_first_computers_snapshots_alone(it, other, cli):
    ours, theirs = it.run(2), other.run(3)
    assert it.snapshots == {ours, theirs}
    assert (other.status.state, other.topics) == ("safe", [Topic.OTHER_COMPUTER])
    assert {it.run(), theirs} == it.snapshots
    assert len(group_snapshots(it.snapshots)) == 2
    assert cli("plan", "settle", "Home", "leave-alone").code == 0
    assert it.topics == []


def test_the_id_is_void_on_another_machine_and_so_is_the_log(it, monkeypatch):
    first, installation = it.run(), it.profile.installation()
    monkeypatch.setattr(system, "machine_id", lambda: "another machine")
    assert it.profile.installation() != installation
    assert it.status.state == "never-run"
    assert {first, it.run(2)} == it.snapshots


def test_after_a_takeover_they_are_thinned_under_the_same_protection(it, other, cli, files):
    it.choose(files / "Documents", files / "Photos")
    other.choose(files / "Documents", files / "Photos")
    other.change(forgets=False)
    other.run()
    holder = other.run()
    shutil.rmtree(files / "Photos")
    it.run()
    shown = cli("plan", "settle", "Home", "take-over", holder.hostname, "--dry-run")
    assert (shown.lines[-1].startswith("Nothing was changed. 2 files"), len(it.snapshots)) == (True, 3)
    cli("plan", "settle", "Home", "take-over")
    assert ({holder, it.run(2)}, it.unseen) == (it.snapshots, {"Photos": Cause.MISSING})
    assert it.status.findings[0].unseen.held == holder.time.ns


def test_a_takeover_does_not_reach_later_snapshots(it, other):
    other.run()
    it.run()
    settling.take_over(it.profile, it.plan.key, it.status.findings[0])
    assert {it.run()} == it.snapshots
    assert {other.run(), it.run(2)} == it.snapshots
    assert it.topics == [Topic.OTHER_COMPUTER]


def test_snapshots_from_before_the_id_stay_with_the_computer_that_made_them(it, other, monkeypatch):
    made_here = it.craft(-3, [it.plan.tag], hostname="old name")
    it.craft(-2, [it.plan.tag], hostname="old name")
    with ActivityLog(it.profile).recording(RunKind.BACKUP, it.plan.repository, it.plan.key) as record:
        record.facts.snapshot = made_here.id
    theirs = other.run(2)
    assert len(it.snapshots) == 3
    it.change(forgets=False)
    it.run()
    rename_computer(monkeypatch, "old name")
    assert len({theirs := other.run()} | it.snapshots) == 4
    it.change(forgets=True)
    assert {theirs, it.run()} == it.snapshots


def test_a_damaged_state_file_is_rebuilt_and_a_newer_one_refused(it):
    it.run()
    (path,) = it.profile.data.glob("plans/*/*.json")
    path.write_text("{")
    assert ({it.run()}, it.status.state) == (it.snapshots, "safe")
    path.write_text(json.dumps({"version": 2}))
    with pytest.raises(NewerFormat):
        it.run()


def test_nothing_is_thinned_beside_a_record_from_a_newer_backstay(it):
    first = it.run()
    newer = it.craft(0, list(first.tags), backstay_plan={"version": 2, "unseen": "in a new shape"})
    assert {first, newer, it.run()} == it.snapshots
