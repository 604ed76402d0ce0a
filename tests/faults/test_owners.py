"""A repository that root and its ordinary owner both use."""

import os
import shutil
from dataclasses import replace

import pytest

from engine.backup.run import BackupOptions, back_up
from engine.errors import NotReadable, NotWritable
from engine.maintenance.reserve import FILE_NAME, reserving
from engine.plans.settings import change_settings
from engine.plans.state import change_state
from engine.profile import Profile
from engine.repository.keyfiles import add_key
from engine.repository.lock_list import unlock
from engine.repository.opening import create_repository, open_repository
from engine.repository.snapshots import list_snapshots
from engine.storage.protocol import FileType
from tests.support.locks import plant
from tests.support.users import NOBODY, as_user, give_to_user

pytestmark = pytest.mark.skipif(os.geteuid() != 0, reason="Only root can act as two users.")


@pytest.fixture
def path(user_folder, password, monkeypatch):
    """The user's repository. Root keeps the user's home, as with `sudo -E`."""
    monkeypatch.setenv("HOME", str(user_folder))
    create_repository(user_folder / "repository", password)
    give_to_user(user_folder)
    return user_folder / "repository"


def not_the_users(folder):
    return [
        path for path in folder.rglob("*") if (path.stat().st_uid, path.stat().st_gid) != (NOBODY, NOBODY)
    ]


def test_all_that_root_adds_belongs_to_the_owner(path, password, source, user_folder):
    (source / "file").write_text("content")
    for folder in ("data", "locks", "snapshots"):
        shutil.rmtree(path / folder)
    repository = open_repository(path, password)
    plant(repository, exclusive=False)
    with reserving(repository), repository.locked():
        snapshot = back_up(repository, [source], BackupOptions(count_totals=False)).snapshot
        add_key(repository, "spare")
        assert (path / FILE_NAME).exists()
        assert (Profile.of_user().data / "lock-sightings.json").exists()
        assert not_the_users(user_folder) == []

    def use():
        with (repository := open_repository(path, password)).locked():
            return [
                each.id for each in list_snapshots(repository).snapshots if repository.load_tree(each.tree)
            ]

    assert as_user(use) == [snapshot.id]


def test_a_repository_that_root_makes_in_the_users_folder_is_the_users(user_folder, password):
    create_repository(user_folder, password)
    assert (user_folder / "config").exists()
    assert not_the_users(user_folder) == []


@pytest.mark.parametrize("name", ["config", "snapshots", f"snapshots/{'ab' * 32}", f"locks/{'ab' * 32}"])
def test_an_unreadable_file_is_named_with_its_owner(path, password, name):
    if not (path / name).exists():
        (path / name).write_text("root's")
    os.chown(path / name, 0, 0)
    (path / name).chmod(0o700)

    def use():
        with (repository := open_repository(path, password)).locked():
            list_snapshots(repository)

    with pytest.raises(NotReadable, match=f"{path / name} belongs to the user root") as caught:
        as_user(use)
    assert "chown" in caught.value.advice


def test_a_folder_that_cannot_be_written_is_named_with_its_owner(path, password):
    os.chown(path / "index", 0, 0)
    with pytest.raises(NotWritable, match=f"{path}/index belongs to the user root"):
        as_user(lambda: open_repository(path, password).files.save(FileType.INDEX, b"x"))


def test_roots_key_and_lock_do_not_shut_the_owner_out(path, password):
    for type in ("keys", "locks"):
        (file := path / type / ("0" * 64)).write_text("root's")
        file.chmod(0o400)
    assert as_user(lambda: unlock(open_repository(path, password), ["0" * 64])) == 1
    with pytest.raises(NotReadable, match="keys/0000"):
        as_user(open_repository, path, "perhaps that key's password")


def test_settings_and_a_plans_state_that_root_writes_stay_the_users(path, user_folder):
    profile = Profile.of_user()
    change_settings(profile, lambda settings: replace(settings, paused_until=1))
    change_state(profile, "plan", lambda state: replace(state, is_inherited=True))
    assert len(list(profile.data.glob("plans/*/*.json"))) == 1
    assert not_the_users(user_folder) == []
