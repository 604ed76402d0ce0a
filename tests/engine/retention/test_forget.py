"""Forgetting, undo, tags, and what the previews say."""

import json
import random
import time
from pathlib import Path
from unittest.mock import Mock

import pytest

from engine.errors import DamagedData, InvalidInput, NewerFormat, NotFound, PreviewOutdated, ProfileError
from engine.format.pack import DATA, TREE, footprint
from engine.format.times import DAY
from engine.maintenance.inventory import Inventory
from engine.maintenance.prune_plan import plan_prune
from engine.plans import jobs
from engine.plans.access import add_repository
from engine.plans.activity import ActivityLog, RunFacts, RunKind
from engine.progress import Progress
from engine.repository.snapshots import list_snapshots
from engine.retention.estimate import ForgetEstimator
from engine.retention.forget import (
    ForgetPlan,
    clean_up,
    clean_up_keeping_undo,
    list_forgotten,
    run_forget,
    unforget,
)
from engine.retention.forgotten import ForgottenStore
from engine.retention.tags import TagChange, retag
from engine.storage.protocol import FileType
from tests.support.snapshots import content_of, craft_snapshot, file, folder, nodes_of
from tests.support.storage import flip_byte, pack_path
from tests.support.trees import noise


@pytest.fixture
def three(repository):
    return [
        craft_snapshot(repository, file("f", noise(50_000, n)), time=f"2020-01-0{n}T00:00:00Z")
        for n in (1, 2, 3)
    ]


@pytest.fixture
def forget(repository, profile):
    def forget(*snapshots, keep=()):
        plan = ForgetPlan(tuple(s.id for s in snapshots), tuple(s.id for s in keep))
        return run_forget(repository, plan, profile, Progress())

    return forget


def present(repository):
    return list(list_snapshots(repository).snapshots)


def test_only_the_previewed_go_and_only_while_the_others_stay(repository, three, forget):
    late = craft_snapshot(repository)
    assert forget(three[0], keep=three[1:]) == 1
    with pytest.raises(PreviewOutdated):
        forget(three[1], keep=three[:1])
    pinned = retag(repository, [three[1].id], TagChange(add=("pinned",)), Progress())[three[1].id]
    assert forget(three[1]) == 0
    assert present(repository) == [pinned, three[2], late]


def test_nothing_is_forgotten_without_a_copy_for_undo(repository, profile, three, forget):
    profile.data.mkdir(parents=True, exist_ok=True)
    (profile.data / "forgotten").write_text("in the way")
    with pytest.raises(ProfileError):
        forget(three[0])
    assert present(repository) == three


def test_a_damaged_snapshot_can_be_forgotten_and_leaves_no_copy(repository, profile, three, forget):
    flip_byte(Path(repository.location, "snapshots", three[0].id), 20)
    assert forget(three[0]) == 1
    assert not list(profile.data.glob("forgotten/*/*"))


def test_undo_gives_the_same_id_and_needs_all_the_data(repository, profile, three, forget):
    (blob,) = nodes_of(repository, three[0])["f"].content
    forget(*three)
    assert b"crafted" not in b"".join(path.read_bytes() for path in profile.data.glob("forgotten/*/*"))
    pack_path(repository, repository.index.places(DATA, blob)[0].pack).unlink()
    with pytest.raises(DamagedData, match=three[0].short_id):
        unforget(repository, [s.id for s in reversed(three)], profile, Progress())
    with pytest.raises(NotFound):
        unforget(repository, ["0" * 64], profile, Progress())
    assert present(repository) == []
    unforget(repository, [s.id for s in three[1:]], profile, Progress())
    assert present(repository) == three[1:]
    assert [entry.snapshot for entry in list_forgotten(repository, profile)] == three[:1]


def test_automatic_clean_up_spares_seven_days_and_one_by_hand_none(repository, profile, three, forget):
    for snapshot, days in zip(three, (7.01, 6.99), strict=False):
        forget(snapshot)
        path = profile.data / "forgotten" / repository.id / snapshot.id
        aged = json.loads(path.read_text()) | {"forgotten": time.time_ns() - int(days * DAY)}
        path.write_text(json.dumps(aged))
    assert 50_000 < clean_up_keeping_undo(repository, profile, Progress()).freed < 60_000
    assert [entry.snapshot for entry in list_forgotten(repository, profile)] == [three[1]]
    unforget(repository, [three[1].id], profile, Progress())
    assert content_of(repository, nodes_of(repository, three[1])["f"]) == noise(50_000, 2)
    forget(three[1])
    plan = plan_prune(Inventory(repository, Progress()), Progress())
    assert clean_up(repository, plan, profile, Progress()).freed > 50_000
    assert list_forgotten(repository, profile) == []


def test_a_copy_in_a_newer_format_stops_the_clean_up(repository, profile, three, forget):
    forget(three[0])
    packs, path = repository.storage.list("data"), profile.data / "forgotten" / repository.id / three[0].id
    path.write_text('{"version": 2}')
    with pytest.raises(NewerFormat):
        clean_up_keeping_undo(repository, profile, Progress())
    assert repository.storage.list("data") == packs
    path.write_text("{ torn")
    assert list_forgotten(repository, profile) == []


