"""What a plan does by itself after a backup, and when it waits."""

import contextlib
import time
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from unittest.mock import Mock

import pytest

from engine.errors import Cancelled, SourceEmptied, StorageError
from engine.format.snapshot import INCOMPLETE_TAG
from engine.format.times import DAY
from engine.plans import routine
from engine.plans.access import add_repository
from engine.plans.activity import ActivityLog, Kind, Outcome
from engine.plans.settings import Plan, Selection, change_settings, load_settings
from engine.progress import Progress
from engine.repository.snapshots import list_snapshots
from engine.retention.forget import list_forgotten
from engine.retention.guards import Hold
from engine.retention.policy import Policy
from tests.support.snapshots import craft_snapshot
from tests.support.trees import noise, write_tree


class Routine:
    def __init__(self, profile, repository, password, source):
        self.profile, self.repository = profile, repository
        self.access = add_repository(profile, repository.location, password, create=False)
        selection = Selection(sources=(str(write_tree(source, {"a": noise(50_000), "b": "small"})),))
        plan = Plan(name="Home", repository=self.access.saved.key, selection=selection)
        change_settings(profile, lambda settings: settings.with_plan(plan))
        self.change(policy=Policy(last=1), forgets=True)

    @property
    def plan(self):
        return load_settings(self.profile).plans[0]

    @property
    def snapshots(self):
        return set(list_snapshots(self.repository).snapshots)

    def change(self, **fields):
        change_settings(self.profile, lambda settings: settings.changing_plan(self.plan.key, **fields))

    def run(self, **options):
        return routine.run_plan(self.access, self.plan, Progress(), **options).snapshot

    def craft(self, days, tags):
        moment = datetime.now(UTC) + timedelta(days=days)
        return craft_snapshot(self.repository, time=moment.isoformat(), tags=tags)

    def logged(self, kind):
        return [run for run in ActivityLog(self.profile).runs() if run.kind == kind]


@pytest.fixture
def it(profile, repository, password, source):
    return Routine(profile, repository, password, source)


def test_a_plan_thins_all_its_own_snapshots_and_no_others(it, tmp_path):
    namesake = replace(it.plan, key="another")
    staying = {it.craft(-3, [namesake.tag]), it.craft(-2, []), it.craft(-1, [it.plan.tag, "pinned"])}
    first = it.run()
    it.change(selection=Selection(sources=(str((tmp_path / "source").rename(tmp_path / "moved")),)))
    staying.add(it.run())
    assert it.snapshots == staying
    assert [entry.snapshot for entry in list_forgotten(it.repository, it.profile)] == [first]
    it.change(forgets=False)
    staying.add(it.run())
    assert it.snapshots == staying


def test_an_emptied_source_stops_the_run_and_insisting_forgets_nothing(it, source):
    good = it.run()
    for path in source.iterdir():
        path.unlink()
    with pytest.raises(SourceEmptied):
        it.run()
    assert it.snapshots == {good}
    assert {good, *(it.run(allow_emptied=True) for _ in range(3))} == it.snapshots
    assert it.plan.hold == Hold.SHRANK


def test_after_a_sharp_shrink_forgetting_waits_for_the_user(it, source):
    good = it.run()
    (source / "a").write_text("cut")
    assert {good, it.run(), it.run()} == it.snapshots
    assert it.plan.hold == Hold.SHRANK
    it.change(hold=None)
    assert {it.run()} == it.snapshots


@pytest.mark.parametrize(("days", "hold"), [(3000, Hold.FUTURE), (1, Hold.FUTURE), (-400, Hold.LEAP)])
def test_a_wrong_clock_holds_forgetting(it, days, hold):
    assert {it.craft(days, [it.plan.tag]), it.run()} == it.snapshots
    assert it.plan.hold == hold


def test_an_incomplete_snapshot_does_not_replace_a_complete_one(it, source):
    it.run()
    morning = it.run()
    it.change(selection=Selection(sources=(str(source), str(source.with_name("unplugged")))))
    evening = it.run()
    assert INCOMPLETE_TAG in evening.tags
    assert it.snapshots == {morning, evening}


def test_refused_rules_are_logged_and_the_backup_stands(it):
    it.change(policy=Policy(tags=(("misspelt",),)))
    assert {it.run(), it.run()} == it.snapshots
    assert [run.outcome for run in it.logged(Kind.FORGET)] == [Outcome.FAILED] * 2
    assert "misspelt" in it.logged(Kind.FORGET)[0].facts.error


