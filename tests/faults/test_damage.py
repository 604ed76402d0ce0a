"""Each kind of file, harmed in each way: it is noticed, no wrong byte is restored, and nothing crashes."""

import shutil

import pytest

from engine.errors import DamagedLock, LockLost
from engine.storage.protocol import FileType
from tests.support.scene import FIRST, KEPT, SECOND, contents, overwrite
from tests.support.storage import flip_byte

HARMS = {
    "flipped": lambda path: flip_byte(path, path.stat().st_size // 2),
    "truncated": lambda path: overwrite(path, path.read_bytes()[:-10]),
    "emptied": lambda path: overwrite(path, b""),
    "deleted": lambda path: path.unlink(),
}
VICTIMS = {
    "config": lambda scene: scene.path / "config",
    "key": lambda scene: scene.files("keys")[0],
    "index": lambda scene: max(scene.files("index"), key=lambda path: path.stat().st_size),
    "snapshot": lambda scene: scene.path / "snapshots" / scene.first.id,
    "data pack": lambda scene: scene.pack(KEPT),
    "tree pack": lambda scene: scene.pack(scene.first.tree),
}


@pytest.fixture
def run(cli):
    def run(*arguments):
        outcome = cli(*arguments)
        assert "Unexpected" not in outcome.errors
        assert outcome.code == 0 or outcome.errors
        return outcome

    return run


@pytest.mark.parametrize("harm", HARMS)
@pytest.mark.parametrize("victim", VICTIMS)
def test_harm_is_noticed_and_never_restored(scene, run, tmp_path, victim, harm):
    HARMS[harm](VICTIMS[victim](scene))
    checked = run("check", "--read-data")
    if (victim, harm) == ("snapshot", "deleted"):
        # That is what forgetting does, so only the data left over shows it.
        assert b"belongs to no snapshot" in checked.output
    else:
        assert checked.code != 0
    for snapshot, files in ((scene.first, FIRST), (scene.second, SECOND)):
        code = run("restore", f"{snapshot.id}:source", "--target", tmp_path / snapshot.id).code
        restored = contents(tmp_path / snapshot.id)
        assert restored.items() <= files.items()
        assert code != 0 or restored == files
    for command in (["snapshots"], ["ls", scene.first.id], ["prune", "--dry-run"], ["key", "list"]):
        run(*command)
    if victim not in ("config", "key"):
        assert run("repair", "snapshots", "--forget").code == 0
        assert run("check", "--read-data").code == 0
        assert scene.restore(scene.second) == SECOND


@pytest.mark.parametrize("harm", HARMS)
def test_a_harmed_lock_never_lets_two_jobs_collide_unnoticed(scene, run, tmp_path, harm):
    repository = scene.open()
    with repository.locked(exclusive=True):
        HARMS[harm](scene.files("locks")[0])
        assert run("restore", "latest:source", "--target", tmp_path / "target").code == 0
        assert contents(tmp_path / "target") == SECOND
        if harm in ("flipped", "truncated"):
            assert "unlock --remove-all" in run("check").errors
            with pytest.raises(DamagedLock):
                scene.back_up()
        else:
            # Others take an empty lock for none, so its holder must not count on it.
            with pytest.raises(LockLost):
                repository.delete(FileType.SNAPSHOT, scene.first.id)
    assert scene.restore_all() == [FIRST, SECOND]


def test_the_cache_has_spares_of_the_config_and_the_keys(scene, run, repository, profile):
    assert run("snapshots").code == 0
    (scene.path / "config").unlink()
    shutil.rmtree(scene.path / "keys")
    assert run("snapshots", "--no-cache").code != 0
    assert run("check").code != 0
    spares = profile.cache / repository.id / "files"
    shutil.copy(spares / "config", scene.path)
    shutil.copytree(spares / "keys", scene.path / "keys")
    assert run("check", "--read-data").code == 0
