"""The second copy is kept current, checked and thinned."""

import time

import pytest

from engine.backup.run import BackupOptions, back_up
from engine.format.pack import DATA
from engine.plans.access import add_repository
from engine.plans.activity import Outcome, RunKind
from engine.plans.findings import Action, Topic
from engine.plans.lineage import Lineage
from engine.plans.state import load_state
from engine.repository.snapshots import list_snapshots
from engine.retention.verdicts import Why, apply_policy
from tests.support.restic import Restic
from tests.support.routine import pass_days
from tests.support.storage import damage_blob
from tests.support.trees import noise, read_tree, write_tree


def times_in(access):
    with access.open() as repository:
        return {each.time for each in list_snapshots(repository).snapshots}


def test_it_is_checked_at_once_and_thinned_under_the_same_protection(it, second, files, tmp_path, password):
    it.run(second=second)
    holder = it.run(second=second)
    assert (times_in(second), it.status.state) == ({holder.time}, "safe")
    assert [run.repository for run in it.logged(RunKind.CHECK)] == [second.saved.key]
    (files / "Photos").rename(tmp_path / "big")
    (files / "Photos").symlink_to(tmp_path / "big")
    latest = it.run(3, second=second)
    assert times_in(second) == {holder.time, latest.time}
    restic = Restic(tmp_path / "far", password)
    restic.check()
    with second.open() as far:
        restic.restore(list_snapshots(far).snapshots[0].id, tmp_path / "out")
    assert read_tree(f"{tmp_path}/out{files}/Photos") == read_tree(tmp_path / "big")


def test_its_room_comes_back_weekly(it, second, files, monkeypatch):
    for seed in range(2):
        write_tree(files, {"film": noise(50_000, seed)})
        it.run(second=second)
    pass_days(monkeypatch, 8)
    it.run(second=second)
    freed = {run.repository: run.facts.freed for run in it.logged(RunKind.CLEAN_UP)}
    assert freed[second.saved.key] > 50_000


def test_a_snapshot_that_is_pinned_later_stays_in_the_copy_too(it, second, cli):
    pinned = it.run(second=second)
    cli("tag", "--add", "pinned")
    latest = it.run(2, second=second)
    assert times_in(second) == {pinned.time, latest.time}


def test_a_hold_stops_its_thinning(it, second, files):
    before = it.run(second=second)
    for path in (files / "Documents").iterdir():
        path.write_text("cut")
    it.run(2, second=second)
    assert (before.time in times_in(second), len(times_in(second))) == (True, 3)


def test_its_damage_is_found_and_stops_its_thinning(it, second, monkeypatch):
    it.run(second=second)
    with second.open() as far:
        damage_blob(far, DATA, next(far.index.entries(DATA))[0])
    pass_days(monkeypatch, 8)
    it.run(second=second)
    (finding,) = it.status.findings
    assert (finding.topic, finding.subject, len(times_in(second))) == (Topic.DAMAGED, second.saved.key, 2)


def test_a_snapshot_outlives_the_rules_until_the_second_copy_has_it(it, second, tmp_path):
    it.run(second=second)
    (tmp_path / "far").rename(tmp_path / "away")
    older, newer = it.run(second=second), it.run(second=second)
    assert (it.snapshots, it.status.state) == ({older, newer}, "safe")
    line, now = Lineage(it.plan, it.snapshots, load_state(it.profile, it.plan.key)), time.time_ns()
    assert (
        apply_policy(line.prepared_group(line.awaiting_copy(now)), it.plan.policy, now)[1].reasons[0].why
        == Why.UNCOPIED
    )
    (tmp_path / "away").rename(tmp_path / "far")
    assert {it.run(second=second)} == it.snapshots
    assert it.logged(RunKind.COPY)[0].facts.snapshots == 3
    assert {run.outcome for run in it.logged(RunKind.FORGET)} == {Outcome.SUCCEEDED}


def test_after_thirty_days_without_the_second_copy_it_goes_with_a_warning(it, second, cli, tmp_path):
    (tmp_path / "far").rename(tmp_path / "away")
    old, young = (it.craft(days, [it.plan.tag]) for days in (-31, -29))
    outcome = cli("plan", "run", "Home")
    assert it.snapshots & {old, young} == {young}
    (forgetting,) = it.logged(RunKind.FORGET)
    assert (forgetting.outcome, forgetting.facts.uncopied) == (Outcome.WARNINGS, 1)
    assert (outcome.code, "Forgot 1 snapshot that the second copy never got" in outcome.errors) == (0, True)


def test_a_copy_that_has_been_out_of_reach_for_long_is_a_finding(it, second, tmp_path, monkeypatch):
    copied = it.run(second=second)
    (tmp_path / "far").rename(tmp_path / "away")
    pass_days(monkeypatch, 60)
    it.run(second=second)
    (finding,) = it.status.findings
    assert (finding.topic, finding.since) == (Topic.COPY_BEHIND, copied.time.ns)


def test_a_copy_that_refuses_is_a_finding_at_once_and_fails_the_command(it, cli, tmp_path):
    far = add_repository(it.profile, str(tmp_path / "far"), "other", create=True)
    it.change(copy_to=far.saved.key)
    it.run(second=far)
    outcome = cli("plan", "run", "Home")
    assert (outcome.code, "The backup is saved, but its copy failed: Wrong password" in outcome.errors) == (
        1,
        True,
    )
    assert it.status.findings[0].actions[0] == Action.SIGN_IN


def test_old_copies_do_not_count_for_a_new_target(it, second, tmp_path, password):
    before = it.run(second=second)
    it.change(copy_to=add_repository(it.profile, str(tmp_path / "new"), password, create=True).saved.key)
    assert it.topics == [Topic.COPY_BEHIND]
    assert {before, it.run()} == it.snapshots


@pytest.mark.parametrize("by_restic", [False, True])
def test_a_copy_whose_snapshots_were_forgotten_is_not_current(it, second, cli, tmp_path, password, by_restic):
    it.run(second=second)
    (id,) = (path.name for path in (tmp_path / "far/snapshots").iterdir())
    Restic(tmp_path / "far", password).run("forget", id) if by_restic else cli(
        "-r", tmp_path / "far", "forget", id
    )
    assert cli("plan", "list", "--json").json[0][0]["findings"][0]["topic"] == "copy-behind"
    it.run(second=second)
    assert it.status.state == "safe"


def test_it_goes_on_in_order_after_the_first_repository_has_forgotten_everything(it, second, cli):
    forgotten = it.run(3, second=second)
    assert cli("forget", forgotten.id).code == 0
    latest = it.run(second=second)
    assert latest.sequence > forgotten.sequence
    assert (times_in(second), it.status.state) == ({latest.time}, "safe")


def test_a_folder_that_the_first_release_lost_keeps_its_last_snapshot_in_the_copy(
    it, second, files, tmp_path
):
    with second.open() as far:
        old = [back_up(far, [files], BackupOptions(tags=(it.plan.tag,))).snapshot for _ in range(3)]
    (files / "Photos").symlink_to((files / "Photos").rename(tmp_path / "big"))
    latest = it.run(2, second=second)
    assert times_in(second) == {old[-1].time, latest.time}