def test_room_comes_back_weekly_by_itself(it, source, monkeypatch):
    it.run()
    write_tree(source, {"a": noise(50_000, 1)})
    it.run()
    assert not it.logged(Kind.CLEAN_UP)
    now = time.time_ns
    monkeypatch.setattr(time, "time_ns", lambda: now() + 8 * DAY)
    monkeypatch.setattr(routine, "ActivityLog", lambda profile: ActivityLog(profile, time.time_ns))
    it.run()
    it.run()
    (clean_up,) = it.logged(Kind.CLEAN_UP)
    assert clean_up.facts.freed > 50_000
    assert len(list_forgotten(it.repository, it.profile)) == 2


@pytest.mark.parametrize("failure", [SystemExit, StorageError("lost")], ids=["dies", "cannot look"])
def test_a_shrink_is_held_even_if_its_own_run_never_judged_it(it, source, monkeypatch, failure):
    good = it.run()
    (source / "a").write_text("cut")
    with monkeypatch.context() as patch, contextlib.suppress(SystemExit):
        patch.setattr(routine, "find_hold", Mock(side_effect=failure))
        it.run()
    assert (len(it.snapshots), it.plan.hold) == (2, None)
    it.run()
    assert good in it.snapshots
    assert it.plan.hold == Hold.SHRANK
    it.change(hold=None)
    assert {it.run()} == it.snapshots


@pytest.fixture
def second(it, profile, password, tmp_path):
    second = add_repository(profile, str(tmp_path / "far"), password, create=True)
    it.change(copy_to=second.saved.key)
    return second


def test_a_snapshot_outlives_the_rules_until_the_second_copy_has_it(it, second, tmp_path):
    copied = it.run(second=second)
    (tmp_path / "far").rename(tmp_path / "away")
    uncopied = {it.run(second=second), it.run(second=second)}
    assert it.snapshots == uncopied
    (tmp_path / "away").rename(tmp_path / "far")
    last = it.run(second=second)
    assert it.snapshots == {last}
    with second.open() as far:
        assert {each.original for each in list_snapshots(far).snapshots} == {
            each.id for each in (copied, *uncopied, last)
        }
    assert {run.outcome for run in it.logged(Kind.FORGET)} == {Outcome.SUCCEEDED}


def test_after_thirty_days_without_the_second_copy_it_goes_with_a_warning(it, second, cli, tmp_path):
    (tmp_path / "far").rename(tmp_path / "away")
    old, young = (it.craft(days, [it.plan.tag]) for days in (-31, -29))
    outcome = cli("plan", "run", "Home")
    assert it.snapshots & {old, young} == {young}
    (forgetting,) = it.logged(Kind.FORGET)
    assert (forgetting.outcome, forgetting.facts.uncopied) == (Outcome.WARNINGS, 1)
    assert (outcome.code, "Forgot 1 snapshot that the second copy never got" in outcome.errors) == (0, True)


def test_a_copy_that_the_log_dates_ahead_vouches_for_nothing(it, second):
    ahead = ActivityLog(it.profile, lambda: time.time_ns() + 100 * DAY)
    with ahead.recording(Kind.COPY, it.plan.repository, it.plan.key):
        pass
    assert {it.run(), it.run()} == it.snapshots


def test_a_second_copy_that_refuses_fails_the_command(it, cli, tmp_path):
    it.change(copy_to=add_repository(it.profile, str(tmp_path / "far"), "other", create=True).saved.key)
    outcome = cli("plan", "run", "Home")
    assert (outcome.code, len(it.snapshots)) == (1, 1)
    assert "The backup is saved, but its copy failed: Wrong password" in outcome.errors


def test_the_command_line_tells_of_a_hold_and_lifts_it(it, cli, source):
    it.run()
    (source / "a").write_text("cut")
    assert "forgetting waits" in cli("plan", "run", "Home", "--quiet").errors
    assert cli("plan", "list", "--json").json[0][0]["hold"] == "shrank"
    assert cli("plan", "resume-forgetting", "Home").code == 0
    assert (cli("plan", "run", "Home").errors, len(it.snapshots)) == ("", 1)


def test_cancelling_the_upkeep_keeps_the_backup_and_forgets_nothing(it, monkeypatch):
    old = it.craft(-1, [it.plan.tag])
    monkeypatch.setattr(routine, "rehearse_into", Mock(side_effect=Cancelled))
    assert {old, it.run()} == it.snapshots
    assert [run.outcome for run in it.logged(Kind.BACKUP)] == [Outcome.SUCCEEDED]
