"""What a plan does by itself after a backup, and when it waits."""

import contextlib
import os
from dataclasses import replace
from unittest.mock import Mock

import pytest

from engine.backup.run import BackupOptions, back_up
from engine.errors import Cancelled, ProfileError
from engine.format.plan_record import Hold
from engine.plans import run, settling, upkeep
from engine.plans.activity import ActivityLog, Outcome, RunKind
from engine.plans.findings import Action, Severity
from engine.profile import Profile
from engine.retention.forget import list_forgotten
from engine.retention.policy import Policy
from tests.support.routine import pass_days
from tests.support.trees import noise, write_tree

LETTERS = {f"Letters/{number}.txt": f"letter {number}" for number in range(20)}


def resume(it):
    settling.resume_forgetting(it.profile, it.plan.key, [each for each in it.status.findings if each.hold])


def shrink(files):
    for path in (files / "Documents").iterdir():
        path.write_text("cut")


def encrypt(files, suffix=""):
    for path in list((files / "Letters").iterdir()):
        path.write_bytes(os.urandom(9))
        path.rename(f"{path}{suffix}")


def test_a_plan_thins_all_its_own_snapshots_and_no_others(it, files, tmp_path):
    namesake = replace(it.plan, key="another")
    staying = {it.craft(-3, [namesake.tag]), it.craft(-2, []), it.craft(-1, [it.plan.tag, "pinned"])}
    first = it.run()
    it.choose(files.rename(tmp_path / "moved"))
    staying.add(it.run())
    assert it.snapshots == staying
    assert [entry.snapshot for entry in list_forgotten(it.repository, it.profile)] == [first]
    it.change(forgets=False)
    staying.add(it.run())
    assert it.snapshots == staying


def test_after_a_sharp_shrink_forgetting_waits_for_the_user(it, cli, files):
    good = it.run()
    shrink(files)
    assert "forgetting waits" in cli("plan", "run", "Home", "--quiet").errors
    assert good in {it.run()} | it.snapshots
    ((row,),) = cli("plan", "list", "--json").json
    assert (row["hold"], row["state"], len(it.snapshots)) == ("shrank", "needs-attention", 3)
    assert cli("plan", "resume-forgetting", "Home").code == 0
    assert (cli("plan", "run", "Home").errors, len(it.snapshots)) == ("", 1)


@pytest.mark.parametrize("suffix", ["", ".locked"], ids=["rewritten", "renamed"])
def test_forgetting_waits_after_most_files_changed_at_once(it, files, suffix):
    write_tree(files, LETTERS)
    good = it.run()
    for _ in range(2):
        encrypt(files, suffix)
        it.run(2)
    (finding,) = it.status.findings
    assert (finding.hold, finding.alarm.before, len(it.snapshots)) == (Hold.REWRITTEN, good.time.ns, 5)
    assert Action.GO_BACK in finding.actions
    resume(it)
    assert {it.run()} == it.snapshots


def test_the_command_line_says_how_to_restore_from_before_a_rewrite(it, cli, files, profile):
    write_tree(files, LETTERS)
    it.run()
    good = it.run()
    encrypt(files)
    it.run()
    prefix = f"backstay-cli -r {it.repository.location}"
    assert f"{prefix} restore {good.short_id} --target FOLDER\n" in cli("plan", "list").errors
    (profile.data / "activity.sqlite").unlink()
    assert f"{prefix} snapshots --tag {it.plan.tag}\n" in cli("plan", "list").errors


def test_resuming_does_not_excuse_a_later_rewrite_of_the_same_snapshot(it, cli, files):
    write_tree(files, LETTERS)
    good = it.run()
    encrypt(files)
    seen = it.run()
    resume(it)
    assert cli("forget", seen.id).code == 0
    encrypt(files)
    assert ({good, it.run()}, it.status.hold) == (it.snapshots, Hold.REWRITTEN)


def test_a_snapshot_far_ahead_does_not_hide_a_new_jump_back(it, monkeypatch):
    it.change(policy=Policy(last=2))
    for days in (800, -800):
        pass_days(monkeypatch, days)
        it.run()
    resume(it)
    before = it.run()
    assert it.status.hold is None
    pass_days(monkeypatch, -20)
    it.run()
    assert (it.status.hold, before in it.snapshots) == (Hold.FUTURE, True)


def test_a_hold_outlasts_another_program_forgetting_the_latest_snapshot(it, files):
    it.run()
    shrink(files)
    os.unlink(f"{it.repository.location}/snapshots/{it.run(2).id}")
    assert it.status.state == "not-backed-up"
    it.run()
    assert (it.status.state, it.status.hold) == ("needs-attention", Hold.SHRANK)


@pytest.mark.parametrize("backups_between", [0, 5])
def test_going_back_to_the_files_from_before_raises_no_second_alarm(it, files, backups_between):
    write_tree(files, LETTERS)
    it.run()
    encrypt(files)
    it.run(1 + backups_between)
    write_tree(files, LETTERS)
    resume(it)
    assert ({it.run()}, it.status.findings) == (it.snapshots, ())


def test_reading_all_again_or_adding_much_is_no_rewrite(it, files):
    write_tree(files, LETTERS)
    it.run()
    write_tree(files, LETTERS | {f"New/{number}": "new" for number in range(99)})
    assert ({it.run()}, it.status.findings) == (it.snapshots, ())