def test_tags_keep_the_first_original_and_unknown_fields(repository):
    def change(snapshot, **change):
        return retag(repository, [snapshot.id], TagChange(**change), Progress()).get(snapshot.id)

    first = craft_snapshot(repository, tags=["a", "backstay:plan:1"], future={"x": [1, 2**63, None]})
    second = change(first, add=("b", "a"))
    assert second.fields() == first.fields() | {"tags": ["a", "backstay:plan:1", "b"], "original": first.id}
    third = change(second, replace=("c",))
    assert (third.tags, third.original) == (("c", "backstay:plan:1"), first.id)
    assert change(third, add=("c",), remove=("absent",)) is None
    with pytest.raises(InvalidInput):
        change(third, add=("a,b",))
    with pytest.raises(PreviewOutdated):
        change(first, add=("z",))
    assert "tags" not in (last := change(third, remove=third.tags)).fields()
    assert present(repository) == [last]


@pytest.mark.parametrize("seed", range(3))
def test_own_sizes_and_lost_files_match_brute_force(repository, seed):
    chance = random.Random(seed)

    def entries(depth):
        return [
            folder(name, *entries(depth - 1))
            if depth and chance.random() < 0.6
            else file(name, noise(300, chance.randrange(2 if chance.random() < 0.8 else 99)))
            for name in sorted(chance.sample("abc", chance.randint(1, 3)))
        ]

    snapshots = [
        craft_snapshot(repository, *entries(2), time=f"2020-01-{n + 10}T00:00:00Z", hostname="xy"[n % 2])
        for n in range(10)
    ]
    nodes = {snapshot: nodes_of(repository, snapshot) for snapshot in snapshots}
    blobs = {
        snapshot: {(TREE, snapshot.tree)}
        | {(TREE, node.subtree) for node in found.values() if node.is_dir}
        | {(DATA, id) for node in found.values() for id in node.content or ()}
        for snapshot, found in nodes.items()
    }
    appraiser = ForgetEstimator(repository)
    for snapshot in snapshots:
        own = blobs[snapshot].difference(*(blobs[other] for other in snapshots if other != snapshot))
        size = sum(footprint(*repository.index.places(*blob)[0][2:]) for blob in own)
        assert appraiser.own_sizes(Progress())[snapshot.id] == size
    for count in range(11):
        going = set(chance.sample(snapshots, count))
        files = [
            ((s.hostname, f"/{p}".encode()), s)
            for s in snapshots
            for p, n in nodes[s].items()
            if not n.is_dir
        ]
        safe = {key for key, snapshot in files if snapshot not in going}
        expected = {key: snapshot for key, snapshot in files if key not in safe}
        lost = appraiser.lost(ForgetPlan(tuple(s.id for s in going)), Progress())
        assert {(f.snapshot.hostname, f.path): f.snapshot for f in lost.files} == expected
        assert lost.count == len(expected)


def test_a_plans_files_are_not_lost_by_renaming_the_computer(repository):
    tags = ["backstay:plan:1"]
    old = craft_snapshot(repository, file("a"), file("b"), tags=tags, time="2020-01-01T00:00:00Z")
    craft_snapshot(repository, file("a"), tags=tags, hostname="renamed")
    assert [f.path for f in ForgetEstimator(repository).lost(ForgetPlan((old.id,)), Progress()).files] == [
        b"/b"
    ]


def test_bringing_back_what_is_there_already_writes_nothing(repository, profile, three, forget):
    stored = repository.files.load(FileType.SNAPSHOT, three[0].id)
    forget(three[0])
    repository.files.save(FileType.SNAPSHOT, stored)
    repository.storage.save = Mock(wraps=repository.storage.save)
    assert unforget(repository, [three[0].id], profile, Progress()) == three[:1]
    assert {call.args[0] for call in repository.storage.save.mock_calls} == {FileType.LOCK}
    assert ForgottenStore(profile, repository).entries() == []


def test_a_stray_or_misnamed_copy_is_not_offered_for_undo(repository, profile, three, forget):
    forget(*three[:2])
    undo_store = profile.data / "forgotten" / repository.id
    (undo_store / ".DS_Store").write_text("stray")
    (undo_store / three[0].id).rename(undo_store / ("0" * 64))
    assert [entry.snapshot for entry in list_forgotten(repository, profile)] == three[1:2]


def test_the_jobs_of_the_window_forget_undo_and_clean_up_and_log_it(repository, profile, password, three):
    access, progress = add_repository(profile, repository.location, password, create=False), Progress()
    assert jobs.forget(access, ForgetPlan((three[0].id, three[1].id)), None, progress) == 2
    assert jobs.unforget(access, [three[0].id], None, progress, pin=True) == 1
    jobs.change_tags(access, [three[2].id], TagChange(add=("x",)), progress)
    plan, undo_ends_for = jobs.preview_clean_up(access, progress)
    freed = jobs.clean_up(access, plan, progress).freed
    assert (undo_ends_for, freed > 50_000) == (1, True)
    assert [(s.original, s.tags) for s in present(repository)] == [
        (three[0].id, ("pinned",)),
        (three[2].id, ("x",)),
    ]
    assert [(run.kind, run.facts) for run in ActivityLog(profile).runs()] == [
        (RunKind.CLEAN_UP, RunFacts(freed=freed)),
        (RunKind.UNFORGET, RunFacts(snapshots=1)),
        (RunKind.FORGET, RunFacts(snapshots=2)),
    ]
