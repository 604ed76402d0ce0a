import errno
import os
import shutil
import stat
from pathlib import Path

import pytest

from engine.errors import (
    FileMissing,
    InvalidInput,
    ReadOnlyDrive,
    StorageError,
    StorageFull,
    Unreachable,
)
from engine.storage.locations import open_storage
from engine.storage.protocol import FileType
from tests.support.trees import stored_files, write_tree

NAME = "ab" * 32


@pytest.fixture
def storage(repository):
    return repository.storage


def refuse(monkeypatch, function, code):
    def refusing(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(os, function, refusing)


def test_a_file_is_saved_listed_read_in_part_and_deleted(storage):
    storage.save(FileType.PACK, NAME, b"0123456789")
    assert storage.list(FileType.PACK) == {NAME: 10}
    assert [storage.load(FileType.PACK, NAME, *range) for range in [(2, 3), (8, 5)]] == [b"234", b"89"]
    storage.delete(FileType.PACK, NAME)
    storage.delete(FileType.PACK, NAME)
    with pytest.raises(FileMissing):
        storage.load(FileType.PACK, NAME)


@pytest.mark.parametrize(("config", "expected"), [(0o400, 0o400), (0o440, 0o440)])
def test_files_are_read_only_and_shared_like_the_config(storage, config, expected):
    os.chmod(Path(storage.folder, "config"), config)
    storage.save(FileType.INDEX, NAME, b"x")
    assert stat.S_IMODE(Path(storage.folder, "index", NAME).stat().st_mode) == expected


def test_a_file_is_durable_before_it_has_its_name_and_its_name_afterwards(storage, monkeypatch):
    path, synced = Path(storage.folder, "index", NAME), []
    monkeypatch.setattr(
        os, "fsync", lambda fd: synced.append((stat.S_ISDIR(os.fstat(fd).st_mode), path.exists()))
    )
    storage.save(FileType.INDEX, NAME, b"x")
    assert synced == [(False, False), (True, True)]


def test_absent_folders_are_empty_and_made_when_needed(storage):
    shutil.rmtree(Path(storage.folder, "data"))
    assert storage.list(FileType.PACK) == {}
    storage.save(FileType.PACK, NAME, b"x")
    assert storage.list(FileType.PACK) == {NAME: 1}


def test_strays_are_ignored(storage):
    strays = [".DS_Store", f"._{NAME}", f"{NAME}-tmp-1", NAME.upper(), f"{NAME}/file"]
    write_tree(storage.folder, {f"{top}/{name}": "x" for top in ("data/ab", "snapshots") for name in strays})
    write_tree(storage.folder, {f"data/{NAME}": "x"})
    assert storage.list(FileType.PACK) == storage.list(FileType.SNAPSHOT) == {}


def test_a_name_cannot_lead_out_of_its_folder(storage):
    with pytest.raises(FileMissing):
        storage.load(FileType.KEY, "../config")


def test_an_unplugged_drive_is_not_an_empty_repository(storage, tmp_path):
    os.rename(storage.folder, tmp_path / "away")
    os.mkdir(storage.folder)
    for method, *arguments in [("save", NAME, b"x"), ("load", NAME), ("list",), ("delete", NAME)]:
        with pytest.raises(Unreachable):
            getattr(storage, method)(FileType.PACK, *arguments)
    assert os.listdir(storage.folder) == []


@pytest.mark.parametrize(
    ("code", "kind"), [(errno.ENOSPC, StorageFull), (errno.EIO, StorageError), (errno.EROFS, ReadOnlyDrive)]
)
def test_a_failed_write_leaves_no_file(storage, monkeypatch, code, kind):
    before = stored_files(storage.folder)
    refuse(monkeypatch, "fsync", code)
    with pytest.raises(StorageError) as caught:
        storage.save(FileType.SNAPSHOT, NAME, b"x")
    assert caught.type is kind
    assert stored_files(storage.folder) == before


@pytest.mark.parametrize(
    ("function", "code"), [("fsync", errno.EINVAL), ("chmod", errno.ENOTSUP), ("chmod", errno.EPERM)]
)
def test_a_drive_without_fsync_or_chmod_is_tolerated(storage, monkeypatch, function, code):
    refuse(monkeypatch, function, code)
    storage.save(FileType.SNAPSHOT, NAME, b"x")
    assert storage.load(FileType.SNAPSHOT, NAME) == b"x"


@pytest.mark.parametrize(("text", "folder"), [("local:a:b", "a:b"), ("./a:b", "a:b"), (Path("a:b"), "a:b")])
def test_a_folder_may_have_a_colon_in_its_name(text, folder):
    assert open_storage(text).folder == os.path.abspath(folder)


def test_an_unknown_scheme_is_refused_without_repeating_its_secret():
    with pytest.raises(InvalidInput, match="gopher:") as caught:
        open_storage("gopher://me:secret@localhost/")
    assert "secret" not in str(caught.value)


def test_a_leftover_that_cannot_be_deleted_does_not_end_the_sweep(storage):
    write_tree(storage.folder, {f"data/ab/{NAME}-tmp-1/inside": "x", f"index/{NAME}-tmp-2": "x"})
    storage.remove_leftovers()
    assert os.listdir(Path(storage.folder, "index")) == []


@pytest.mark.parametrize(("type", "kind"), [(FileType.PACK, FileMissing), (FileType.INDEX, StorageError)])
def test_a_bad_sector_counts_as_loss_only_in_a_pack(storage, monkeypatch, type, kind):
    def failing(*_):
        raise OSError(errno.EIO, os.strerror(errno.EIO))

    monkeypatch.setattr("engine.storage.local.open", failing, raising=False)
    with pytest.raises(StorageError, match="Input/output") as caught:
        storage.load(type, NAME)
    assert caught.type is kind