def test_files_that_all_change_in_every_run_stop_raising_the_alarm(it, files):
    write_tree(files, LETTERS)
    holds = []
    for _ in range(5):
        it.run()
        holds.append(it.status.hold)
        resume(it)
        encrypt(files)
    assert holds == [None, Hold.REWRITTEN, Hold.REWRITTEN, None, None]


def test_a_plan_that_never_forgets_only_remarks_on_a_rewrite(it, files):
    it.change(forgets=False)
    write_tree(files, LETTERS)
    it.run()
    encrypt(files)
    it.run()
    assert ([each.severity for each in it.status.findings], it.status.state) == ([Severity.INFO], "safe")


@pytest.mark.parametrize(("days", "hold"), [(3000, Hold.FUTURE), (1, Hold.FUTURE), (-400, Hold.LEAP)])
def test_a_wrong_clock_holds_forgetting_until_the_user_has_looked(it, days, hold):
    assert {it.craft(days, [it.plan.tag]), it.run()} == it.snapshots
    assert it.status.hold == hold
    resume(it)
    assert (it.run(2) in it.snapshots, it.status.state) == (True, "safe")


def test_the_latest_snapshot_stays_when_the_clock_is_set_back_a_little(it, files, monkeypatch):
    it.run()
    pass_days(monkeypatch, -0.01)
    write_tree(files, {"new": "written after the clock was set back"})
    assert it.run() in it.snapshots
    assert it.run().summary.files_new == 0


def test_a_shrink_is_held_even_if_its_run_dies_right_after_the_snapshot(it, files, monkeypatch):
    good = it.run()
    shrink(files)
    with monkeypatch.context() as patch, contextlib.suppress(SystemExit):
        patch.setattr(run, "change_state", Mock(side_effect=SystemExit))
        it.run()
    it.run()
    assert (good in it.snapshots, it.status.hold) == (True, Hold.SHRANK)


def test_a_shrink_that_the_first_release_failed_to_examine_is_held(it, files):
    for is_shrunk in (False, True):
        if is_shrunk:
            shrink(files)
        with ActivityLog(it.profile).recording(RunKind.BACKUP, it.plan.repository, it.plan.key) as record:
            run.record_backup(record, back_up(it.repository, [files], BackupOptions(tags=(it.plan.tag,))))
            record.facts.unguarded = is_shrunk
    it.run()
    assert (len(it.snapshots), it.status.hold) == (3, Hold.SHRANK)


def test_a_home_folder_that_takes_no_file_does_not_stop_the_backup(it, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(Profile, "installation", Mock(side_effect=ProfileError("The disk is full.")))
        assert {it.run(), it.run()} == it.snapshots
    assert {it.run()} == it.snapshots


def test_refused_rules_are_logged_and_the_backup_stands(it):
    it.change(policy=Policy(tags=(("misspelt",),)))
    assert {it.run(), it.run()} == it.snapshots
    assert [run.outcome for run in it.logged(RunKind.FORGET)] == [Outcome.FAILED] * 2
    (finding,) = it.status.findings
    assert ("misspelt" in finding.run.facts.error, finding.actions[0]) == (True, Action.CHANGE_RULES)


def test_room_comes_back_weekly_by_itself(it, files, monkeypatch):
    for seed in range(2):
        write_tree(files, {"film": noise(50_000, seed)})
        it.run()
    assert not it.logged(RunKind.CLEAN_UP)
    pass_days(monkeypatch, 8)
    it.run(2)
    (clean_up,) = it.logged(RunKind.CLEAN_UP)
    assert clean_up.facts.freed > 50_000
    assert len(list_forgotten(it.repository, it.profile)) == 2


def test_files_without_a_true_change_time_are_read_again_monthly(it, monkeypatch):
    monkeypatch.setattr(run, "back_up", spy := Mock(wraps=back_up))
    for days in (0, 20, 11, 1):
        pass_days(monkeypatch, days)
        it.run()
    assert [call.args[2].reread_unreliable for call in spy.call_args_list] == [True, False, True, False]


def test_cancelling_the_upkeep_keeps_the_backup_and_forgets_nothing(it, monkeypatch):
    old = it.craft(-1, [it.plan.tag])
    monkeypatch.setattr(upkeep, "run_and_record_trial_restore", Mock(side_effect=Cancelled))
    assert {old, it.run()} == it.snapshots
    assert [run.outcome for run in it.logged(RunKind.BACKUP)] == [Outcome.SUCCEEDED]


@pytest.mark.parametrize(
    ("mark", "stays"),
    [
        ("Never", True),
        ({"After": "2999-01-01T00:00:00+01:00[Europe/Berlin]"}, True),
        ({"After": "2001-01-01T00:00:00.5+01:00"}, False),
        ("NotSet", False),
    ],
)
def test_what_rustic_has_marked_as_not_to_be_deleted_stays(it, cli, mark, stays):
    marked = it.craft(-1, [it.plan.tag], delete=mark, label="from rustic", description=None)
    assert cli("forget", marked.id).code == stays
    it.run()
    assert (marked in it.snapshots) == stays
