"""What drives do: fill up, go away, lack features, gather strays, and sleep."""

import errno
import os
import shutil
import signal
import stat
import time
from pathlib import Path

import pytest

from engine import system
from engine.errors import DamagedData, LockLost, StorageError, StorageFull, Unreachable, WrongRepository
from engine.format.ids import id_of
from engine.maintenance import reserve
from engine.maintenance.repair import run_repair
from engine.plans import maintenance_jobs
from engine.plans.access import add_repository
from engine.progress import Progress
from engine.repository import lock
from engine.repository.opening import create_repository
from engine.retention.forget import ForgetPlan, clean_up_keeping_undo, run_forget
from tests.support.scene import FIRST, KEPT, SECOND, contents
from tests.support.storage import recorded
from tests.support.trees import noise, write_tree


class Drive:
    """Holds `size` bytes. Like a drive that allocates late, it says so when a file is flushed."""

    def __init__(self, monkeypatch, path):
        self.path, self.size, free_space = path, 1 << 30, system.free_space
        monkeypatch.setattr(os, "fsync", self._flush)
        monkeypatch.setattr(
            system, "free_space", lambda at: self.free if Path(at).is_relative_to(path) else free_space(at)
        )

    @property
    def free(self):
        return self.size - sum(path.stat().st_size for path in self.path.rglob("*") if path.is_file())

    def leave(self, room):
        self.size += room - self.free

    def _flush(self, descriptor):
        if Path(os.readlink(f"/proc/self/fd/{descriptor}")).is_relative_to(self.path) and self.free < 0:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


@pytest.mark.parametrize("type", ["locks", "data", "index", "snapshots"])
def test_a_drive_that_fills_leaves_no_part_of_a_file_and_still_restores(
    scene, cli, tmp_path, monkeypatch, type
):
    drive, repository = Drive(monkeypatch, scene.path), recorded(scene.open(), scene.password)
    repository.storage.before = lambda call: call[:2] == ("save", type) and drive.leave(10)
    # Only a new file, so that one pack is written at a time.
    write_tree(scene.source, {"empty": b""})
    with pytest.raises(StorageFull):
        scene.back_up(repository)
    drive.leave(0)
    assert all(
        id_of(data) == Path(name).name for name, data in contents(scene.path).items() if name != "config"
    )
    assert b"/source/folder/gone" in cli("ls", scene.first.id).output
    assert cli("restore", "latest:source", "--target", tmp_path / "target").code == 0
    assert contents(tmp_path / "target") == SECOND
    assert cli("check", "--read-data").code == 0


def test_the_reserve_lets_a_drive_without_a_free_byte_be_cleaned_up(scene, cli, monkeypatch):
    drive = Drive(monkeypatch, scene.path)
    assert cli("backup", "source", "--dry-run").code == 0
    assert not (scene.path / reserve.FILE_NAME).exists()
    write_tree(scene.source, {"large": noise(100_000)})
    (large,) = cli("backup", "source", "--json").json
    drive.leave(0)
    assert cli("backup", "source").code == 1
    assert cli("forget", large["snapshot_id"], "--prune").code == 0
    assert drive.free > reserve.SIZE + 100_000
    assert scene.restore_all() == [FIRST, SECOND]


@pytest.mark.parametrize(
    "job",
    [
        maintenance_jobs.check,
        maintenance_jobs.preview_repair,
        maintenance_jobs.try_restore,
        maintenance_jobs.change_password,
    ],
)
def test_an_unplugged_or_swapped_drive_is_left_alone(scene, profile, tmp_path, job):
    access = add_repository(profile, str(scene.path), scene.password, create=False)
    scene.path.rename(tmp_path / "away")
    scene.path.mkdir()
    with pytest.raises(Unreachable):
        job(access, "", Progress())
    assert not os.listdir(scene.path)
    create_repository(scene.path, scene.password)
    before = contents(scene.path)
    with pytest.raises(WrongRepository):
        job(access, "", Progress())
    assert contents(scene.path) == before


