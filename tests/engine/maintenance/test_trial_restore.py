"""A test restore passes only if files really come back, and leaves none of them behind."""

import os

import pytest

from engine.errors import NotFound
from engine.maintenance import trial_restore
from engine.maintenance.trial_restore import run_trial_restore
from engine.plans import maintenance_jobs
from engine.plans.access import add_repository
from engine.plans.activity import ActivityLog, known_damage
from engine.progress import Progress
from tests.support.scene import INNER
from tests.support.snapshots import craft_snapshot, file, folder
from tests.support.trees import write_tree


@pytest.fixture
def scratch(tmp_path):
    return tmp_path / "scratch"


def test_it_draws_a_sample_whatever_the_names_and_modes(repository, scratch):
    folders = (folder(f"{n:02}", file("same", b"%03d" % n, mode=0)) for n in range(30))
    result = run_trial_restore(repository, craft_snapshot(repository, *folders), scratch, Progress())
    assert (result.files, result.size, result.problems) == (20, 60, ())
    assert not os.listdir(scratch)


def test_an_oversized_file_is_tried_only_if_there_is_no_other(repository, scratch, monkeypatch):
    monkeypatch.setattr(trial_restore, "SAMPLE_SIZE", 100)
    large = file("large", bytes(500))
    for files, size in (([large, file("small", b"x")], 1), ([large], 500), ([folder("empty")], 0)):
        assert (
            run_trial_restore(repository, craft_snapshot(repository, *files), scratch, Progress()).size
            == size
        )


def test_it_names_damaged_files_and_folders(scene, scratch):
    scene.damage(INNER, scene.tree(scene.second, b"/source/folder/below"))
    result = run_trial_restore(scene.open(), scene.second, scratch, Progress())
    assert [problem.path for problem in result.problems] == [b"/source/folder/below", b"/source/folder/inner"]
    assert (result.files, result.suspects) == (2, (scene.pack(INNER).name,))


@pytest.mark.parametrize("spoil", [lambda data: data[::-1], lambda data: data + b"!"])
def test_it_believes_only_what_it_reads_back(repository, scratch, monkeypatch, spoil):
    def restore_badly(*arguments, restore=trial_restore.run_restore):
        result = restore(*arguments)
        (path,) = scratch.glob("*/file")
        path.write_bytes(spoil(path.read_bytes()))
        return result

    monkeypatch.setattr(trial_restore, "run_restore", restore_badly)
    result = run_trial_restore(
        repository, craft_snapshot(repository, file("file", b"content")), scratch, Progress()
    )
    assert (result.files, [problem.detail for problem in result.problems]) == (
        0,
        ["The restored file differs from the snapshot."],
    )


def test_the_files_that_a_crash_left_go_and_those_of_a_running_test_stay(scene, scratch):
    running = f"test-restore-{os.getpid()}-x"
    write_tree(scratch, {"test-restore-99999999-x/secret": "x", f"{running}/file": "x"})
    run_trial_restore(scene.open(), scene.second, scratch, Progress())
    assert os.listdir(scratch) == [running]


def test_a_failure_outlasts_a_luckier_sample_and_leads_the_repair_to_the_damage(scene, profile, repository):
    access, log = add_repository(profile, str(scene.path), scene.password, create=False), ActivityLog(profile)
    with pytest.raises(NotFound):
        maintenance_jobs.try_restore(access, "another plan", Progress())
    craft_snapshot(repository, file("fine", b"fine"), tags=["lucky"])
    scene.damage(INNER)
    assert maintenance_jobs.try_restore(access, None, Progress()).problems
    assert not maintenance_jobs.try_restore(access, "lucky", Progress()).problems
    assert known_damage(log.runs())
    plan = maintenance_jobs.preview_repair(access, False, Progress())
    assert maintenance_jobs.repair(access, plan, False, Progress()).healed == 1
    assert not known_damage(log.runs())
