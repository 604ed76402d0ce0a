"""A plan is safe only when it is."""

import os
import shutil
import signal
import subprocess
import time
from dataclasses import replace
from unittest.mock import Mock

import pytest

from engine.errors import RepositoryLocked, Unreachable
from engine.format.pack import DATA
from engine.format.times import DAY
from engine.plans import maintenance_jobs, upkeep
from engine.plans.activity import Outcome, Run, RunFacts, RunKind
from engine.plans.findings import Action, Topic
from engine.plans.schedule import Every, Schedule
from engine.plans.scheduler import when_due
from engine.plans.settings import Plan, Selection
from engine.plans.state import PlanState
from engine.plans.status import assess
from engine.progress import Progress
from engine.retention.policy import Policy
from tests.support.cli import COMMAND
from tests.support.routine import pass_days
from tests.support.storage import damage_blob
from tests.support.waiting import wait_until

START = 20_000 * DAY
PLAN = Plan(name="Home", repository="drive", selection=Selection(), created=START)


def status_after(outcomes, days, every=Every.NEVER):
    facts = {Outcome.INCOMPLETE: RunFacts(skipped=1)}
    runs = [
        Run(0, RunKind.BACKUP, "drive", PLAN.key, START, START, o, facts.get(o, RunFacts())) for o in outcomes
    ]
    return assess(replace(PLAN, schedule=Schedule(every=every)), PlanState(), runs, START + days * DAY)


def listed_state(cli):
    return cli("plan", "list", "--json").json[0][0]["state"]


@pytest.mark.parametrize(
    ("outcomes", "days", "state"),
    [
        ([], 0, "never-run"),
        ([Outcome.CANCELLED], 0, "never-run"),
        ([Outcome.CANCELLED, Outcome.SUCCEEDED], 0, "safe"),
        ([Outcome.RUNNING, Outcome.FAILED], 0, "running"),
        ([Outcome.FAILED, Outcome.SUCCEEDED], 0, "failed"),
        ([Outcome.CANCELLED, Outcome.FAILED, Outcome.SUCCEEDED], 0, "failed"),
        ([Outcome.INTERRUPTED, Outcome.SUCCEEDED], 0, "interrupted"),
        ([Outcome.INCOMPLETE, Outcome.SUCCEEDED], 0, "incomplete"),
        ([Outcome.SUCCEEDED], 30, "old"),
        ([Outcome.SUCCEEDED], -30, "old"),
    ],
)
def test_the_state_claims_no_backup_that_did_not_happen(outcomes, days, state):
    assert status_after(outcomes, days).state == state


@pytest.mark.parametrize(("every", "days"), [(Every.HOUR, 1), (Every.DAY, 3), (Every.WEEK, 10)])
@pytest.mark.parametrize("outcomes", [[], [Outcome.SUCCEEDED]], ids=["never run", "run once"])
def test_a_plan_is_overdue_by_its_schedule_even_if_it_never_ran(every, days, outcomes):
    overdue = [
        Topic.OVERDUE in [finding.topic for finding in status_after(outcomes, later, every).findings]
        for later in (days, days + 1)
    ]
    assert overdue == [False, True]


def test_an_unplugged_drive_is_no_finding_until_the_backup_is_overdue(it, tmp_path, monkeypatch):
    it.run()
    os.rename(it.repository.location, tmp_path / "pocket")
    with pytest.raises(Unreachable):
        it.run()
    assert it.status.state == "safe"
    pass_days(monkeypatch, 11)
    assert it.topics == [Topic.OVERDUE]


@pytest.mark.parametrize("by_restic", [False, True])
def test_a_plan_whose_snapshots_were_all_forgotten_is_not_backed_up(it, cli, restic, by_restic):
    snapshot = it.run()
    (restic.run if by_restic else cli)("forget", snapshot.id)
    ((row,),) = cli("plan", "list", "--json").json
    assert (row["state"], row["last_backup"]) == ("not-backed-up", None)
    it.run()
    assert listed_state(cli) == "safe"


