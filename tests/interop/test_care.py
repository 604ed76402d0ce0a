"""Real restic judges repairs and passwords, and works beside Backstay."""

import shutil

import pytest

from engine.errors import RepositoryLocked
from engine.repository.keyfiles import add_key, change_password, list_keys
from engine.repository.lock_list import unlock
from engine.repository.opening import open_repository
from engine.storage.protocol import FileType
from tests.support.restic import Restic
from tests.support.scene import FIRST, GONE, INNER, KEPT, SECOND, contents, without
from tests.support.storage import recorded
from tests.support.trees import write_tree
from tests.support.waiting import wait_until


def test_restic_accepts_a_repository_after_every_step_of_repair(scene, restic, tmp_path):
    scene.damage(INNER, GONE, scene.tree(scene.first, b"/source/folder/below"))
    assert restic.attempt("check", "--read-data", "--no-lock").returncode != 0
    shutil.rmtree(scene.path / "index")
    assert scene.repair(give_up=True).is_sound
    restic.check()
    restic.restore(scene.snapshots()[0].id, tmp_path / "target")
    assert contents(tmp_path / "target/source") == without(FIRST, "folder/gone")


def test_a_file_of_restics_snapshot_is_stored_again(scene, restic):
    write_tree(scene.source, {"theirs": b"theirs"})
    restic.back_up(scene.source)
    scene.damage(b"theirs")
    assert scene.repair().healed == 1
    restic.check()


def test_each_opens_the_passwords_of_the_other(repository, restic, tmp_path):
    add_key(repository, "sp\xe4re ")
    change_password(repository, "new")
    assert restic.attempt("cat", "config", "--no-lock").returncode != 0
    (tmp_path / "password").write_text("theirs\n")
    Restic(repository.location, "sp\xe4re ").run("key", "add", "--new-password-file", tmp_path / "password")
    ours = list_keys(open_repository(repository.location, "theirs"))
    (listed,) = Restic(repository.location, "new").json("key", "list", "--no-lock")
    assert {key["id"][:8] for key in listed} == {key.id[:8] for key in ours}
    assert [key.is_current for key in ours] == [False, False, True]


def test_both_back_up_the_same_data_at_once(scene, restic):
    write_tree(scene.source, {"new": KEPT * 2})
    repository = recorded(scene.open(), scene.password)
    # Its whole backup falls between Backstay's reading of the index and its writing of one.
    repository.storage.before = lambda call: (
        call[:2] == ("save", "index") and restic.back_up("source", cwd=".")
    )
    scene.back_up(repository)
    assert scene.restore_all()[2:] == [SECOND | {"new": KEPT * 2}] * 2
    assert scene.check().is_sound
    scene.prune()
    restic.check()


def test_backstay_backs_up_in_the_middle_of_restics_backup(scene, restic):
    with restic.start("backup", "--stdin") as process:
        wait_until(lambda: scene.open().storage.list(FileType.LOCK))
        ours = scene.back_up()
        process.communicate(b"piped")
    assert process.returncode == 0
    assert [scene.restore(each) for each in scene.snapshots()[2:] if each != ours] == [{"stdin": b"piped"}]
    assert scene.check().is_sound


def test_restics_exclusive_lock_stops_backstay(scene, restic):
    storage = scene.open().storage
    # It takes its lock, and then waits for a new password on its input.
    with restic.start("key", "passwd") as process:
        try:
            wait_until(lambda: storage.list(FileType.LOCK))
            for job in (scene.back_up, scene.check, scene.plan):
                with pytest.raises(RepositoryLocked, match=f"process {process.pid}"):
                    job()
        finally:
            process.kill()
    assert unlock(scene.open()) == 1
    assert scene.restore(scene.back_up()) == SECOND
