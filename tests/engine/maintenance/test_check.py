"""A check finds what its depth allows, names the files and snapshots, and changes nothing."""

import threading

import pytest

from engine.errors import InvalidInput
from engine.format.ids import id_of
from engine.maintenance.check import ALL, check_repository, choose_packs
from engine.plans import maintenance_jobs
from engine.plans.access import add_repository
from engine.plans.activity import FILE_NAME, ActivityLog, known_damage
from engine.plans.jobs import repository_job_lock
from engine.progress import Phase, Progress
from tests.support.scene import GONE, INNER, KEPT, LATER, overwrite
from tests.support.trees import stored_files
from tests.support.waiting import wait_until

SIZES = {id_of(bytes([number])): 1000 for number in range(100)}


@pytest.fixture
def access(scene, profile):
    return add_repository(profile, str(scene.path), scene.password, create=False)


def hit(report):
    return {each.path: each.snapshots for each in report.damaged_files}


def test_a_sound_repository_is_read_whole_and_left_as_it_was(scene):
    before, report, packs = stored_files(scene.path), scene.check(), scene.files("data")
    assert (report.is_sound, report.snapshots, report.leftovers) == (True, 2, 0)
    assert (report.packs_read, report.bytes_read) == (len(packs), sum(path.stat().st_size for path in packs))
    assert scene.check("").bytes_read == 0
    assert stored_files(scene.path) == before


def test_only_reading_the_data_finds_a_flipped_bit_and_it_names_just_those_files(scene):
    scene.damage(INNER, GONE, LATER)
    before = stored_files(scene.path)
    assert scene.check("").is_sound
    report = scene.check()
    assert hit(report) == {
        b"/source/folder/gone": (scene.first,),
        b"/source/folder/inner": (scene.first, scene.second),
        b"/source/later": (scene.second,),
    }
    assert set(report.damaged_packs) == {scene.pack(INNER).name, scene.pack(LATER).name}
    assert stored_files(scene.path) == before


@pytest.mark.parametrize("harm", [lambda path: path.unlink(), lambda path: overwrite(path, b"short")])
def test_the_structure_shows_a_pack_that_is_gone_or_cut(scene, harm):
    harm(scene.pack(LATER))
    assert hit(scene.check("")) == {b"/source/later": (scene.second,)}


def test_the_structure_shows_a_damaged_folder_and_its_pack(scene):
    scene.damage(tree := scene.tree(scene.first, b"/source/folder"))
    report = scene.check("")
    assert [(each.path, each.is_folder, each.snapshots) for each in report.damaged_files] == [
        (b"/source/folder", True, (scene.first,))
    ]
    assert report.damaged_packs == [scene.pack(tree).name]


def test_the_shares_cover_every_pack_once():
    assert sorted(id for part in range(1, 13) for id in choose_packs(f"{part}/12", SIZES)) == sorted(SIZES)


@pytest.mark.parametrize(("read", "count"), [("", 0), ("0.001%", 1), ("25%", 25), (ALL, 100), ("10K", 11)])
def test_a_percentage_or_size_takes_enough_packs(read, count):
    assert len(set(choose_packs(read, SIZES))) == count


@pytest.mark.parametrize("read", ["0/12", "13/12", "1/257", "1/0", "0%", "101%", "-1%", "half"])
def test_a_share_that_makes_no_sense_is_refused(repository, read):
    with pytest.raises(InvalidInput):
        check_repository(repository, read)


def test_the_share_rotates_and_what_it_found_stays_found_until_the_repair(scene, access, profile):
    scene.damage(KEPT)
    turn, log = int(scene.pack(KEPT).name[:2], 16) % 12, ActivityLog(profile)
    sound = [
        maintenance_jobs.check(access, maintenance_jobs.NEXT_SHARE, Progress()).is_sound for _ in range(13)
    ]
    assert sound == [True] * turn + [False] * (13 - turn)
    assert [run.facts.share for run in log.runs()][::-1] == [f"{n}/12" for n in (*range(1, 13), 1)]
    assert [problem.path for problem in log.problems(known_damage(log.runs()).number)] == [b"/source/kept"]
    maintenance_jobs.repair(
        access, maintenance_jobs.preview_repair(access, False, Progress()), False, Progress()
    )
    assert not known_damage(log.runs())
    assert scene.check().is_sound


def test_a_damaged_log_does_not_stand_in_the_way_of_a_repair(scene, access, profile):
    scene.pack(LATER).unlink()
    profile.data.mkdir(parents=True, exist_ok=True)
    (profile.data / FILE_NAME).write_bytes(b"not a database" * 100)
    assert maintenance_jobs.preview_repair(access, False, Progress()).healable


def test_the_log_that_names_damaged_files_is_private(access, profile):
    maintenance_jobs.check(access, "", Progress())
    assert (profile.data / FILE_NAME).stat().st_mode & 0o777 == 0o600


def test_a_job_waits_for_the_one_before_it(scene, access):
    progress, reports = Progress(), []
    waiting = threading.Thread(target=lambda: reports.append(maintenance_jobs.check(access, "", progress)))
    with repository_job_lock(access, Progress()), scene.open().locked(exclusive=True):
        waiting.start()
        wait_until(lambda: progress.status().phase == Phase.WAITING)
    waiting.join()
    assert reports[0].is_sound
