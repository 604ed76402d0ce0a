"""What a restore replaces is set aside, can be put back, and is deleted in the end."""

import errno
import os
import stat
import tempfile
from pathlib import Path

import pytest

from engine import system
from engine.backup.run import BackupOptions, back_up
from engine.errors import AlreadyRunning, NewerFormat, NotFound, StorageError, StorageFull, Unreachable
from engine.profile import SET_ASIDE_PREFIX, Profile
from engine.progress import Progress
from engine.repository.opening import create_repository
from engine.restore import set_aside
from engine.restore.set_aside_record import Record
from engine.restore.undo import delete_expired, delete_set_aside, summarize, undo_restore
from tests.support.exfat import act_like_exfat
from tests.support.replacing import NEW, OLD, UNDONE, every_clash, replace_with, state_of
from tests.support.snapshots import craft_snapshot, file, folder, nodes_of, symlink
from tests.support.trees import noise, write_tree
from tests.support.users import as_user, give_to_user


@pytest.fixture
def record(repository, target, profile):
    result = replace_with(repository, every_clash(repository, target), target, profile)
    assert (state_of(target), result.problems) == (NEW, ())
    return result.undo


@pytest.fixture
def drive(monkeypatch, tmp_path):
    """A folder on another file system than the profile, which counts as the top of a drive."""
    with tempfile.TemporaryDirectory(dir="/dev/shm") as top:
        assert os.stat(top).st_dev != tmp_path.stat().st_dev
        mounts = [*system.list_mounts(), system.Mount(os.fsencode(top), "tmpfs", "test")]
        monkeypatch.setattr(system, "list_mounts", lambda: mounts)
        yield Path(top)


def failing(code):
    def fail(*_, **__):
        raise OSError(code, os.strerror(code))

    return fail


def test_files_links_and_folders_come_back(record, target):
    summary = summarize(record)
    assert (summary.items, summary.size) == (4, len("old" + "old file" + "old inner"))
    assert stat.S_IMODE(record.folder.stat().st_mode) == 0o700
    result = undo_restore(record, Progress())
    assert (result.put_back, len(result.moved), state_of(target)) == (4, 1, UNDONE)
    assert (summarize(record).is_undone, summarize(record).items) == (True, 0)
    assert (undo_restore(record, Progress()).put_back, state_of(target)) == (0, UNDONE)


def test_edits_survive_an_undo_even_with_the_same_size_and_time(record, target):
    before = (target / "file").stat()
    (target / "file").write_text("own")
    os.utime(target / "file", ns=(before.st_atime_ns, before.st_mtime_ns))
    (target / "link").unlink()
    (target / "link").symlink_to("own")
    (target / "was folder").unlink()
    assert len(undo_restore(record, Progress()).beside) == 2
    beside = {"file (before restore)": "old", "link (before restore)": "->old"}
    assert state_of(target) == UNDONE | {"file": "own", "link": "->own"} | beside


def test_large_files_and_hard_links_over_two_restores(repository, source, target, profile):
    write_tree(source, {"large": noise(9 << 20) + bytes(2 << 20), b"odd \xff\n": "new"})
    os.link(source / "large", source / "second name")
    snapshot = back_up(repository, [str(source)], BackupOptions()).snapshot
    inner, records = target / source.relative_to("/"), []
    for text in ("first", "second"):
        for name in os.listdir(source):
            (inner / name).unlink(missing_ok=True)
            write_tree(inner, {name: text})
        records.append(replace_with(repository, snapshot, target, profile).undo)
        assert (inner / "large").samefile(inner / "second name")
    assert undo_restore(records[1], Progress()).put_back == 3
    assert set(state_of(inner).values()) == {"second"}
    assert len(undo_restore(records[0], Progress()).beside) == 3
    assert sorted(state_of(inner).values()) == ["first"] * 3 + ["second"] * 3


def test_a_restore_that_replaces_nothing_keeps_no_record(record, repository, target, profile):
    assert (
        replace_with(repository, craft_snapshot(repository, file("file", b"new")), target, profile).undo
        is None
    )
    assert Record.all_of(profile) == [record]


def test_it_is_deleted_on_time_but_not_while_in_use(record, profile, target):
    delete_expired(profile, record.expires - 1)
    with record.locked():
        delete_expired(profile, record.expires)
        with pytest.raises(AlreadyRunning):
            undo_restore(record, Progress())
    assert summarize(record).items == 4
    delete_expired(profile, record.expires)
    assert (Record.all_of(profile), state_of(target)) == ([], NEW)
    with pytest.raises(NotFound, match="no longer kept"):
        undo_restore(record, Progress())


def test_a_newer_record_is_left_alone(record, profile):
    (record.folder / "record.json").write_text('{"version": 2}')
    delete_expired(profile, record.expires)
    with pytest.raises(NewerFormat):
        delete_set_aside(record, Progress())
    assert len(list((record.folder / "files").iterdir())) == 4