def test_a_drive_unplugged_during_a_repair_stops_it(scene, tmp_path):
    scene.damage(KEPT)
    plan, repository = scene.plan(), recorded(scene.open(), scene.password)

    def unplug(call):
        if call[:2] == ("load", "data") and not (tmp_path / "away").exists():
            scene.path.rename(tmp_path / "away")
            scene.path.mkdir()

    repository.storage.before = unplug
    with pytest.raises(Unreachable):
        run_repair(repository, plan, Progress(), rewrite=True, forget=True)
    assert not os.listdir(scene.path)
    scene.path = tmp_path / "away"
    assert scene.repair().is_sound
    assert scene.restore_all() == [FIRST, SECOND]


@pytest.mark.parametrize("function", ["fsync", "chmod"])
@pytest.mark.parametrize("code", [errno.ENOTSUP, errno.EINVAL, errno.EIO, errno.ENOSPC])
def test_a_missing_feature_is_tolerated_and_a_failure_is_not(scene, monkeypatch, function, code):
    def refuse(target, *_):
        if function == "chmod" or stat.S_ISDIR(os.fstat(target).st_mode):
            raise OSError(code, os.strerror(code))

    with monkeypatch.context() as patch:
        patch.setattr(os, function, refuse)
        if is_tolerated := code in (errno.ENOTSUP, errno.EINVAL):
            scene.back_up()
        else:
            with pytest.raises(StorageError):
                scene.back_up()
    assert len(scene.snapshots()) == 2 + is_tolerated
    assert not scene.files("locks")


def test_strays_are_ignored_and_an_empty_snapshot_holds_up_only_the_clean_up(scene, profile):
    for folder in (scene.path, *(path for path in scene.path.rglob("*") if path.is_dir())):
        write_tree(folder, {".DS_Store": "x", f"._{'a' * 64}": "x"})
    write_tree(scene.path, {f"locks/{'b' * 64}": b""})
    assert scene.check().is_sound
    assert scene.plan().is_empty
    write_tree(scene.path, {f"snapshots/{'c' * 64}": b""})
    assert scene.restore_all() == [FIRST, SECOND]
    with pytest.raises(DamagedData, match="cccccccc"):
        clean_up_keeping_undo(scene.open(), profile, Progress())
    run_forget(scene.open(), ForgetPlan(("c" * 64,)), profile, Progress())
    clean_up_keeping_undo(scene.open(), profile, Progress())
    assert scene.check().is_sound


@pytest.mark.parametrize("is_cleaned_up", [False, True])
def test_after_an_hours_sleep_a_backup_goes_on_only_if_its_lock_is_there(scene, monkeypatch, is_cleaned_up):
    slept, repository = [], recorded(scene.open(), scene.password)
    monkeypatch.setitem(lock.Lock.__init__.__kwdefaults__, "clock", lambda: time.time() + sum(slept))

    def sleep(call):
        if call[:2] == ("save", "data") and not slept:
            if is_cleaned_up:
                shutil.rmtree(scene.path / "locks")
                scene.prune()
            slept.append(3600)

    repository.storage.after = sleep
    write_tree(scene.source, {"empty": b""})
    if is_cleaned_up:
        with pytest.raises(LockLost):
            scene.back_up(repository)
    else:
        scene.back_up(repository)
        assert repository.storage.types("save") == ["locks", "data", "locks", "index", "snapshots"]
    assert len(scene.snapshots()) == 3 - is_cleaned_up
    assert scene.check().is_sound


def test_a_backup_lives_through_the_hangup_with_which_restic_probes_it(scene, restic):
    repository = recorded(scene.open(), scene.password)
    repository.storage.before = lambda call: call[:2] == ("save", "snapshots") and restic.run("unlock")
    before = signal.getsignal(signal.SIGHUP)
    assert scene.restore(scene.back_up(repository)) == SECOND
    assert signal.getsignal(signal.SIGHUP) == before
