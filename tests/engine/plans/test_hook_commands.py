"""The commands before and after a backup."""

import json
import os
import signal
import sqlite3
import subprocess
import threading
from dataclasses import replace
from pathlib import Path

import pytest

from engine import system
from engine.errors import Cancelled, CommandFailed, Unreachable
from engine.plans import activity, commands, settling
from engine.plans.activity import ActivityLog, Moment, Outcome, RunKind
from engine.plans.findings import Action, Topic
from engine.plans.run import run_plan
from engine.plans.schedule import Every, Schedule
from engine.plans.settings import Hooks, Plan, Selection
from engine.progress import Progress
from tests.support.cli import COMMAND
from tests.support.waiting import WatchedProgress, wait_until

# Starts a child that ignores the request to end, and waits for it.
STUBBORN = "(trap '' TERM; exec sleep 300) & echo $! > ~/new; mv ~/new ~/pid; wait"


def last(it):
    return it.logged(RunKind.BACKUP)[0]


def outputs(it):
    return ActivityLog(it.profile).outputs(last(it).number)


def child(home):
    wait_until((home / "pid").exists)
    return int((home / "pid").read_text())


def has_ended(pid):
    return wait_until(lambda: system.process_start(pid) is None)


def attempt(command, **hooks):
    plan = Plan(name="Home", selection=Selection(), hooks=Hooks(before=command, **hooks))
    return commands.try_command(plan, None, Moment.BEFORE, Progress())


@pytest.fixture(autouse=True)
def short_grace(monkeypatch):
    monkeypatch.setattr("engine.system.shell.SECONDS_TO_END", 0.1)


def test_a_dump_is_backed_up_and_facts_arrive_as_variables_without_secrets(
    it, files, home, password, monkeypatch
):
    for name in ("RESTIC_PASSWORD", "AWS_SECRET_ACCESS_KEY", "RCLONE_CONFIG_PASS", "BACKSTAY_SNAPSHOT"):
        monkeypatch.setenv(name, "hunter2")
    monkeypatch.setenv("MY_COPY", f"is {password}")
    monkeypatch.setenv("PGHOST", "kept")
    (home / "password").write_text(password)
    name = "$(touch pasted); `touch pasted` '\""
    before = f"cat; echo fresh dump > {files}/dump; env > before; cat password >&2"
    it.change(name=name, hooks=Hooks(before=before, after="env > after; echo tidied"))
    snapshot = it.run()
    assert "fresh dump\n" in it.contents()
    assert (it.status.is_safe, last(it).outcome) == (True, Outcome.SUCCEEDED)
    assert outputs(it) == {"before": "*" * len(password), "after": "tidied"}
    seen = {each: (home / each).read_text() for each in ("before", "after")}
    for moment, text in seen.items():
        assert {f"BACKSTAY_PLAN={name}", f"BACKSTAY_MOMENT={moment}", "PGHOST=kept"} <= {*text.splitlines()}
        assert "hunter2" not in text
        assert password not in text
    assert {f"BACKSTAY_SNAPSHOT={snapshot.id}", "BACKSTAY_OUTCOME=succeeded"} <= {*seen["after"].splitlines()}
    assert not (home / "pasted").exists()
    manual = (Path(__file__).parents[3] / "docs/reference/commands-and-monitor.md").read_text()
    variables = [
        line.partition("=")[0] for line in seen["after"].splitlines() if line.startswith("BACKSTAY_")
    ]
    assert [each for each in variables if f"`{each}`" not in manual] == []


def test_failed_commands_keep_a_plan_from_being_green_until_settled(it):
    hooks = Hooks(before="echo no database; exit 3", after="echo $BACKSTAY_OUTCOME $BACKSTAY_BEFORE_OUTCOME")
    it.change(hooks=hooks)
    with pytest.raises(CommandFailed, match="exit code 3"):
        it.run()
    assert (it.snapshots, outputs(it)) == (set(), {"before": "no database", "after": "failed failed"})
    assert Action.CHANGE_HOOKS in it.status.findings[0].actions
    it.change(hooks=replace(hooks, continues_on_failure=True, after="no-such-program"))
    it.run()
    assert (it.topics, last(it).outcome) == ([Topic.BEFORE_FAILED, Topic.AFTER_FAILED], Outcome.WARNINGS)
    for finding in it.status.findings:
        assert not it.status.is_safe
        settling.dismiss(it.profile, it.plan.key, finding)
    assert it.status.is_safe
    it.change(hooks=Hooks(after="kill -9 $$"))
    it.run()
    assert (it.topics, last(it).outcome) == ([Topic.AFTER_FAILED], Outcome.WARNINGS)
    it.change(hooks=Hooks(after="true"))
    it.run()
    assert it.status.is_safe