def test_the_latest_snapshot_must_exist_but_may_be_pinned_or_brought_back(it, cli):
    it.change(forgets=False)
    older, latest = it.run(), it.run()
    cli("forget", latest.id)
    assert (it.status.state, it.status.last_backup) == ("not-backed-up", older.time.ns)
    cli("unforget", latest.id)
    assert listed_state(cli) == "safe"
    cli("tag", "--add", "pinned")
    assert listed_state(cli) == "safe"


def test_damage_that_the_command_line_finds_is_known_to_the_plan(it, cli):
    first = it.run()
    damage_blob(it.repository, DATA, next(it.repository.refresh_index().entries(DATA))[0])
    assert cli("check", "--read-data").code == 1
    assert ({first, it.run()}, listed_state(cli)) == (it.snapshots, "damaged")
    assert (cli("check").code, listed_state(cli)) == (1, "damaged")  # a quick check clears nothing
    assert cli("repair", "packs").code == 0
    assert ({it.run()}, listed_state(cli)) == (it.snapshots, "safe")


def test_a_clean_copy_of_a_repository_does_not_vouch_for_the_original(it, cli, tmp_path):
    it.run()
    subprocess.run(["cp", "-a", it.repository.location, tmp_path / "twin"], check=True)
    damage_blob(it.repository, DATA, next(it.repository.refresh_index().entries(DATA))[0])
    maintenance_jobs.check(it.access, "100%", Progress())
    assert (cli("-r", tmp_path / "twin", "check", "--read-data").code, listed_state(cli)) == (0, "damaged")
    os.rename(it.repository.location, tmp_path / "pocket")
    assert (cli("-r", tmp_path / "twin", "check", "--read-data").code, listed_state(cli)) == (0, "damaged")


@pytest.mark.parametrize(
    "step", ["run_and_record_trial_restore", "run_and_record_check", "run_forget", "clean_up_keeping_undo"]
)
def test_failing_upkeep_is_a_finding_that_another_run_settles(it, monkeypatch, step):
    def locked(*_):
        raise RepositoryLocked("Somebody else is using it.")

    it.run(2)
    pass_days(monkeypatch, 8)
    with monkeypatch.context() as patch:
        patch.setattr(upkeep, step, locked)
        it.run()
    (finding,) = it.status.findings
    assert (finding.topic, finding.actions) == (Topic.UPKEEP_FAILED, (Action.SHOW_LOCKS, Action.RETRY))
    it.change(policy=Policy(last=9))
    it.run()
    assert it.status.state == "safe"


def test_failed_forgetting_is_not_offered_for_a_retry_while_a_hold_prevents_one(it, cli, files, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(upkeep, "run_forget", Mock(side_effect=RepositoryLocked("In use.")))
        it.run(2)
    shutil.rmtree(files / "Documents")
    it.run()
    assert it.topics == [Topic.HOLD]
    cli("plan", "resume-forgetting", "Home")
    assert it.topics == [Topic.UPKEEP_FAILED]
    assert ({it.run()}, it.status.state) == (it.snapshots, "safe")


def test_a_source_that_was_added_is_not_backed_up_before_the_next_run(it, files):
    it.choose(files / "Documents")
    it.run()
    it.choose(files / "Documents", files / "Photos")
    assert (it.status.state, it.topics) == ("incomplete", [Topic.NEW_SOURCE])


@pytest.mark.parametrize(("number", "is_due"), [(signal.SIGTERM, True), (signal.SIGINT, False)])
def test_a_run_that_a_shutdown_ends_is_made_up_for_and_a_cancelled_one_is_not(
    it, files, password, number, is_due
):
    it.change(schedule=Schedule(every=Every.WEEK))
    with (files / "endless").open("wb") as file:
        file.truncate(1 << 40)
    process = subprocess.Popen(
        [*COMMAND, "plan", "run-due"],
        env=os.environ | {"RESTIC_PASSWORD": password},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    try:
        wait_until(lambda: os.listdir(f"{it.repository.location}/locks"))
        process.send_signal(number)
        assert process.wait(60) == 130
    finally:
        process.kill()
        process.wait()
    assert when_due(it.plan, it.logged(RunKind.BACKUP), time.time_ns()).is_due == is_due