def test_another_drive_keeps_its_own_and_may_be_away(repository, profile, drive):
    target = drive / "deep" / "target"
    record = replace_with(repository, every_clash(repository, target), target, profile).undo
    store = drive / record.folder.name
    assert (len(os.listdir(store)), stat.S_IMODE(store.stat().st_mode)) == (4, 0o700)
    saved = back_up(repository, [str(drive), str(profile.data)], BackupOptions()).snapshot
    assert not [path for path in nodes_of(repository, saved) if SET_ASIDE_PREFIX in os.fsdecode(path)]
    store.rename(drive / "unplugged")
    with pytest.raises(Unreachable, match="Connect that drive"):
        undo_restore(record, Progress())
    delete_expired(profile, record.expires)
    (drive / "unplugged").rename(store)
    assert summarize(record).items == 4
    delete_expired(profile, record.expires)
    assert (os.listdir(drive), Record.all_of(profile)) == (["deep"], [])


def test_a_drive_without_hard_links(repository, profile, drive, monkeypatch):
    write_tree(drive, old := {"a": "old", "b/inner": "old"})
    snapshot = craft_snapshot(repository, file("a", b"new"), file("b", b"new"))
    act_like_exfat(monkeypatch, drive)
    record = replace_with(repository, snapshot, drive, profile).undo
    assert state_of(drive) == {"a": "new", "b": "new"}
    undo_restore(record, Progress())
    assert (state_of(drive), sorted(os.listdir(drive))) == (old, ["a", "b"])


@pytest.mark.parametrize("ending", [undo_restore, delete_set_aside])
def test_an_ordinary_user_with_read_only_folders(user_folder, password, ending):
    repository = create_repository(user_folder / "repository", password)
    target, profile = user_folder / "target", Profile.inside(user_folder)
    write_tree(target, old := {"locked/a": "old", "b/locked/inner": "old"})
    snapshot = craft_snapshot(
        repository, file("b", b"new"), folder("locked", file("a", b"new"), mode=1 << 31 | 0o555)
    )
    for each in ("locked", "b/locked"):
        (target / each).chmod(0o555)
    give_to_user(user_folder)
    record = as_user(lambda: replace_with(repository, snapshot, target, profile).undo)
    as_user(ending, record, Progress())
    assert state_of(target) == (old if ending is undo_restore else {"b": "new", "locked/a": "new"})
    assert stat.S_IMODE((target / "locked").stat().st_mode) == 0o555
    assert not list(user_folder.rglob("files/*"))


def test_own_folders_and_storages_are_never_set_aside(repository, home, profile, tmp_path):
    write_tree(profile.config, {"window.ini": "live"})
    result = replace_with(repository, craft_snapshot(repository, symlink(".config", "dots")), home, profile)
    assert (result.undo, os.readlink(home / ".config (restored)")) == (None, "dots")
    replace_with(repository, craft_snapshot(repository, file("window.ini", b"old")), profile.config, profile)
    assert (profile.config / "window.ini").read_text() == "live"
    assert not replace_with(
        repository, craft_snapshot(repository, file("repository")), tmp_path, profile
    ).undo
    assert (tmp_path / "repository" / "config").is_file()


def test_nothing_is_replaced_without_its_record(repository, target, profile, monkeypatch):
    snapshot = every_clash(repository, target)
    monkeypatch.setattr(set_aside, "make_durable", failing(errno.ENOSPC))
    with pytest.raises(StorageFull, match="record for undoing it cannot be saved"):
        replace_with(repository, snapshot, target, profile)
    assert state_of(target).items() >= OLD.items()


def test_a_failed_sync_fails_the_restore_and_keeps_what_is_set_aside(record, repository, target, monkeypatch):
    snapshot = craft_snapshot(repository, file("more"))
    monkeypatch.setattr("engine.system.syncing._syncfs", failing(errno.EIO))
    with pytest.raises(StorageError, match="could not save all the restored files"):
        replace_with(repository, snapshot, target, record.profile)
    delete_expired(record.profile, record.expires)
    assert summarize(record).items == 4


def test_the_command_line_sets_aside_only_when_asked(cli, repository, target):
    write_tree(target, {"a": "old"})
    craft_snapshot(repository, file("a", b"new"))
    restore = ("restore", "latest", "--target", target, "--json")
    id = cli(*restore, "--set-aside").json[-1]["undo_id"]
    assert cli("undo-restore", "--json").json == [[{"id": id, "target": str(target), "items": 1, "size": 3}]]
    assert "1 item, 3 Bytes" in cli("undo-restore").lines[1]
    assert (cli("undo-restore", id).lines, state_of(target)) == (["Put back 1 item."], {"a": "old"})
    assert "undo_id" not in cli(*restore).json[-1]
    assert "Nothing is set aside" in cli("undo-restore", "latest").errors
    write_tree(target, {"a": "edited"})
    cli(*restore, "--set-aside")
    assert cli("undo-restore", "latest", "--delete").lines == ["Deleted 1 item, 6 Bytes."]
    assert state_of(target) == {"a": "new"}
