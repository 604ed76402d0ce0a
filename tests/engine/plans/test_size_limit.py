"""A plan with a size limit: what it forgets, when it makes room, and what it says."""

from unittest.mock import Mock

import pytest

from engine import system
from engine.errors import StorageFull
from engine.maintenance import reserve
from engine.maintenance.needed_size import measure_stored
from engine.plans import room, upkeep
from engine.plans.activity import Outcome, RunKind
from engine.plans.findings import Topic
from engine.repository.snapshots import list_snapshots
from engine.retention.forget import list_forgotten
from engine.retention.policy import Policy
from engine.storage.local import LocalStorage
from engine.storage.protocol import FileType
from tests.support.trees import noise, write_tree

STEP = 100_000


@pytest.fixture
def edit(it, files):
    """Gives one file new content, and backs up."""
    seeds = iter(range(100))

    def edit(size=STEP, **options):
        write_tree(files, {"video": noise(size, next(seeds))})
        return it.run(**options)

    it.change(policy=Policy(size_limit=100 * STEP))
    return edit


def limit(it, steps, **rules):
    it.change(policy=Policy(size_limit=int(steps * STEP), **rules))


def watch_saves(monkeypatch, it, capacity=None):
    """Returns the storage's size after each save. Beyond `capacity`, it is full."""
    sizes, save = [], LocalStorage.save

    def watched(storage, type, name, data):
        sizes.append(measure_stored(it.repository).size + len(data))
        if capacity and type != FileType.LOCK and sizes[-1] > capacity:
            raise StorageFull("The drive is full.")
        save(storage, type, name, data)

    monkeypatch.setattr(LocalStorage, "save", watched)
    return sizes


def test_room_is_made_before_the_backup_and_the_ended_undo_is_told(it, edit, files, cli, monkeypatch):
    limit(it, 3.6)
    made = [edit() for _ in range(3)]
    sizes = watch_saves(monkeypatch, it)
    made.append(edit())
    assert (it.snapshots, it.topics) == (set(made[1:]), [])
    assert max(sizes) <= 3.6 * STEP
    facts = it.logged(RunKind.BACKUP)[0].facts
    assert (facts.undo_ended, facts.freed > STEP) == (1, True)
    write_tree(files, {"video": noise(STEP, 101)})
    assert "1 forgotten snapshot can no longer be brought back" in cli("plan", "run", "Home").errors


def test_well_under_the_limit_nothing_is_measured(it, edit, monkeypatch):
    monkeypatch.setattr(upkeep, "Inventory", Mock(side_effect=AssertionError))
    monkeypatch.setattr("engine.plans.run._measure", Mock(side_effect=AssertionError))
    assert {edit(), edit()} == it.snapshots


def test_a_limit_that_cannot_be_met_takes_nothing_and_can_be_raised(it, edit, cli):
    limit(it, 0.5)
    made = {edit(), edit()}
    assert (it.snapshots, it.topics, it.status.is_safe) == (made, [Topic.OVER_LIMIT], False)
    assert cli("plan", "settle", "Home", "raise-limit").code == 0
    assert it.topics == []
    assert (made | {it.run()}, it.topics) == (it.snapshots, [])


@pytest.mark.long
def test_undo_is_kept_for_the_newest_that_there_is_room_for(it, edit):
    limit(it, 3.6, last=1)
    made = [edit() for _ in range(5)]
    assert it.snapshots == {made[-1]}
    assert [each.snapshot for each in list_forgotten(it.repository, it.profile)] == [made[3], made[2]]


@pytest.mark.long
def test_an_unusually_large_backup_is_trimmed_for_afterwards(it, edit):
    limit(it, 9.8)
    made = [edit(), edit(), edit(), edit(8 * STEP)]
    assert it.snapshots == set(made[2:])
    assert measure_stored(it.repository).size <= 9.8 * STEP


@pytest.mark.long
@pytest.mark.parametrize("tells_free_space", [True, False])
def test_a_full_drive_gets_room(it, edit, files, monkeypatch, restic, tmp_path, tells_free_space):
    made, capacity = [edit() for _ in range(4)], int(4.8 * STEP)
    watch_saves(monkeypatch, it, capacity)
    if tells_free_space:
        monkeypatch.setattr(room, "DRIVE_MARGIN", 0)
        monkeypatch.setattr(reserve, "SIZE", 0)
        monkeypatch.setattr(system, "free_space", lambda _: capacity - measure_stored(it.repository).size)
    newest = edit()
    assert {*made[2:], newest} <= it.snapshots <= {*made[1:], newest}
    assert (it.logged(RunKind.BACKUP)[0].outcome, it.topics) == (Outcome.SUCCEEDED, [])
    restic.check()
    restic.restore(newest.id, tmp_path / "out")
    assert (tmp_path / "out" / files.relative_to("/") / "video").read_bytes() == (
        files / "video"
    ).read_bytes()


@pytest.mark.long
@pytest.mark.parametrize("why", ["too large", "no limit", "rewritten"])
def test_a_full_drive_costs_no_history_where_that_is_useless_or_unsafe(it, edit, files, monkeypatch, why):
    write_tree(files, {f"Letters/{number}": "dear" for number in range(30)})
    made = {edit() for _ in range(3)}
    watch_saves(monkeypatch, it, int(3.8 * STEP))
    if why == "no limit":
        it.change(policy=Policy(last=9))
    if why == "rewritten":
        write_tree(files, {f"Letters/{number}": "locked" for number in range(30)})
    with pytest.raises(StorageFull):
        edit(4 * STEP if why == "too large" else STEP)
    assert (it.snapshots, it.topics) == (made, [Topic.FAILED])


@pytest.mark.long
def test_nothing_goes_during_a_hold_even_by_hand(it, edit, cli):
    made = {edit(), edit(), edit(10)}
    limit(it, 1.5)
    made.add(edit(10))
    assert cli("forget", "--keep-under", "150K").code == 1
    assert (it.snapshots, it.topics) == (made, [Topic.HOLD])


@pytest.mark.long
def test_last_copies_and_other_plans_snapshots_stay(it, edit, files, tmp_path, cli):
    it.choose(files, write_tree(tmp_path / "Work", {"report": "figures"}))
    others = {it.craft(-days, [f"{it.plan.tag}-another"]) for days in (1, 2)}
    edit()
    holder = edit()
    (tmp_path / "Work").rename(tmp_path / "away")
    limit(it, 2.8)
    edit()
    newest = edit()
    assert it.snapshots == {*others, holder, newest}
    assert cli("forget", "--keep-under", "150K").code == 1
    assert it.snapshots == {*others, holder, newest}


@pytest.mark.long
def test_the_second_copy_gets_every_snapshot_first_and_has_no_limit(it, edit, second, tmp_path, cli):
    limit(it, 1.8)
    (tmp_path / "far").rename(tmp_path / "unplugged")
    made = [edit(second=second) for _ in range(3)]
    assert cli("forget", "--keep-under", "180K").code == 1
    assert (it.snapshots, Topic.OVER_LIMIT in it.topics) == (set(made), True)
    (tmp_path / "unplugged").rename(tmp_path / "far")
    newest = edit(second=second)
    assert (it.snapshots, it.topics) == ({newest}, [])
    with second.open() as copy:
        assert len(list_snapshots(copy).snapshots) == 4