def test_a_timer_lets_the_commands_connect_and_disconnect_the_storage(it, cli, tmp_path):
    here, away = it.repository.location, tmp_path / "away"
    os.rename(here, away)
    hooks = Hooks(before=f'mv {away} "$BACKSTAY_LOCATION"', after=f"mv {here} {away} && echo oops && exit 4")
    it.change(hooks=hooks, schedule=Schedule(every=Every.DAY))
    assert "waits: drive" in cli("plan", "run-due").output.decode()
    it.change(hooks=replace(hooks, before_connects=True))
    outcome = cli("plan", "run-due")
    assert (outcome.code, "exit code 4.\noops" in outcome.errors) == (1, True)
    assert it.logged(RunKind.TEST_RESTORE)[0].outcome == Outcome.SUCCEEDED
    assert (len(os.listdir(away / "snapshots")), os.listdir(away / "locks")) == (1, [])
    assert cli("plan", "settle", "Home", "dismiss").code == 0
    assert it.status.is_safe
    it.change(hooks=Hooks(after="false"))
    with pytest.raises(Unreachable):
        it.run()
    assert it.topics == [Topic.AFTER_FAILED]


@pytest.mark.parametrize("moment", ["before", "backup", "after"])
def test_a_cancel_ends_what_is_running_and_the_command_after_still_runs(it, home, moment):
    hooks = {"after": "echo $BACKSTAY_OUTCOME"} | ({} if moment == "backup" else {moment: STUBBORN})
    it.change(hooks=Hooks(**hooks, continues_on_failure=True))
    progress = WatchedProgress(Progress.cancel) if moment == "backup" else Progress()
    if moment != "backup":
        threading.Thread(target=lambda: child(home) and progress.cancel(), daemon=True).start()
    if moment == "after":
        assert run_plan(it.access, it.plan, progress).snapshot
        assert it.topics == [Topic.AFTER_FAILED]
    else:
        with pytest.raises(Cancelled):
            run_plan(it.access, it.plan, progress)
        assert (it.snapshots, outputs(it)) == (set(), {"after": "cancelled"})
    assert moment == "backup" or has_ended(child(home))


def test_the_time_limit_ends_the_whole_group(home, monkeypatch):
    clock = type("Clock", (), {"monotonic": lambda: 1000 * (home / "pid").exists()})
    monkeypatch.setattr(commands, "time", clock)
    result = attempt(f"echo so far; {STUBBORN}")
    assert (result.facts.error, result.output) == (
        "It was stopped at its time limit of 10 minutes.",
        "so far",
    )
    assert has_ended(child(home))


def test_a_daemon_neither_holds_up_the_run_nor_is_ended(home):
    daemon = "(until [ -e go ]; do sleep 0.01; done; seq 100000 && touch alive) & echo started"
    try:
        assert attempt(daemon) == (activity.CommandFacts(Outcome.SUCCEEDED), "started")
    finally:
        (home / "go").touch()
    wait_until((home / "alive").exists)


def test_output_is_bounded_plain_text():
    text = attempt(r"seq 300000; printf '\033[31mred\033[0m \377 \007<b>'").output
    assert text.startswith("(Earlier output was not kept.)\n")
    assert text.endswith("300000\nred \ufffd \\a<b>")
    assert len(text) < commands.OUTPUT_KEPT + 100


@pytest.mark.parametrize("command", ["a\0b", "x" * 200_000], ids=["null", "long"])
def test_a_command_that_cannot_start_fails(command):
    assert attempt(command).facts.error.startswith("It could not be started")


@pytest.mark.long
def test_the_log_stays_version_1_and_drops_old_output(it, monkeypatch):
    monkeypatch.setattr(activity, "OUTPUTS_KEPT", 2)
    it.change(hooks=Hooks(before="echo one", after="echo two"))
    it.run(2)
    log = ActivityLog(it.profile)
    assert [len(log.outputs(run.number)) for run in it.logged(RunKind.BACKUP)] == [2, 0]
    database = sqlite3.connect(it.profile.data / activity.FILE_NAME)
    assert database.execute("PRAGMA user_version").fetchone() == (1,)
    assert {kind for (kind,) in database.execute("SELECT kind FROM runs")} <= {
        "backup",
        "test-restore",
        "forget",
    }
    database.close()


@pytest.mark.long
@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM], ids=["kill", "shutdown"])
def test_the_command_does_not_outlive_backstay(it, cli, home, number):
    it.change(hooks=Hooks(before=STUBBORN, after="echo $BACKSTAY_OUTCOME"))
    with subprocess.Popen([*COMMAND, "plan", "run", "Home"]) as process:
        pid = child(home)
        process.send_signal(number)
    assert has_ended(pid)
    (plan,) = json.loads(cli("plan", "list", "--json").output)
    is_killed = number == signal.SIGKILL
    assert ("after-failed" in [each["topic"] for each in plan["findings"]]) == is_killed
    assert (plan["state"], outputs(it)) == ("interrupted", {} if is_killed else {"after": "interrupted"})
